# SPDX-License-Identifier: GPL-3.0-or-later
"""What `gr_stbc rx` hangs on the receiver."""
from typing import Any, Callable, Dict, List, Optional, Sequence, Tuple

import numpy as np

from .._blocks.python_block import SyncBlock
from .._native import native
from .._recording.model import Samples
from .assembly import Assembly
from .error_rates import ErrorRates, add_rates
from .input_files import InputFiles
from .senders import SenderFilter


class Listener:
    """Takes a receiver's packets, reports and notices. Times count from `origin` on."""

    def __init__(self, assembly: Assembly, on_report: Optional[Callable[[Dict[str, Any]], Any]],
                 origin: Optional[float], files: InputFiles, error_rates: ErrorRates,
                 is_replay: bool) -> None:
        self.mailbox = native.Mailbox(paces_sender=is_replay)
        self.assembly = assembly
        self.error_rates = error_rates
        self.senders = SenderFilter()
        self.statistics = self.senders.statistics
        self.notice = ""  # the last word on a stretch without bursts
        self._latest: Dict[str, Any] = {}  # report or notice
        self.missed_pdus = {"packets": 0, "pdus": 0}  # as the receiver counts them
        self.bad_at_the_end = 0  # packets that failed after the last that was delivered
        self._delivered = False  # by the last burst
        self._on_report = on_report
        self.origin = origin
        self._files = files
        self.needs_each_report = on_report is not None  # or else take_report() is spared most routine bursts
        self.combined: Optional[Assembly] = None  # of several captures; it gets the packets too

    def connect(self, top: Any, receiver: Any) -> None:
        for port in native.RECORD_PORT, "notice":
            top.msg_connect(receiver, port, self.mailbox, "in")

    def _has_losses(self) -> bool:
        return self.missed_pdus["packets"] > 0 or self.assembly.has_gaps()

    def take_report(self, report: Dict[str, Any]) -> None:
        if self.origin is None:
            self.origin = report["time"]
        report["time"] -= self.origin
        self._files.explain(report)
        self.error_rates.add(report)
        if report.get("missed_pdus", {}).get("stream_id", -1) == self.assembly.stream_id:
            self.missed_pdus = report["missed_pdus"]
        self.senders.add(report, self.assembly.stream_id, report["packets_lost"] > 0 or self._has_losses())
        # Version 2 tells whether anything but fillers followed in the same burst.
        if self._delivered:
            self.bad_at_the_end = 0 if self.assembly.checked else report["packets_bad"]
        else:
            self.bad_at_the_end += report["packets_bad"]
        if self._on_report:
            add_rates(report)
            self._on_report(report)

    def _go_on(self, run: Any) -> bool:
        packets = run.joined_packets()
        return packets is not None and self.assembly.go_on(*packets)

    def _take_run(self, run: Any) -> None:
        if len(run) == 1:
            self._delivered = self._go_on(run) or any([self.assembly.add(*packet)
                                                       for packet in run.packets()])
            self._latest = run.last_report()
            self.take_report(self._latest)
        elif not self.needs_each_report and self._go_on(run):
            assert self.origin is not None
            self._latest, self.bad_at_the_end = run.last_report(), 0
            self.error_rates.add_unmeasured(len(run), len(run) * self._latest["packets_good"])
            self.senders.settle(self._latest, self._has_losses())
            self.statistics.add_run(run, self.origin)
        else:
            for burst in run.split():
                self._take_run(burst)

    def _combine(self, metadata: Dict[str, Any], data: bytes) -> None:
        assert self.combined
        if metadata["is_pdu"]:
            raise ValueError("the captures carry PDUs, which have no place in a file that would show a gap; "
                             "allowed: one capture at a time")
        self.combined.add(metadata, data)

    def poll(self) -> None:
        for message in self.mailbox.take():
            if isinstance(message, native.BurstRun):
                self._take_run(message)
                for burst in message.split() if self.combined else ():
                    for packet in burst.packets():
                        self._combine(*packet)
            else:
                self._files.explain(message)
                self.notice, = message["diagnosis"].values()
                self._latest = message

    def finish(self) -> None:
        self.poll()
        self.senders.finish(self.assembly.stream_id, has_losses=not self.assembly.is_complete())

    def present(self) -> str:
        """The last burst's level and SNR, or what there has been since."""
        report = self._latest
        if "sample" not in report:
            return "no signal of this waveform" if report else "no burst yet"
        raw_ber = self.error_rates.present()
        return (f"level {max(report['power_db']):.0f} dBFS"
                f"{' (clipping)' * ('clipping' in report['faults'])}, "
                f"SNR {np.mean(report['snr_db']):.1f} dB{', too slow' * ('too_slow' in report['causes'])}"
                + ("" if raw_ber is None else f", raw BER {raw_ber:.1e}"))


class SymbolSampler(SyncBlock):
    """Keeps some thousands of symbols, from all through the stream."""

    def __init__(self) -> None:
        super().__init__("stbc_symbol_sampler", [np.complex64], None)
        self.symbols = np.empty(0, np.complex64)
        self._step = 1

    def work(self, input_items: Sequence[Samples], output_items: Any) -> int:
        first = -self.nitems_read(0) % self._step
        self.symbols = np.append(self.symbols, input_items[0][first::self._step])
        while len(self.symbols) > 24000:
            # Odd steps visit every place in a matrix.
            self.symbols, self._step = self.symbols[::3], 3 * self._step
        return len(input_items[0])


class StretchKeeper(SyncBlock):
    """Keeps evenly spaced stretches of `length` items, from all through a stream."""

    _MAX_STRETCHES, _MAX_VALUES = 400, 1 << 21

    def __init__(self, ports: int, length: int) -> None:
        super().__init__("stbc_stretch_keeper", [np.complex64] * ports, None)
        self._shape = ports, length
        self._most = max(2, min(self._MAX_STRETCHES, self._MAX_VALUES // (ports * length)))
        self._stretches: List[Samples] = []
        self._step, self._filled = length, 0

    def work(self, input_items: Sequence[Samples], output_items: Any) -> int:
        length, count = self._shape[1], len(input_items[0])
        place = self.nitems_read(0) % self._step
        if place >= length:
            return int(min(count, self._step - place))
        if place == 0:
            if len(self._stretches) >= self._most and len(self._stretches) % 2 == 0:
                self._stretches, self._step = self._stretches[::2], 2 * self._step
            self._stretches.append(np.empty(self._shape, np.complex64))
        self._filled = min(place + count, length)
        self._stretches[-1][:, place:self._filled] = [items[:self._filled - place] for items in input_items]
        return int(self._filled - place)

    def kept(self) -> Tuple[Any, Samples]:
        """Return where they start, and the stretches [stretch, port, length]."""
        whole = self._stretches[:None if self._filled == self._shape[1] else -1]
        return np.arange(len(whole)) * self._step, np.array(whole, np.complex64).reshape(-1, *self._shape)
