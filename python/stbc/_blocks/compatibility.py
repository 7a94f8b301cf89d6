# SPDX-License-Identifier: GPL-3.0-or-later
"""Stand-ins for the separate blocks that were inside the transmitter and the receiver of release 0.1."""
import warnings
from typing import Any, Iterable

from .._native import native


class Stage:
    """A hierarchical block's one inner block, under the name of one of its stages."""

    def __init__(self, block: Any) -> None:
        self._block = block

    def __getattr__(self, name: str) -> Any:
        return getattr(self._block, name)

    def __dir__(self) -> Iterable[str]:
        return {*super().__dir__(), *dir(self._block)}

    def cut_frames(self) -> int:
        """Inside one block, no stage is ever given a part of a frame."""
        return 0


class Decoder(Stage):
    def bad_frames(self) -> int:
        """The receiver's first stage gives the others finite values only."""
        return 0

    erased_matrices = bad_frames

    def noise_variance(self) -> Any:
        return self._block.noise_variance()

    def set_noise_variance(self, noise_variance: float) -> None:
        self._block.set_noise_variance(noise_variance)


class Estimator(Decoder):
    def noise_variance(self) -> Any:
        return self._block.measured_noise_variance()

    def set_noise_variance(self, noise_variance: float) -> None:
        native.channel_estimator(2, 1, 1, noise_variance)  # checks the value
        warnings.warn("the receiver's estimator measures each burst's noise, so its noise_variance cannot be "
                      "set; its decoder's can", stacklevel=2)
