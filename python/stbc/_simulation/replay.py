# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs detectors on the code matrices of a capture, with noise added to lower their SNR."""
from typing import Any, Dict, List

import numpy as np
from numpy.typing import NDArray

from .arrays import detect

_TRIALS_A_BLOCK = 64  # that share a draw of noise, so that it does not depend on how they are run


class CapturedMatrices:
    """A trial is one code matrix. They are taken in a random order, so that any few span the capture."""

    def __init__(self, bursts: List[Dict[str, Any]], seed: int) -> None:
        """Each burst has y, h, noise_variance and bits, and all have one link."""
        self.link, self._seed = bursts[0]["link"], seed
        # The receiver scales each burst to a channel of unit power. Equal noise brings its fading back.
        scales = [np.float32(np.mean(burst["noise_variance"])**-0.5) for burst in bursts]

        def joined(key: str, power: int) -> Any:
            parts = [burst[key] * scale**power if power else burst[key]
                     for burst, scale in zip(bursts, scales)]
            return np.concatenate([part.reshape(-1, *part.shape[2:]) for part in parts])[order]

        order = np.random.default_rng(seed).permutation(sum(burst["noise_variance"].size for burst in bursts))
        self.y, self.h, self._bits = joined("y", 1), joined("h", 1), joined("bits", 0)
        self._noise = joined("noise_variance", 2)
        self._signal = self.link["tx"] * float(np.mean(abs(self.h)**2, dtype=float))
        self.snr_db = 10 * float(np.log10(self._signal))
        self.bits_per_trial, self.bits = self._bits.shape[1], self._bits.size

    def _unit_noise(self, first: int, count: int) -> Any:
        blocks = range(first // _TRIALS_A_BLOCK, (first + count - 1) // _TRIALS_A_BLOCK + 1)
        shape = _TRIALS_A_BLOCK, *self.y.shape[1:], 2
        parts = [np.random.default_rng([self._seed, block]).standard_normal(shape, np.float32)
                 for block in blocks]
        noise = np.concatenate(parts).view(np.complex64)[first % _TRIALS_A_BLOCK:, ..., 0][:count]
        return noise * np.float32(0.5**0.5)

    def errors(self, snr_db: float, first: int, count: int, **detector: Any) -> NDArray[np.uint32]:
        added, own = max(self._signal * 10**(-snr_db / 10) - 1, 0), slice(first, first + count)
        llrs = detect(self.y[own] + np.float32(added**0.5) * self._unit_noise(first, count), self.h[own],
                      self._noise[own] + added, self.link["code"], self.link["qam"], self.link["mapping"],
                      **detector)
        errors: NDArray[np.uint32] = np.sum((llrs > 0) != self._bits[own], axis=1, dtype=np.uint32)
        return errors
