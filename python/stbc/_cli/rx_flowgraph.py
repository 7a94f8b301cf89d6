# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that gr_stbc rx runs on one capture, and the files that it writes."""
import argparse
import contextlib
import math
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
from .._reception.channel_files import ChannelWriter, is_self_contained
from .._reception.diagnosis import why_nothing
from .._reception.error_rates import ErrorRates
from .._reception.figures import Evidence
from .._reception.input_files import InputFiles
from .._reception.overview import Overview, overview_of
from .._reception.sinks import Listener, StretchKeeper, SymbolSampler
from .._recording.metadata import Fields
from .._recording.model import ENDLESS, Recording
from .._recording.outputs import STANDARD_OUTPUT, can_read_back, open_output
from .._simulation.channel_files import subcarriers_file
from .._survey.survey import Survey, survey
from .._usrp.blocks import usrp_array_source
from .link_options import (DEFAULTS, expected_bytes, given_settings, placement, sample_rate, usrp_settings,
                           with_defaults)
from .running import run_flowgraph
from .rx_summary import InputNotes, as_rows, describe_capture, summarise

_STRETCH_SAMPLES = 512
_THINNING = 31


class Reception:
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
        readable = name and can_read_back(name)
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
