# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings of IQ samples: one reader for every form, a SigMF writer, and their blocks."""
