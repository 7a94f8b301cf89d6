# SPDX-License-Identifier: GPL-3.0-or-later
"""What both ends know about a link."""
