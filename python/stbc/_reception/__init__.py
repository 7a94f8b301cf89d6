# SPDX-License-Identifier: GPL-3.0-or-later
"""What `gr_stbc rx` makes of the receiver's output."""
