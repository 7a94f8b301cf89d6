# SPDX-License-Identifier: GPL-3.0-or-later
"""The measurements of `gr_stbc bench`. docs/performance.md has the method."""
