# SPDX-License-Identifier: GPL-3.0-or-later
"""USRP arrays through gr-uhd. Untested on hardware; README.md explains each step."""
