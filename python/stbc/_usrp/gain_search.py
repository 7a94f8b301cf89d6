# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the gains for the bring-up test, with no more transmit power than helps."""
from typing import Callable, List, NamedTuple, Tuple

import numpy as np

from .exchange import Measurement

_TX_STEPS = 4
_RX_TRIES = 5  # at each transmit gain
_BEST_LEVEL_DB, _LEVEL_RANGE_DB = -20, 7  # of full scale: room for OFDM's peaks, and far above rounding
_BACK_OFF_DB = 20  # after clipping, which hides the true level
_LOUDNESS_COST_DB = 10  # of margin, when gains are compared
_ENOUGH_SNR_DB = 32

Limits = Tuple[float, float]


class Trial(NamedTuple):
    """The gains are as the radios have rounded them."""

    tx_gain: float
    rx_gain: float
    measured: Measurement
    clips: bool

    @property
    def excess_db(self) -> float:
        """Of the strongest antenna over the best level."""
        return float(max(self.measured.statistics.overall("power_db")) - _BEST_LEVEL_DB)

    @property
    def is_loud(self) -> bool:
        return self.clips or (self.measured.heard and self.excess_db > _LEVEL_RANGE_DB)

    def rank(self) -> Tuple[int, float]:
        """An overload explains more than silence does."""
        if self.clips or not self.measured.heard:
            return int(self.clips), 0
        return 2, self.measured.statistics.overall("margin_db") - _LOUDNESS_COST_DB * self.is_loud


def _next_rx_gain(trial: Trial, present: float, limits: Limits, louder_db: float = 0) -> float:
    """For a signal that is `louder_db` above the trial's. The same, if it is good or cannot be better."""
    if trial.clips:
        wanted = present - _BACK_OFF_DB
    elif not trial.measured.heard:
        wanted = limits[1]
    else:
        excess = trial.excess_db + louder_db
        wanted = present - excess * (abs(excess) > _LEVEL_RANGE_DB)
    return float(np.clip(wanted, *limits))


def find_gains(try_gains: Callable[[float, float], Trial], tx_limits: Limits, rx_limits: Limits) -> Trial:
    """The transmit gain goes up from its lowest, and only after the receive gain has done what it can."""
    trials: List[Trial] = []
    rx_gain = float(np.mean(rx_limits))
    for tx_gain in np.unique(np.linspace(*tx_limits, _TX_STEPS)).tolist():
        if trials:
            rx_gain = _next_rx_gain(trials[-1], rx_gain, rx_limits, tx_gain - trials[-1].tx_gain)
        for _ in range(_RX_TRIES):
            trials.append(trial := try_gains(tx_gain, rx_gain))
            if trial.clips:
                rx_limits = rx_limits[0], max(rx_limits[0], rx_gain - _BACK_OFF_DB / 2)
            tried, rx_gain = rx_gain, _next_rx_gain(trial, rx_gain, rx_limits)
            if rx_gain == tried:
                break
        if trial.is_loud or (trial.measured.heard
                             and np.mean(trial.measured.statistics.overall("snr_db")) > _ENOUGH_SNR_DB):
            break
    return max(reversed(trials), key=Trial.rank)
