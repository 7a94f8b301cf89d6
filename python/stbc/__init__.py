# SPDX-License-Identifier: GPL-3.0-or-later
"""Full-rate space-time block codes for large MIMO, decoded by probabilistic data association.

Blocks: encoder, pilot_inserter, mimo_channel, channel_estimator and pda_decoder.
NumPy functions on the same C core: modulate, encode and detect.
"""
from ._arrays import detect, encode, modulate
from ._mimo_channel import mimo_channel
from ._native import native as _core

channel_estimator = _core.channel_estimator
encoder = _core.encoder
pda_decoder = _core.pda_decoder
pilot_inserter = _core.pilot_inserter
simd_tier = _core.simd_tier
__version__: str = _core.version()

__all__ = [
    "channel_estimator",
    "detect",
    "encode",
    "encoder",
    "mimo_channel",
    "modulate",
    "pda_decoder",
    "pilot_inserter",
    "simd_tier",
]
