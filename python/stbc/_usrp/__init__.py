# SPDX-License-Identifier: GPL-3.0-or-later
"""USRP arrays through gr-uhd. Untested on hardware; docs/usrp.md explains each step."""
