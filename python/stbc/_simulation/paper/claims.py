# SPDX-License-Identifier: GPL-3.0-or-later
"""Each claim of the paper, compared with what was measured."""
import math
from typing import Callable, Dict, Iterator, List, NamedTuple, Optional, Sequence

import numpy as np

from ..bounds import awgn_ber, minimum_snr
from .figures import LOOPED, MATCHED
from .results import Results

CODED_BER = 1e-4


class Claim(NamedTuple):
    text: str
    measured: str
    holds: bool


def _snr(results: Results, panel: int, label: str, ber: float) -> float:
    crossing: Optional[float] = results.crossing(panel, label, ber)
    return math.inf if crossing is None else crossing


def _list(snrs_db: Sequence[float]) -> str:
    return ", ".join(f"{snr:.1f} dB" if math.isfinite(snr) else "not reached" for snr in snrs_db)


def _across(results: Results, label: str, ber: float) -> List[float]:
    return [_snr(results, panel, label, ber) for panel in range(3)]


def _figure_1(results: Results) -> Iterator[Claim]:
    pda, las, auto = (_across(results, label, 1e-3) for label in ("pda", "las", "auto"))
    yield Claim("BER improves with n", f"1e-3 at {_list(pda)} for n = 4, 8, 16; auto: {_list(auto)}",
                pda[0] > pda[1] > pda[2])
    grid = np.linspace(12, 8, 81)
    awgn = float(np.interp(1e-3, awgn_ber(grid), grid))
    yield Claim("16x16 is within about 1 dB of SISO AWGN at 1e-3",
                f"{_list([pda[2] - awgn])} away; auto: {_list([auto[2] - awgn])}", pda[2] - awgn < 1.2)
    yield Claim("With 4-QAM, PDA and LAS are almost the same",
                f"LAS reaches 1e-3 at {_list(las)} for n = 4, 8, 16",
                all(abs(a - b) < 1 for a, b in zip(pda, las)))
    ill, fd_ill, perfect = (_snr(results, 1, label, 1e-3)
                            for label in ("pda", "pda, fd-ill", "pda, perfect"))
    yield Claim("ILL and FD-ILL codes are almost the same", f"8x8, 1e-3 at {_list([ill, fd_ill])}",
                abs(ill - fd_ill) < 0.5)
    yield Claim("PDA decodes large perfect codes too", f"8x8, 1e-3 at {_list([perfect])}",
                perfect - ill < 1)


def _figure_2(results: Results) -> Iterator[Claim]:
    pda, las, auto = (_across(results, label, 1e-2)[1:] for label in ("pda", "las", "auto"))
    yield Claim("With 16-QAM, PDA beats LAS by about 1 dB at 1e-2",
                f"for n = 8, 16: PDA {_list(pda)}; LAS {_list(las)}; auto {_list(auto)}",
                all(0.5 < b - a < 2 for a, b in zip(pda, las)))


def _figure_3(results: Results) -> Iterator[Claim]:
    limit = float(minimum_snr(18, 12))
    yield Claim("12x12 needs 4.3 dB for 18 bit/s/Hz", f"{limit:.2f} dB", abs(limit - 4.3) < 0.1)
    pda, auto = (_across(results, label, CODED_BER) for label in ("pda", "auto"))
    looped, matched = (_across(results, label, CODED_BER) for label in (LOOPED, MATCHED))
    yield Claim("The coded BER falls within about 5 dB of that, by 9.3 dB",
                f"1e-4 at {_list(pda[:1])}; auto: {_list(auto[:1])}; in the loop: {_list(looped[:1])}; "
                f"with the matched code: {_list(matched[:1])}. The paper does not name its turbo code, and "
                "ours may be the stronger", pda[0] <= 9.5)
    yield Claim("Nd = 8 comes closer to a known channel than Nd = 1",
                f"1e-4 at {_list(pda[1:])}; auto: {_list(auto[1:])}; in the loop: {_list(looped[1:])}; "
                f"with the matched code: {_list(matched[1:])}", pda[1] < pda[2])


def _figure_5(results: Results) -> Iterator[Claim]:
    pda, auto = (_across(results, label, CODED_BER) for label in ("pda", "auto, Gray"))
    yield Claim("Correlation degrades 12x12",
                f"1e-4 at {_list(pda[:2])} for i.i.d., Gesbert; auto, Gray: {_list(auto[:2])}",
                pda[0] < pda[1])
    yield Claim("Nr = 18 makes up for it", f"1e-4 at {_list(pda[2:])}; auto, Gray: {_list(auto[2:])}",
                pda[2] <= pda[0] and pda[2] < pda[1])


_CLAIMS: Dict[int, Callable[[Results], Iterator[Claim]]] = {
    1: _figure_1, 2: _figure_2, 3: _figure_3, 5: _figure_5}


def claims_table(figures: Sequence[Results]) -> str:
    """As Markdown. A measurement is pda's unless it names another detector."""
    rows = [f"| {results.number} | {claim.text} | {claim.measured} | {'yes' if claim.holds else 'no'} |"
            for results in figures for claim in _CLAIMS[results.number](results)]
    return "\n".join(["| Fig. | The paper says | Measured | Agrees |", "|---|---|---|---|", *rows, ""])
