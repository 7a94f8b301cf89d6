# SPDX-License-Identifier: GPL-3.0-or-later
"""Receive a file from a recording or a USRP array.

It takes SigMF, IQ WAV, SDRangel, NumPy, MATLAB, HDF5, text, GNU Radio's File Meta format and raw samples,
also compressed, in one file or one for each antenna; - is standard input. It finds the link in a capture at
up to 8 times its rate, and aligns files that start up to a second apart. What arrives is kept at its right
offsets, and what does not is named.
"""
import argparse
import contextlib
import json
import math
import os
import sys
from typing import IO, Any, Dict, List, Optional, Tuple

import numpy as np
from gnuradio import blocks, gr

from .._blocks.link import receiver
from .._blocks.recording_sink import recording_sink
from .._blocks.recording_source import recording_source
from .._link.settings import format_version
from .._native import native
from .._reception import page
from .._reception.assembly import Assembly
from .._reception.burst_files import burst_file
from .._reception.channel_files import ChannelWriter, check_library, is_self_contained
from .._reception.diagnosis import why_nothing
from .._reception.error_rates import ErrorRates
from .._reception.figures import Evidence
from .._reception.input_files import InputFiles
from .._reception.overview import Overview, overview_of
from .._reception.sinks import Listener, StretchKeeper, SymbolSampler
from .._recording.metadata import Fields
from .._recording.model import ENDLESS, Recording
from .._recording.outputs import (STANDARD_OUTPUT, check_outputs, is_stream, misnamed, open_output,
                                  output_name, printable)
from .._recording.writer import plan_output
from .._simulation.channel_files import subcarriers_file
from .._survey.survey import Survey, survey
from .._usrp.blocks import usrp_array_source
from .link_options import (DEFAULTS, add_input_arguments, add_link_arguments, add_usrp_arguments,
                           expected_bytes, given_settings, open_inputs, placement, sample_rate,
                           usrp_settings, with_defaults)
from .options import check_ranges, names_in, refuse
from .running import run_flowgraph, warn
from .rx_captures import (FOUND_SEPARATE, Capture, combined_assembly, combined_rows, combined_summary,
                          found_captures, split_captures)
from .rx_summary import InputNotes, as_rows, describe_capture, summarise
from .values import count, seconds

_STRETCH_SAMPLES = 512
_THINNING = 31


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


class _Reception:
    """The flowgraph. No output file is touched until all the settings have passed."""

    def __init__(self, arguments: argparse.Namespace, recording: Optional[Recording]) -> None:
        self.arguments = arguments
        given = given_settings(arguments, recording)
        self.survey: Optional[Survey] = None
        if recording:
            self.survey = survey(recording, placement(arguments), arguments.start, arguments.swap_iq,
                                 given["fft_size"], given["prefix"])
            recording = self.survey.recording
        self.recording = recording
        antennas = recording.antennas if recording else arguments.rx or given["tx"]
        if antennas is None:
            raise ValueError("rx is not set; allowed: 1 to 64")
        self.rx: int = antennas
        self.sample_rate = (recording and recording.sample_rate) or sample_rate(arguments)
        self.stated = {name: value for name, value in given.items() if value is not None}
        found = self.survey.sender if self.survey else {}
        self.link = with_defaults({name: found.get(name) if value is None else value
                                   for name, value in given.items()})
        self.link["tx"] = self.link["tx"] or min(max(self.rx, 2), 32)
        # An open tx stands for any up to rx.
        needs_tx = self.link["tx"] > self.rx or arguments.channels or arguments.report
        fixed = ["fft_size", "prefix"] + ["tx"] * bool(found and needs_tx)
        self.keeps_up: bool = recording is None if arguments.keep_up is None else arguments.keep_up
        expected = expected_bytes(arguments)
        self.error_rates = ErrorRates(None if expected is None else len(expected), self.link["fft_size"])
        self.chain = receiver(**{**given, **{name: self.link[name] for name in fixed}}, rx=self.rx,
                              sample_rate=self.sample_rate, detector=arguments.detector,
                              estimation_passes=arguments.estimation_passes, lazy=not arguments.thorough,
                              threads=arguments.threads or (1 if recording else 2), rounds=arguments.rounds,
                              keep_up=self.keeps_up, expect=expected, measure=bool(arguments.report))
        self.chain.packets.set_log_level("error")  # the summary has it all
        self.top = gr.top_block()
        self.sampler = SymbolSampler()
        self.keeper = StretchKeeper(self.rx, _STRETCH_SAMPLES)
        self.channel_keeper: Optional[StretchKeeper] = None
        self.fallible: List[Any] = [self.sampler, self.keeper]
        self.recorders: List[Any] = []
        self.was_interrupted = False
        self.source: Any
        if recording:
            self.source = recording_source(recording, start=arguments.start, stop=arguments.stop,
                                           swap_iq=arguments.swap_iq, search=False)
            self.fallible.append(self.source)
            self._feed([(self.source, port) for port in range(self.rx)])
        else:
            self._open_radios()

    def _feed(self, antennas: List[Any], *more: Any) -> None:
        live = self.recording is None or self.recording.end == ENDLESS
        for target in self.chain, *more:
            for port, antenna in enumerate(antennas):
                self.top.connect(antenna, (target, port))
        for port, antenna in enumerate(antennas) if live and self.arguments.report else ():
            self.top.connect(antenna, *self._thinners(), (self.keeper, port))

    def _thinners(self, length: int = _STRETCH_SAMPLES) -> List[Any]:
        """They leave a block in Python so little of a radio's stream that it can stall for seconds."""
        if self.recording:
            return []
        size = gr.sizeof_gr_complex
        last = blocks.vector_to_stream(size, length)
        last.set_min_output_buffer(max(1 << 17, 16 * length))
        return [blocks.stream_to_vector(size, length), blocks.keep_one_in_n(size * length, _THINNING), last]

    def _open_radios(self) -> None:
        arguments = self.arguments
        settings = usrp_settings(arguments, self.rx)
        if arguments.record:
            link = {"version": format_version(self.stated.get("fec")), **self.stated}
            self.recorders.append(recording_sink(arguments.record, self.rx, self.sample_rate,
                                                 arguments.record_format, arguments.frequency, link=link))
        self.fallible += self.recorders
        self.source = usrp_array_source(**settings)
        antennas = [(self.source, port) for port in range(self.rx)]
        for port in range(self.rx) if arguments.duration else ():
            head = blocks.head(gr.sizeof_gr_complex, math.ceil(arguments.duration * self.sample_rate))
            self.top.connect(antennas[port], head)
            antennas[port] = (head, 0)
        self._feed(antennas, *self.recorders)

    def _keep_channels(self, file: IO[bytes]) -> ChannelWriter:
        name, subcarriers = self.arguments.channels, native.data_subcarriers(self.link["fft_size"])
        if not is_self_contained(name):
            with open(subcarriers_file(name), "wb") as indices_file:
                np.save(indices_file, np.array(subcarriers) * 64 / self.link["fft_size"])
        writer = ChannelWriter(name, file, len(subcarriers), self.rx, self.link["tx"])
        if self.recording is None:
            self.chain.packets.set_min_output_buffer(2, 1 << 22)
        self.top.connect((self.chain, 2), writer)
        self.fallible.append(writer)
        return writer

    def _frequencies(self) -> Any:
        size = self.link["fft_size"]
        return np.array(native.data_subcarriers(size)) * self.sample_rate / size

    def _centre(self) -> float:
        """Of the link, in Hz; NaN if it is not known."""
        centre = self.recording.tracks[0].frequency if self.recording else self.arguments.frequency
        return math.nan if centre is None else float(centre)

    def run(self, files: contextlib.ExitStack, combined: Optional[Assembly]) -> Listener:
        arguments = self.arguments

        def create(name: Optional[str], mode: str) -> Any:
            return None if name is None else files.enter_context(open_output(name, mode))

        name = arguments.output
        readable = name and not is_stream(name) and (not os.path.exists(name) or os.access(name, os.R_OK))
        assembly = Assembly(create(name, "w+b" if readable else "wb"), arguments.max_bytes,
                            arguments.stream_id, in_order=name == STANDARD_OUTPUT)
        files.callback(assembly.close)
        listener = Listener(assembly, None if arguments.bursts is None
                            else files.enter_context(burst_file(arguments.bursts)),
                            float(self.recording.origin) if self.recording else None,
                            InputFiles(self.recording, self.link), self.error_rates,
                            is_replay=not self.keeps_up)
        listener.combined = combined
        listener.statistics.for_pictures = bool(arguments.report)
        listener.connect(self.top, self.chain)
        if arguments.report or arguments.channels:
            self.top.connect((self.chain, 1), *self._thinners(), self.sampler)
        if arguments.report:
            length = len(native.data_subcarriers(self.link["fft_size"])) * self.rx * self.link["tx"]
            self.channel_keeper = StretchKeeper(1, length)
            self.top.connect((self.chain, 2), *self._thinners(length), self.channel_keeper)
            self.fallible.append(self.channel_keeper)
        writer = self._keep_channels(create(arguments.channels, "w+b")) if arguments.channels else None
        if arguments.usrp:
            self.source.arm()

        needed: List[int] = []  # the samples that held the complete file

        def poll() -> bool:
            listener.poll()
            if arguments.usrp and not arguments.duration and not needed and assembly.is_complete():
                needed.append(self.chain.packets.nitems_read(0))
            return bool(needed) and all(each.samples_written() >= needed[0] for each in self.recorders)

        def progress() -> Tuple[Optional[float], str]:
            counts = f"{self.chain.packets.packets_good()} packets, {self.chain.packets.packets_bad()} bad"
            if self.recording:
                return self.source.progress(), counts
            return None, f"{listener.present()}, {counts}"

        on_disk = self.recording is not None and self.recording.end != ENDLESS
        self.was_interrupted = not run_flowgraph(self.top, "rx", progress, self.fallible, poll,
                                                 live=self.recording is None, batch=on_disk
                                                 and not self.keeps_up)
        listener.finish()
        if writer:
            writer.finish(listener.origin, frequency=self._frequencies(), sample_rate=self.sample_rate,
                          centre_frequency=self._centre())
        if self.source.error and not self.chain.packets.packets_good():
            raise self.source.error
        return listener

    def _span(self) -> Tuple[int, int]:
        """The first sample that was read, and the end."""
        end = min((self.arguments.stop or math.inf) * self.sample_rate, ENDLESS)
        return round(self.arguments.start * self.sample_rate), round(end)

    def _input_notes(self) -> InputNotes:
        end = self.recording.end if self.recording else 0
        return InputNotes(self.survey.slips() if self.survey else [], self.arguments.start,
                          self.arguments.stop if self._span()[1] < end else None)

    def stated_size(self, assembly: Assembly) -> Optional[int]:
        stored = Fields(self.recording.tracks[0].link if self.recording else {}, "the stbc: metadata")
        return stored.count(
            "bytes", 0) if assembly.stream_id in (None, stored.values.get("stream_id")) else None

    def summarise(self, listener: Listener) -> Dict[str, Any]:
        arguments, size = self.arguments, self.stated_size(listener.assembly)
        sender = listener.statistics.sender or {}
        heard = sender if "fec" in sender else {}  # only a known format version has one
        link = {name: heard.get(name, self.link[name]) for name in DEFAULTS}
        summary: Dict[str, Any] = {
            **summarise(listener, self.chain, link, size, self.source.error, self._input_notes(),
                        self.sample_rate),
            "rx": self.rx, "detector": arguments.detector, "keep_up": self.keeps_up,
            "sample_rate": self.sample_rate, **describe_capture(self.survey),
            "warnings": self.recording.warnings if self.recording else []}
        if not self.chain.packets.packets_good():
            cause, summary["likely_cause"] = why_nothing(self.recording, self._span()[0], arguments.swap_iq,
                                                         listener, self.link)
            if cause == "wrong_antenna_count":
                summary["capture"].update(found={}, findings=[])
        return summary

    def _overview(self) -> Optional[Overview]:
        if self.recording and self.recording.end != ENDLESS:
            return overview_of(self.recording, self.arguments.start, self.arguments.stop)
        places, stretches = self.keeper.kept()
        step = 1 if self.recording else _THINNING
        return Overview.from_stretches(self.arguments.start + places * step / self.sample_rate, stretches,
                                       self.sample_rate) if len(places) else None

    def write_report(self, summary: Dict[str, Any], listener: Listener) -> None:
        arguments = self.arguments
        notes = self.recording.notes if self.recording else {}
        source = [("Input", ", ".join(arguments.inputs or arguments.usrp)),
                  *((name.capitalize(), text) for name, text in notes.items())]
        if not self.recording:
            source.append(("Capture",
                           f"{self.sample_rate / 1e6:g} MS/s at {arguments.frequency / 1e6:g} MHz"))
        subcarriers = self._frequencies() / self.sample_rate
        assert self.channel_keeper
        channels = self.channel_keeper.kept()[1].reshape(-1, len(subcarriers), self.rx, self.link["tx"])
        own = slice(0 if summary["other_bursts"] else None)  # these streams do not say whose a burst is
        text = page.render(summary, source + as_rows(summary),
                           Evidence(listener.statistics, self._overview(), self.sampler.symbols[own],
                                    channels[own], subcarriers))
        with open_output(arguments.report, "w", encoding="utf-8", errors="replace") as file:
            file.write(text)

    def receive(self, combined: Optional[Assembly] = None) -> Dict[str, Any]:
        with contextlib.ExitStack() as files:
            listener = self.run(files, combined)
        summary = self.summarise(listener)
        if self.arguments.report:
            self.write_report(summary, listener)
        return summary


def _checked(arguments: argparse.Namespace, captures: List[Capture]) -> List[_Reception]:
    outputs = [name for part, _ in captures for name in _outputs(part)]
    outputs += [arguments.output] * (len(captures) > 1 and arguments.output is not None)
    inputs = [name for _, recording in captures if recording for name in recording.files]
    check_outputs(outputs, [*inputs, *filter(None, [arguments.expect])])
    return [_Reception(*capture) for capture in captures]


def _receptions(arguments: argparse.Namespace) -> List[_Reception]:
    if (arguments.captures or 1) > 1:
        return _checked(arguments, split_captures(arguments, arguments.captures, arguments.rx))
    together, = _checked(
        arguments, [(arguments, open_inputs(arguments, arguments.rx) if arguments.inputs else None)])
    found = found_captures(arguments, together.survey) if together.survey else []
    return _checked(arguments, found) if found else [together]


def _receive_all(arguments: argparse.Namespace, receptions: List[_Reception]) -> Dict[str, Any]:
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
