# SPDX-License-Identifier: GPL-3.0-or-later
"""What each of the paper's figures plots."""
from dataclasses import dataclass, replace
from typing import Dict, List, Optional, Tuple

from ..error_rate import Experiment, Limits

LOOPED = "auto, decoder in the loop"
MATCHED = "matched code, 40 rounds"

# Bits per point in a quick run, in step with each detector's speed.
_BITS = {"pda": 200_000, "las": 400_000, "auto": 2_000_000}


@dataclass(frozen=True)
class Curve:
    label: str
    experiment: Experiment
    snrs_db: Tuple[float, ...]

    def limits(self, effort: float) -> Limits:
        setup = self.experiment
        searches = setup.detector == "auto" and setup.tx == 4
        bits = _BITS["las" if searches else setup.detector] * effort
        if setup.rate:
            return Limits(1, round(bits / 2), round(4 * effort) + 1)
        return Limits(round(500 * effort) + 1, round(bits), round(20 * effort))


@dataclass(frozen=True)
class Panel:
    title: str
    curves: Tuple[Curve, ...]
    efficiency: Optional[float] = None  # bit/s/Hz, to mark the capacity's SNR; None: uncoded


@dataclass(frozen=True)
class Figure:
    title: str
    panels: Tuple[Panel, ...]


def _steps(first: float, last: float, step: float) -> Tuple[float, ...]:
    return tuple(first + i * step for i in range(round((last - first) / step) + 1))


def _side_by_side(setup: Experiment, snrs_db: Tuple[float, ...]) -> Tuple[Curve, ...]:
    """The paper's mapping is the natural one. It differs from Gray, our default, above 4-QAM."""
    curves: List[Curve] = [Curve(name, replace(setup, detector=name, mapping="natural"), snrs_db)
                           for name in ("pda", "las", "auto")]
    if setup.qam > 4:
        curves.append(Curve("auto, Gray", setup, snrs_db))
    return tuple(curves)


def _uncoded(n: int, qam: int, snrs_db: Tuple[float, ...]) -> Panel:
    curves = _side_by_side(Experiment(tx=n, rx=n, qam=qam), snrs_db)
    if (n, qam) == (8, 4):
        curves += tuple(Curve(f"pda, {code}", replace(curves[0].experiment, code=code), snrs_db)
                        for code in ("fd-ill", "perfect"))
    return Panel(f"{n}x{n}", curves)


def _estimated(title: str, data_matrices: Optional[int], first_db: float) -> Panel:
    setup = Experiment(tx=12, rx=12, rate="3/4", data_matrices=data_matrices)
    looped = Curve(LOOPED, replace(setup, rounds=8), _steps(first_db - 1, first_db + 4, 0.5))
    matched = Curve(MATCHED, replace(setup, rounds=40, fec="matched"),
                    _steps(first_db - 1.5, first_db + 4, 0.25))
    return Panel(title, (*_side_by_side(setup, _steps(first_db, first_db + 7, 0.5)), looped, matched), 18)


def _correlated(title: str, channel: str, rx: int, first_db: float) -> Panel:
    setup = Experiment(tx=12, rx=rx, qam=16, rate="3/4", channel=channel)
    return Panel(title, _side_by_side(setup, _steps(first_db, first_db + 13, 1)), 36)


FIGURES: Dict[int, Figure] = {
    1: Figure("Uncoded BER, ILL code, 4-QAM",
              tuple(_uncoded(n, 4, _steps(2, last, 1)) for n, last in ((4, 20), (8, 14), (16, 12)))),
    2: Figure("Uncoded BER, ILL code, 16-QAM",
              tuple(_uncoded(n, 16, _steps(10, last, 2)) for n, last in ((4, 34), (8, 32), (16, 30)))),
    3: Figure("12x12, 4-QAM, rate-3/4 turbo code (18 bit/s/Hz)", (
        _estimated("Known channel", None, 6), _estimated("Nd = 8, 2 passes", 8, 8),
        _estimated("Nd = 1, 2 passes", 1, 8))),
    5: Figure("12 transmit antennas, 16-QAM, rate-3/4 turbo code (36 bit/s/Hz)", (
        _correlated("i.i.d., Nr = 12", "iid", 12, 14),
        _correlated("Gesbert, Nr = 12", "gesbert", 12, 17),
        _correlated("Gesbert, Nr = 18", "gesbert", 18, 11))),
}
