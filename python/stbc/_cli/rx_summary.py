# SPDX-License-Identifier: GPL-3.0-or-later
"""What a reception came to, as JSON and as text."""
from typing import Any, Dict, List, NamedTuple, Optional, Tuple

import numpy as np

from .._reception.assembly import Assembly, Range
from .._reception.sinks import Listener
from .._reception.statistics import UNMEASURED_DB
from .._recording.model import ENDLESS
from .._recording.views import as_captured
from .._survey.probing import burst_samples
from .._survey.survey import Survey
from .link_options import as_flags, payload_bytes

_RANGES_SHOWN = 20
UNKNOWN_CAUSE = ("the cause is unknown: no burst failed, and none was found where the missing packets should "
                 "be. The input may start late, end early, or lack samples between bursts")


class InputNotes(NamedTuple):
    slips: List[str]
    start: float  # in seconds
    stop: Optional[float]  # if the input goes on after it


def _skipped(missing: List[Range], size: Optional[int], notes: InputNotes) -> Tuple[List[str], List[Range]]:
    """Return words for the bytes that the user's own flags left out, and the ranges that are left."""
    texts, rest = [], list(missing)
    if notes.start > 0 and rest and rest[0][0] == 0 and rest[0][1] not in (None, size):
        texts.append(f"--start skipped the first {notes.start:g} s of the input, and the first packet after "
                     f"that begins at byte {rest.pop(0)[1]}")
    if notes.stop is not None and rest and rest[-1][1] in (None, size) and rest[-1][0] > 0:
        texts.append(f"--stop left out the input after {notes.stop:g} s, and the last packet before that "
                     f"ends at byte {rest.pop()[0] - 1}")
    return texts, rest


def _left_out(assembly: Assembly) -> List[str]:
    return [f"{count} packets of another transmission were left out; --stream-id {stream} picks it"
            for stream, count in list(assembly.other_streams.items())[:_RANGES_SHOWN]]


def _notes(assembly: Assembly, other_bursts: int) -> List[str]:
    """What is no fault, and what cannot be known."""
    notes = _left_out(assembly) if assembly.was_chosen else []
    if other_bursts:
        notes.append(f"the figures leave out {other_bursts} bursts that are not known to be of this "
                     "transmission")
    if assembly.is_pdus:
        notes.append("PDUs that were sent after the input's end cannot be counted"
                     + (", unless they were already waiting" if assembly.checked else ""))
    if not assembly.checked and assembly.packets:
        notes.append("format version 1 has no check over a whole message: parts of two that share a stream "
                     "id are noticed only where they overlap")
    return notes


def lost_packets(missing: List[Range], link: Dict[str, Any]) -> int:
    payload = payload_bytes(link)
    return sum(1 if end is None else -((start - end) // payload) for start, end in missing)


def file_losses(assembly: Assembly, size: Optional[int]) -> List[str]:
    """Of packets that arrived, and are not in the file."""
    losses = [f"{count} {text}" for text, count in {
        "packets were refused: beyond --max-bytes, or too late for a pipe": assembly.refused,
        "packets were left out: they are of another message with the same stream id": assembly.foreign
    }.items() if count]
    losses += [] if assembly.was_chosen else _left_out(assembly)
    if size and assembly.size not in (None, size) and not assembly.checked:
        losses.append(f"the file ends after {assembly.size} bytes, but the metadata says {size}")
    return losses


def summarise(listener: Listener, chain: Any, link: Dict[str, Any], size: Optional[int],
              failure: Optional[Exception], notes: InputNotes, sample_rate: float) -> Dict[str, Any]:
    """`chain` is the receiver, `size` the file's if the metadata has it, and `failure` the radios'."""
    assembly, statistics = listener.assembly, listener.statistics
    missing = assembly.missing(size)
    lost = lost_packets(missing, link)
    pdus = {}
    if assembly.is_pdus:
        lost = max(listener.missed_pdus["packets"], listener.bad_at_the_end)
        pdus = {"pdus_ok": assembly.packets, "pdus_lost": listener.missed_pdus["pdus"]}
    elif not assembly.packets and not size:
        lost = statistics.overall("packets_bad")

    faults = {
        "bursts were skipped to keep up": chain.packets.bursts_skipped(),
        "gaps in the samples": chain.demodulator.overflows(),
        "I or Q values were NaN, infinite or huge, and were taken as zero": chain.demodulator.bad_values()}
    losses = file_losses(assembly, size)
    if dropped := listener.mailbox._dropped():
        losses.append(f"{dropped} packets or reports were dropped, as the output was too slow")
    complete = bool(assembly.packets and not (missing or lost or losses or pdus.get("pdus_lost")))
    problems = [*(f"{cause.text} ({cause.bursts} of {statistics.bursts} bursts)"
                  for cause in statistics.causes() if cause.name != "cut" or notes.stop is None),
                *(f"{count} {text}" for text, count in faults.items() if count), *losses,
                *notes.slips[:_RANGES_SHOWN], *([str(failure)] if failure else [])]
    skipped, unexplained = _skipped(missing, size, notes)
    if assembly.packets and not complete and not problems and (unexplained or not skipped):
        problems.append(UNKNOWN_CAUSE)
    rates = listener.error_rates.as_json()
    if rates.get("bursts_of_other_data") and not rates["bursts_measured"]:
        problems.append("the packets that decoded are not those of the --expect file, so there is no raw BER")
    seconds = statistics.span[1] - statistics.span[0] + burst_samples(link) / sample_rate
    return {
        "whole": complete, "bytes": assembly.byte_count, "packets_ok": assembly.packets, "packets_lost": lost,
        "packets_bad": statistics.overall("packets_bad"), **pdus, "missing": missing,
        "stream_id": assembly.stream_id, "overflows": chain.demodulator.overflows(),
        "problems": skipped + problems,
        "notes": _notes(assembly, listener.senders.others), "other_bursts": listener.senders.others,
        "bursts_cut_short": chain.packets.bursts_cut_short(),
        "bursts_skipped": chain.packets.bursts_skipped(), "link": link, **statistics.as_json(),
        "throughput": 8 * statistics.overall("bytes") / seconds, **rates
    }


def describe_capture(survey: Optional[Survey]) -> Dict[str, Any]:
    if survey is None:
        return {}
    capture = as_captured(survey.recording)
    track, retuning = capture.tracks[0], survey.recording.tracks[0].retuning
    stated = (retuning.capture if retuning else track).sample_rate
    return {"capture": {
        "form": track.form, "format": track.format.name, "sample_rate": stated, "frequency": track.frequency,
        "samples": None if capture.end == ENDLESS else capture.end, "antenna_files": capture.antenna_files,
        "found": {name: value for name, value in survey.found._asdict().items() if value is not None},
        "findings": survey.findings(),
        "slips": [{"sample": slip.index_, "lost": list(slip.lost)} for slip in survey.recording.slips]}}


def _capture_rows(capture: Dict[str, Any]) -> List[Tuple[str, str]]:
    rate, samples, frequency = capture["sample_rate"], capture["samples"], capture["frequency"]
    parts = [f"{capture['form']}, {capture['format']}", f"{rate / 1e6:g} MS/s" if rate else "rate not stated",
             f"centre {frequency / 1e6:.9g} MHz" if frequency else "centre not stated"]
    if samples is not None:
        parts.append(f"{samples} samples" + (f" ({samples / rate:.3g} s)" if rate else ""))
    rows = [("Capture", ", ".join(parts))]
    if capture["antenna_files"]:
        rows.append(("Antennas", ", ".join(f"{number} {name}"
                                           for number, name in enumerate(capture["antenna_files"]))))
    rows += [("Found", text) for text in capture["findings"]]
    if capture["found"]:
        flags = {name: ",".join(f"{each:.9g}" for each in np.atleast_1d(value))
                 for name, value in capture["found"].items()}
        if "offset" in flags:
            flags["offset"] = f"{capture['found']['offset']:.0f}"
        if rate or set(flags) == {"file_delays"}:
            rows.append(("Found", as_flags(flags)))
    return rows


def ranges(missing: List[Range]) -> str:
    texts = [f"{start} to {'the end' if end is None else end - 1}" for start, end in missing[:_RANGES_SHOWN]]
    more = len(missing) - len(texts)
    return "bytes " + ", ".join(texts) + (f", and {more} more ranges, which --json lists" if more else "")


def _level(level_db: float) -> str:
    return f"{level_db:.0f} dB" if level_db > UNMEASURED_DB else "none measured"


def _rate_rows(summary: Dict[str, Any]) -> List[Tuple[str, str]]:
    rows = []
    if summary["per"] is not None:
        rows.append(("Rates", f"packet error rate {summary['per']:.3g} in the bursts that were found, "
                              f"throughput {summary['throughput'] / 1e6:.3g} Mbit/s"))
    if summary.get("raw_bits"):
        rows.append(("Raw BER", "{raw_ber:.2e} (95% interval {raw_ber_low:.2e} to {raw_ber_high:.2e}), from "
                     "{raw_bits} bits in {bursts_measured} bursts, with {raw_detector}".format(**summary)))
    left_out = [f"{summary[key]} {text}" for key, text in (
        ("bursts_missed", "never found"), ("bursts_unknown", "found but not recognised, or cut"),
        ("bursts_of_other_data", "of other data")) if summary.get(key)]
    if left_out:
        rows.append(("Left out", f"bursts that the raw BER does not count: {', '.join(left_out)}"))
    return rows


def as_rows(summary: Dict[str, Any]) -> List[Tuple[str, str]]:
    state = "complete" if summary["whole"] else "INCOMPLETE" if summary["packets_ok"] else "nothing decoded"
    rows = [("Received", f"{summary['bytes']} bytes, {state}")]
    if "pdus_ok" in summary:
        known = (f"at least {summary['pdus_lost']} lost, and {summary['packets_lost']} packets"
                 if summary["pdus_lost"] or summary["packets_lost"] else "none known to be lost")
        rows.append(("PDUs", f"{summary['pdus_ok']} good, in {summary['bursts']} bursts; {known}"))
    else:
        open_ended = "at least " if summary["missing"] and summary["missing"][-1][1] is None else ""
        rows.append(("Packets", f"{summary['packets_ok']} good, {open_ended}{summary['packets_lost']} lost, "
                                f"in {summary['bursts']} bursts"))
    if summary["packets_ok"] and summary["missing"]:
        rows.append(("Missing", ranges(summary["missing"])))
    rows += _rate_rows(summary)
    rows += _capture_rows(summary["capture"]) if "capture" in summary else []
    rows.append(("Link", f"{as_flags(summary['link'])} --rx {summary['rx']}"))
    if summary["detectors"]:
        ran = ", ".join(f"{name} on {count}" for name, count in summary["detectors"].items())
        rows.append(("Detector", f"{ran} bursts, with {summary['rounds']:.1f} rounds on average"))
    if summary["bursts"]:
        evm_db = summary["symbol_evm_db"]
        evm = "" if evm_db is None else f"EVM {evm_db:.1f} dB ({100 * 10**(evm_db / 20):.3g}%), "
        rows += [("SNR", " ".join(f"{snr:.1f}" for snr in summary["snr_db"]) + " dB"),
                 ("Level", f"{min(summary['power_db']):.1f} to {max(summary['power_db']):.1f} dBFS"),
                 ("Offsets", f"carrier {np.round(summary['carrier_offset_hz']) + 0:.0f} Hz, "
                             f"clock {np.round(summary['clock_offset_ppm'], 1) + 0:.1f} ppm"),
                 ("Channel",
                  f"condition {summary['condition_db']:.1f} dB, Doppler {summary['doppler_hz']:.0f} Hz, "
                  f"delays over {summary['delay_span']:.1f} samples"),
                 ("Quality", f"margin {summary['margin_db']:.1f} dB, {evm}"
                             f"distortion {_level(summary['evm_db'])}, "
                             f"interference {_level(summary['interference_db'])}")]
    if summary["advice"]:
        rows.append(("Fastest", as_flags(summary["advice"])))
    rows += [("Problem", text) for text in summary["problems"]]
    rows += [("Note", text) for text in summary["notes"]]
    likely = summary.get("likely_cause", "")
    said = any(text.startswith(likely) for text in summary["problems"])
    return rows + ([("Likely", likely)] if likely and not said else [])
