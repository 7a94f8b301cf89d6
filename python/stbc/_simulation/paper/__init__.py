# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's figures and claims, measured again."""
