# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive a file from a recording or a USRP array.

It takes SigMF, IQ WAV, SDRangel, NumPy, MATLAB, HDF5, text, GNU Radio's File Meta format and raw samples,
also compressed, in one file or one for each antenna; - is standard input. It finds the link in a capture at
up to 8 times its rate, and aligns files that start up to a second apart. What arrives is kept at its right
offsets, and what does not is named.
"""
import argparse
import json
import os
import sys
from typing import Any, Dict, List

from .._reception.channel_files import check_library, is_self_contained
from .._recording.outputs import STANDARD_OUTPUT, check_outputs, is_stream, misnamed, output_name, printable
from .._recording.writer import plan_output
from .._simulation.channel_files import subcarriers_file
from .link_options import add_input_arguments, add_link_arguments, add_usrp_arguments, open_inputs
from .options import check_ranges, names_in, refuse
from .running import warn
from .rx_captures import (FOUND_SEPARATE, Capture, combined_assembly, combined_rows, combined_summary,
                          found_captures, split_captures)
from .rx_flowgraph import Reception
from .rx_summary import as_rows
from .values import count, seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="*", metavar="RECORDING")
    add("-o", "--output", type=output_name, metavar="FILE",
        help="what was sent; - is standard output (default: only check it)")
    add("--rx", type=int, metavar="N", help="receive antennas (default: as the input says, or else --tx)")
    add("--captures", type=int, metavar="N",
        help="the inputs are N captures of one transmission, with as many files each, that fill each other's "
             "gaps (default: one array, unless they decode only apart)")
    add("--json", action="store_true", help="print one JSON object in place of the summary")
    add("--report", type=output_name, metavar="FILE.html", help="write a page of plots")
    add("--bursts", type=output_name, metavar="FILE",
        help="write each burst's report: as a row of a .csv or .tsv file, or else as a line of JSON")
    add("--channels", type=output_name, metavar="FILE",
        help="write the channel estimates, [burst, subcarrier, rx, tx]: as .npz, .mat or .h5 with their "
             "times, frequencies and scaling, or alone as .npy")
    add("--expect", metavar="FILE",
        help="the file that was sent: measure the raw BER against it, also where no packet decodes")
    add_link_arguments(parser, "link; found from the bursts, unless a flag or the metadata says")
    add_input_arguments(parser)

    add = parser.add_argument_group("receiver").add_argument
    add("--detector", default="auto", help="auto (default), pda, pda-fast, pda-ep, ml, las or mmse")
    add("--rounds", type=int, metavar="N",
        help="the most rounds of detection and decoding for a burst (default: 40; for detectors other than "
             "auto and pda-fast, one more than the estimation passes)")
    add("--keep-up", action=argparse.BooleanOptionalAction,
        help="never fall behind the sample rate: if the computer is too slow, give bursts fewer rounds, or "
             "skip them (default: only with --usrp)")
    add("--estimation-passes", type=int, default=2, metavar="N",
        help="0 takes the channel from the pilots alone; with more, it is tracked (default: 2)")
    add("--thorough", action="store_true",
        help="also work on bursts that have decoded, for the best --channels and constellation")
    add("--threads", type=int, metavar="N", help="that decode bursts (default: 1, or 2 with --usrp)")
    add("--stream-id", type=int, metavar="N", help="which transmission to keep (default: the first)")
    add("--max-bytes", type=count, default=1 << 34, metavar="N",
        help="the largest file to accept (default: 16 GiB)")

    add = add_usrp_arguments(parser).add_argument
    add("--record", metavar="NAME.sigmf-meta", help="also record the raw IQ")
    add("--record-format", metavar="FORMAT", help="such as ci16 (default: cf32, or as the extension says)")
    add("--duration", type=seconds, metavar="SECONDS", help="default: until the file is complete, or Ctrl-C")


def _check_arguments(arguments: argparse.Namespace) -> None:
    if bool(arguments.inputs) == bool(arguments.usrp):
        raise ValueError("give either a recording or --usrp")
    if arguments.usrp:
        refuse(arguments, "only with a recording", "captures",
               *set(names_in(add_input_arguments)) - {"sample_rate"})
    else:
        refuse(arguments, "only with --usrp", *names_in(add_usrp_arguments), "record", "duration")
    if not arguments.record:
        refuse(arguments, "only with --record", "record_format")
    if not 0 <= arguments.start < 1e9 or not (arguments.stop is None or arguments.stop > arguments.start):
        raise ValueError(
            f"start is {arguments.start} and stop is {arguments.stop}; allowed: 0 <= start < stop")
    check_ranges(arguments, duration=(1e-6, 1e9), stream_id=(0, 65535), max_bytes=(0, 2**41), rx=(1, 64),
                 threads=(1, 1024), estimation_passes=(0, 16), rounds=(1, 1000), captures=(1, 64))
    if STANDARD_OUTPUT in _outputs(arguments) and arguments.json:
        raise ValueError("an output is standard output; allowed with --json: a file")
    if arguments.channels and is_stream(arguments.channels):
        raise ValueError(f"channels is {arguments.channels!r}; allowed: a regular file")
    check_library(arguments.channels or "")


def _outputs(arguments: argparse.Namespace) -> List[str]:
    names = [arguments.output, arguments.report, arguments.bursts, arguments.channels]
    if arguments.channels and not is_self_contained(arguments.channels):
        names.append(subcarriers_file(arguments.channels))
    recorded = plan_output(arguments.record, arguments.record_format).files if arguments.record else []
    return [name for name in names if name is not None] + recorded


def _misnamed_outputs(arguments: argparse.Namespace) -> List[str]:
    return [*misnamed(arguments.report or "", "HTML", "HTML"),
            *misnamed(arguments.bursts or "", "JSON lines", "JSON lines", "CSV", "text"),
            *misnamed("" if is_self_contained(arguments.channels or "") else arguments.channels or "",
                      "a NumPy array", "NumPy")]


def _checked(arguments: argparse.Namespace, captures: List[Capture]) -> List[Reception]:
    outputs = [name for part, _ in captures for name in _outputs(part)]
    outputs += [arguments.output] * (len(captures) > 1 and arguments.output is not None)
    inputs = [name for _, recording in captures if recording for name in recording.files]
    check_outputs(outputs, [*inputs, *filter(None, [arguments.expect])])
    return [Reception(*capture) for capture in captures]


def _receptions(arguments: argparse.Namespace) -> List[Reception]:
    if (arguments.captures or 1) > 1:
        return _checked(arguments, split_captures(arguments, arguments.captures, arguments.rx))
    together, = _checked(
        arguments, [(arguments, open_inputs(arguments, arguments.rx) if arguments.inputs else None)])
    found = found_captures(arguments, together.survey) if together.survey else []
    return _checked(arguments, found) if found else [together]


def _receive_all(arguments: argparse.Namespace, receptions: List[Reception]) -> Dict[str, Any]:
    summaries, notes = [], [] if arguments.captures else [FOUND_SEPARATE]
    with combined_assembly(arguments) as assembly:
        for reception in receptions:
            summaries.append({"inputs": reception.arguments.inputs, **reception.receive(assembly)})
            if reception.was_interrupted:
                break
    if later := [name for reception in receptions[1:len(summaries)]
                 for name in _outputs(reception.arguments)]:
        notes.append(f"the later captures have their own files: {', '.join(map(repr, later))}")
    size = next(filter(None, (reception.stated_size(assembly) for reception in receptions)), None)
    return combined_summary(assembly, size, summaries, notes)


def run(arguments: argparse.Namespace) -> int:
    _check_arguments(arguments)
    receptions = _receptions(arguments)
    warn([text for each in receptions if each.recording for text in each.recording.warnings])
    warn(misnamed_outputs := _misnamed_outputs(arguments))
    summary = receptions[0].receive() if len(receptions) == 1 else _receive_all(arguments, receptions)
    summary["warnings"] = summary["warnings"] + misnamed_outputs
    if arguments.json:
        print(json.dumps(summary, indent=2))
        warn([summary["likely_cause"]] if "likely_cause" in summary else [])
    else:
        rows = as_rows(summary) if len(receptions) == 1 else combined_rows(summary)
        print(os.linesep.join(f"{name + ':':11}{printable(text)}" if name else "" for name, text in rows),
              file=sys.stderr if STANDARD_OUTPUT in _outputs(arguments) else sys.stdout)
    if receptions[0].source.error:  # a radio's, which has ended the stream
        raise receptions[0].source.error
    return 0 if summary["whole"] else 1
