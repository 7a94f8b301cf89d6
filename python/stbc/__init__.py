# SPDX-License-Identifier: GPL-3.0-or-later
"""Full-rate space-time block codes for large MIMO, decoded by probabilistic data association.

The paper's blocks: encoder, pilot_inserter, mimo_channel, channel_estimator and pda_decoder.
A radio link: transmitter and receiver, which add packet_encoder, ofdm_modulator, ofdm_demodulator
and packet_decoder; usrp_array_source and usrp_array_sink; recording_source and recording_sink;
rate_control; and link_monitor, for Qt. connect_antennas joins any of them, and link_settings holds the
settings that they share.
For the stock FEC blocks: turbo_encoder and turbo_decoder.
NumPy functions on the same C core: transmit, propagate, receive, receive_bursts and test_pattern for
the whole link; and modulate, encode, detect, turbo_encode, turbo_decode,
channel_matrices, capacity, minimum_snr and awgn_ber.
"""
from typing import Any as _Any

from ._blocks import companion as _companion  # noqa: F401 (the blocks' definitions use it)
from ._blocks.link import receiver, transmitter
from ._blocks.mimo_channel import mimo_channel
from ._blocks.ports import connect_antennas
from ._blocks.rate_control import rate_control
from ._blocks.recording_sink import recording_sink
from ._blocks.recording_source import recording_source
from ._link.settings import BURSTS as _BURSTS, CODE as _CODE, PACKETS as _PACKETS, takes_link as _takes_link
from ._link.settings import link_settings
from ._link.streams import test_pattern
from ._native import native as _core
from ._reception.arrays import receive, receive_bursts
from ._simulation.arrays import detect, encode, modulate
from ._simulation.bounds import awgn_ber, capacity, minimum_snr
from ._simulation.fading import channel_matrices
from ._simulation.samples import propagate, transmit
from ._simulation.turbo import turbo_decode, turbo_encode
from ._usrp.blocks import usrp_array_sink, usrp_array_source

channel_estimator = _takes_link(("tx", "rx", "data_matrices"))(_core.channel_estimator)
encoder = _takes_link(_CODE)(_core.encoder)
ofdm_demodulator = _takes_link((*_BURSTS, "rx"))(_core.ofdm_demodulator)
ofdm_modulator = _takes_link(_BURSTS)(_core.ofdm_modulator)
packet_decoder = _takes_link(_PACKETS)(_core.packet_decoder)
packet_encoder = _takes_link(_PACKETS)(_core.packet_encoder)
pda_decoder = _takes_link((*_CODE, "rx", "data_matrices", "fec"))(_core.pda_decoder)
pilot_inserter = _takes_link(("tx", "data_matrices"))(_core.pilot_inserter)
simd_tier = _core.simd_tier
turbo_decoder = _core.turbo_decoder
turbo_encoder = _core.turbo_encoder
__version__: str = _core.version()

__all__ = [
    "awgn_ber", "capacity", "channel_estimator", "channel_matrices", "connect_antennas", "detect",
    "encode", "encoder", "link_settings", "mimo_channel", "minimum_snr", "modulate", "ofdm_demodulator",
    "ofdm_modulator", "packet_decoder", "packet_encoder", "pda_decoder", "pilot_inserter", "rate_control",
    "receiver", "recording_sink", "recording_source", "simd_tier", "transmitter", "turbo_decode",
    "turbo_decoder", "turbo_encode", "turbo_encoder", "usrp_array_sink", "usrp_array_source",
    "propagate", "receive", "receive_bursts", "test_pattern", "transmit",
]


def __getattr__(name: str) -> _Any:
    if name != "link_monitor":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._blocks.link_monitor import link_monitor  # only this needs Qt
    return link_monitor
