# SPDX-License-Identifier: GPL-3.0-or-later
"""USRP arrays through gr-uhd. Tested against fakes only; docs/usrp.md explains each step."""
