# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel block, with its matrices read from a file or an array."""
from typing import Optional, Sequence, Tuple

from numpy.typing import ArrayLike

from .._link.settings import takes_link
from .._native import native
from .._simulation.fading import Channel, check_seed, load_fading
from .._simulation.impairments import Interferer, describe, is_flat


@takes_link(("tx", "rx", "sample_rate"))
class mimo_channel(native.mimo_channel):  # type: ignore[misc]
    """A MIMO channel with white Gaussian noise, and optionally the faults of real radios.

    Inputs: tx antennas. Outputs: rx antennas. With a coherence and no impairment, it is the
    paper's flat block fading, and a further output, h, gives each matrix used, row by row.

    coherence: samples for which a matrix holds; (1 + data_matrices) * tx is one of the paper's
        frames. With 0 there is one draw, scaled to unit mean power. None is one frame behind
        the paper's blocks if there is no impairment, and otherwise one draw.
    snr_db: the mean SNR on a receive antenna, for the encoder or transmitter that feeds it.
    noise_variance: in its place, per receive antenna; tx * (an input's power) / SNR.
    channel: "iid"; "gesbert", or such as "gesbert:range=1000,scatterers=20"; or an array
        [..., rx, tx] whose matrices are used in turn, or a file with one. A file may state the next three.
    frequencies: makes those matrices one frequency response, at these frequencies in Hz.
    delays: makes them paths or taps, at these delays in seconds: one for each matrix, or for each entry.
    times: makes the first axis a series, at these times in seconds.
        With any of the three, the channel is scaled to unit mean power.
    paths: a (delay, gain in dB) for each; every path has its own matrix. Delays are in samples.
    carrier_offset, linewidth (of the phase noise) and doppler: in Hz, at the given sample_rate.
    clock_offset: in ppm. dc_power: on each receive antenna.
    profile: "tdl-a", "tdl-c" or "tdl-d" in place of paths, with an RMS delay_spread in seconds
        (default: 100e-9). rician_db: the power of a line of sight over that of all the paths.
    interferers: a dictionary for each, with its power on an antenna; and perhaps its frequency and
        bandwidth in Hz (default: all of the band; 0: a carrier), and seconds on in each period.
    iq_image_db: each receive antenna's mirror image, relative to its signal, such as -30.
    saturation: the magnitude at which the sender's amplifiers saturate; 0 for linear ones.
    """

    def __init__(self, tx: int, rx: int, coherence: Optional[int] = 0, noise_variance: float = 0.0,
                 channel: Channel = "iid", seed: int = 0, *, frequencies: Optional[ArrayLike] = None,
                 paths: Sequence[Tuple[float, float]] = (), tx_delays: Sequence[float] = (),
                 rx_delays: Sequence[float] = (), tx_gains_db: Sequence[float] = (),
                 rx_gains_db: Sequence[float] = (), carrier_offset: float = 0.0,
                 clock_offset: float = 0.0, dc_power: float = 0.0, linewidth: float = 0.0,
                 doppler: float = 0.0, sample_rate: float = 1.25e6, profile: Optional[str] = None,
                 delay_spread: Optional[float] = None, rician_db: Optional[float] = None,
                 interferers: Sequence[Interferer] = (), iq_image_db: Optional[float] = None,
                 saturation: float = 0.0, snr_db: Optional[float] = None,
                 delays: Optional[ArrayLike] = None, times: Optional[ArrayLike] = None) -> None:
        if snr_db is not None and noise_variance:
            raise ValueError(f"snr_db is {snr_db}; allowed: only without a noise_variance")
        fading = load_fading(channel, tx)
        faults = describe(
            fading, tx, rx, coherence or 0, frequencies=frequencies, paths=paths, tx_delays=tx_delays,
            rx_delays=rx_delays, tx_gains_db=tx_gains_db, rx_gains_db=rx_gains_db,
            carrier_offset=carrier_offset, clock_offset=clock_offset, dc_power=dc_power, linewidth=linewidth,
            doppler=doppler, sample_rate=sample_rate, profile=profile, delay_spread=delay_spread,
            rician_db=rician_db, interferers=interferers, iq_image_db=iq_image_db, saturation=saturation,
            delays=delays, times=times)
        if coherence != 0 and is_flat(faults):
            super().__init__(tx, rx, coherence, noise_variance, fading, check_seed(seed))
        else:
            super().__init__(tx, rx, noise_variance, fading, check_seed(seed), faults)
        if snr_db is not None:
            self.set_snr_db(snr_db)
