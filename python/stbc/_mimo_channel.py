# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel block, with its matrices read from a file or an array."""
from ._fading import Channel, check_seed, load_fading
from ._native import native


class mimo_channel(native.mimo_channel):  # type: ignore[misc]
    """A flat block-fading MIMO channel with white Gaussian noise.

    Inputs: tx antennas. Outputs: rx antennas, then optionally h: each matrix used, row by row.

    coherence: samples for which a matrix holds; (1 + data_matrices) * tx is one frame.
    noise_variance: per receive antenna; tx / SNR for a channel of unit power.
    channel: "iid"; "gesbert", or such as "gesbert:range=1000,scatterers=20"; or a .npy file or
        array [..., rx, tx] whose matrices are used in turn.
    """

    def __init__(self, tx: int, rx: int, coherence: int, noise_variance: float = 0.0,
                 channel: Channel = "iid", seed: int = 0) -> None:
        fading = load_fading(channel)
        fading.antennas(tx, rx)
        super().__init__(tx, rx, coherence, noise_variance, fading, check_seed(seed))
