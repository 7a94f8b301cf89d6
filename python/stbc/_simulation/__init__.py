# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulates a link without a flowgraph."""
