# SPDX-License-Identifier: GPL-3.0-or-later
"""What a reception came to, as JSON and as text."""
from typing import Any, Dict, List, Optional, Tuple

import numpy as np

from .._reception.assembly import Assembly, Range
from .._reception.diagnosis import describe_faults
from .._reception.statistics import Statistics
from .link_options import as_flags, payload_bytes

_RANGES_SHOWN = 20


def summarise(assembly: Assembly, statistics: Statistics, chain: Any, link: Dict[str, Any],
              size: Optional[int]) -> Dict[str, Any]:
    """`chain` is the receiver, and `size` the file's, if the metadata has it."""
    missing = assembly.missing(size)
    payload = payload_bytes(link)
    lost = sum(1 if end is None else -((start - end) // payload) for start, end in missing)
    if assembly.is_pdus:
        lost = max(chain.packets.packets_lost(), chain.packets.packets_bad())
    elif not assembly.packets and not size:
        lost = chain.packets.packets_bad()
    problems = describe_faults(statistics, link)
    counts = {
        "gaps in the samples": chain.demodulator.overflows(),
        "I or Q values were NaN, infinite or huge, and were taken as zero": chain.demodulator.bad_values(),
        "packets were refused: beyond --max-bytes or the end, or too late for a pipe": assembly.refused}
    problems += [f"{count} {text}" for text, count in counts.items() if count]
    problems += [f"{count} packets of another transmission were left out; --stream-id {stream} picks it"
                 for stream, count in list(assembly.other_streams.items())[:_RANGES_SHOWN]]
    whole = bool(assembly.packets and not (missing or lost or assembly.refused or assembly.other_streams))
    return {
        "whole": whole, "bytes": assembly.byte_count, "packets_ok": assembly.packets, "packets_lost": lost,
        "packets_bad": chain.packets.packets_bad(), "missing": missing, "stream_id": assembly.stream_id,
        "overflows": chain.demodulator.overflows(), "problems": problems, "link": link,
        **statistics.as_json()
    }


def _ranges(missing: List[Range]) -> str:
    texts = [f"{start} to {'the end' if end is None else end - 1}" for start, end in missing[:_RANGES_SHOWN]]
    more = len(missing) - len(texts)
    return "bytes " + ", ".join(texts) + (f", and {more} more ranges, which --json lists" if more else "")


def as_rows(summary: Dict[str, Any]) -> List[Tuple[str, str]]:
    state = "whole" if summary["whole"] else "NOT whole" if summary["packets_ok"] else "nothing decoded"
    rows = [("Received", f"{summary['bytes']} bytes, {state}"),
            ("Packets",
             f"{summary['packets_ok']} good, {summary['packets_lost']} lost, in {summary['bursts']} bursts")]
    if summary["packets_ok"] and summary["missing"]:
        rows.append(("Missing", _ranges(summary["missing"])))
    rows.append(("Link", f"{as_flags(summary['link'])} --rx {summary['rx']}"))
    if summary["bursts"]:
        rows += [("SNR", " ".join(f"{snr:.1f}" for snr in summary["snr_db"]) + " dB"),
                 ("Level", f"{min(summary['power_db']):.1f} to {max(summary['power_db']):.1f} dBFS"),
                 ("Offsets", f"carrier {np.round(summary['carrier_offset_hz']) + 0:.0f} Hz, "
                             f"clock {np.round(summary['clock_offset_ppm'], 1) + 0:.1f} ppm"),
                 ("Condition", f"{summary['condition_db']:.1f} dB")]
    rows += [("Problem", text) for text in summary["problems"]]
    return rows + ([("Likely", summary["likely_cause"])] if "likely_cause" in summary else [])
