# SPDX-License-Identifier: GPL-3.0-or-later
"""What an exchange shows of each transmit and receive chain, and of each board."""
from typing import Any, Dict, List, Optional, Sequence, Tuple

import numpy as np

from .._native import native
from .._reception.statistics import Cause
from .exchange import Measurement

_MAX_IMBALANCE_DB = 10
_MAX_SKEW = 2.0  # samples; more uses up the prefix that echoes need
_MAX_DRIFT_HZ = 2.0
_MIN_SHARED = 0.003
_FFT_SIZE = 64  # of the test's bursts
_UPSETTING_CAUSES = ("misaligned", "unlocked_boards")
# The figures of those causes, and the sign that makes each "later" or "higher".
_LATENESS = {"Transmit": {"tx_late_samples": 1, "tx_apart_samples": 1, "skew_samples": 1},
             "Receive": {"late_samples": 1, "early_samples": -1, "skew_samples": 1}}
_OFFSETS = {"Transmit": {"tx_offset_hz": 1, "tx_apart_hz": 1}, "Receive": {"offset_hz": 1}}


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


def _diagnosed(causes: Sequence[Cause], figures: Dict[str, int], members: Any) -> Optional[Any]:
    """Each board's figure against the first's, if the receiver has named one of these, which have signs.

    That holds at any size, where the channel estimates wrap. It is NaN if the antennas are not known.
    """
    for cause in causes:
        for name in figures.keys() & cause.figures.keys():
            named = np.isin(np.arange(members.shape[1]), cause.figures.get("antennas", ()))
            sizes = (members @ named > members.sum(axis=1) / 2) * figures[name] * cause.figures[name]
            return sizes - sizes[0] if named.any() else sizes * np.nan
    return None


def _hides_channel(causes: Sequence[Cause]) -> bool:
    """The receiver corrects only its own boards' frequencies."""
    return any(cause.name in _UPSETTING_CAUSES and "offset_hz" not in cause.figures for cause in causes)


def _skews(channels: Any, members: Any) -> Tuple[Any, float, bool]:
    """Return the boards' mean delays, the most that is no fault, and whether they are this end's alone."""
    steps = (channels[:, 1:] * channels[:, :-1].conj())[:, np.diff(native.data_subcarriers(_FFT_SIZE)) == 1]
    cycles, apart = _cycles_apart(steps.sum(axis=(0, 1)), members)
    # In a room, mean delays differ by up to the paths' spread.
    coherence = abs(steps.sum(axis=(0, 1))).sum() / abs(steps).sum()
    spread = _FFT_SIZE / (2 * np.pi) * np.sqrt(2 * max(1 - coherence, 0))
    return -_FFT_SIZE * cycles, _MAX_SKEW + spread, apart


def _drifts(channels: Any, times: Any, members: Any) -> Any:
    """In Hz, up to half the rate of the bursts. Each burst's phase is its own, so each pair counts alone."""
    period = np.diff(times).min()
    pairs = np.sum(channels[1:] * channels[:-1].conj(), axis=1)[np.diff(times) < 1.1 * period]
    turns = sum(np.exp(2j * np.pi * _cycles_apart(steps, members)[0]) for steps in pairs)
    return np.angle(turns) / (2 * np.pi * period)


def _boards(end: str, channels: Any, times: Any, antenna_boards: Sequence[int],
            causes: Sequence[Cause]) -> List[str]:
    """`channels` is [burst, subcarrier, this end, the other end]."""
    used = np.unique(antenna_boards)
    if len(used) == 1:
        return []
    if len(times) < 2:
        return [f"{end} boards: not measured; that takes two bursts"]
    members = np.equal.outer(used, antenna_boards).astype(float)
    small_skews, max_skew, apart = _skews(channels, members)
    skews, drifts = (_diagnosed(causes, figures[end], members) for figures in (_LATENESS, _OFFSETS))
    may_wrap = end == "Transmit" and any(cause.name == "fast_channel" for cause in causes)
    if _hides_channel(causes) and skews is None and drifts is None:
        return [f"{end} boards: not measured, as the fault below hides them"]
    if not _hides_channel(causes):
        skews = small_skews
        drifts = _drifts(channels, times, members) if drifts is None and not may_wrap else drifts

    checks: List[Tuple[Any, str, float, str]] = [check for check in (
        (skews, "samples", max_skew, "its PPS, and that the cables are equally long"),
        (drifts, "Hz", _MAX_DRIFT_HZ, "its 10 MHz")) if check[0] is not None]
    lines = []
    for index, board in enumerate(used[1:], 1):
        figures = [f"an unknown number of {unit}" if np.isnan(sizes[index]) else f"{sizes[index]:+.1f} {unit}"
                   for sizes, unit, _, _ in checks]
        faults = [f"; check {what}" for sizes, _, limit, what in checks if not abs(sizes[index]) <= limit]
        lines.append(f"{end} board {board}: {' and '.join(figures)} from board 0"
                     + " (or the board that it is cabled to is)" * (not apart) + "".join(faults))
    return lines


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
    channels, times, causes = heard.channels[:count], heard.times[:count], heard.statistics.causes()
    if _hides_channel(causes):
        lines = []  # the antennas of a board that is out of step seem weak
    return (lines + _boards("Transmit", channels.swapaxes(2, 3), times, tx_boards, causes)
            + _boards("Receive", channels, times, rx_boards, causes)
            + [f"Found: {cause.text}; fix that first" for cause in causes if cause.name in _UPSETTING_CAUSES])
