# SPDX-License-Identifier: GPL-3.0-or-later
"""What an exchange shows of each transmit and receive chain, and of each board."""
from typing import Any, List, Sequence, Tuple

import numpy as np

from .._native import native
from .exchange import Measurement

_MAX_IMBALANCE_DB = 10
_MAX_SKEW = 2.0  # samples; more uses up the prefix that echoes need
_MAX_DRIFT_HZ = 2.0
_MIN_SHARED = 0.003
_FFT_SIZE = 64  # of the test's bursts


def _cycles_apart(steps: Any, members: Any) -> Tuple[Any, bool]:
    """Each board's phase against the first's, from `steps` [this end, the other end].

    `members` [board, antenna] is 1 where the antenna is on the board.
    That takes an antenna of the other end which both reach, and cables may leave none. The phase then
    includes the other end's, and the second result is False.
    """
    boards = members @ steps
    shared = boards @ boards[0].conj()
    apart = bool(np.all(abs(shared) > _MIN_SHARED * abs(shared[0])))
    return np.angle(shared if apart else boards.sum(axis=1) * boards[0].sum().conj()) / (2 * np.pi), apart


def _boards(end: str, channels: Any, times: Any, antenna_boards: Sequence[int],
            wraps: bool) -> List[str]:
    """`channels` is [burst, subcarrier, this end, the other end]. A frequency that `wraps` is left out."""
    used = np.unique(antenna_boards)
    if len(used) == 1:
        return []
    if len(times) < 2:
        return [f"{end} boards: not measured; that takes two bursts"]
    members = np.equal.outer(used, antenna_boards).astype(float)
    adjacent = np.diff(native.data_subcarriers(_FFT_SIZE)) == 1
    skews, apart = _cycles_apart(np.sum((channels[:, 1:] * channels[:, :-1].conj())[:, adjacent],
                                        axis=(0, 1)), members)
    period = np.diff(times).min()
    following = np.diff(times) < 1.1 * period
    # Each burst's phase is its own, so each pair of bursts is compared alone.
    drifts = np.angle(sum(np.exp(2j * np.pi * _cycles_apart(steps, members)[0])
                          for steps in np.sum(channels[1:] * channels[:-1].conj(), axis=1)[following]))
    lines = []
    for board, skew, drift in zip(used, -_FFT_SIZE * skews, drifts / (2 * np.pi * period)):
        lines.append(f"{end} board {board}: {skew:+.1f} samples{f' and {drift:+.1f} Hz' * (not wraps)} from "
                     "board 0"
                     + " (or the board that it is cabled to is)" * (not apart)
                     + "; check its PPS, and that the cables are equally long" * bool(abs(skew) > _MAX_SKEW)
                     + "; check its 10 MHz" * bool(abs(drift) > _MAX_DRIFT_HZ and not wraps))
    return lines[1:]


def describe_chains(heard: Measurement, tx_boards: Sequence[int], rx_boards: Sequence[int]) -> List[str]:
    """The lists have each antenna's board. A line that asks for a check has a semicolon."""
    figures = heard.statistics.as_json()
    lines = []
    for antenna, gain in enumerate(figures["tx_gain_db"]):
        weak = gain < max(figures["tx_gain_db"]) - _MAX_IMBALANCE_DB
        lines.append(f"Transmit antenna {antenna}: {gain:+.1f} dB from the mean"
                     + "; check its cable and port" * weak)
    for antenna, (level, snr) in enumerate(zip(figures["power_db"], figures["snr_db"])):
        weak = snr < max(figures["snr_db"]) - _MAX_IMBALANCE_DB
        lines.append(f"Receive antenna {antenna}: {level:.0f} dBFS, SNR {snr:.1f} dB"
                     + "; check its cable and port" * weak)
    count = min(len(heard.times), len(heard.channels))
    channels, times, causes = heard.channels[:count], heard.times[:count], figures["causes"]
    # Larger differences wrap between bursts, and the diagnosis has measured them within one.
    return (lines + _boards("Transmit", channels.swapaxes(2, 3), times, tx_boards, "fast_channel" in causes)
            + _boards("Receive", channels, times, rx_boards, "unlocked_boards" in causes))
