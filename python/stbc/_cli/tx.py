# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file or a test pattern as bursts, to a SigMF recording or a USRP array."""
import argparse
import contextlib
import io
import os
import random
import select
import sys
import zlib
from typing import Any, Optional, Sequence, Tuple

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .._blocks.link import transmitter
from .._blocks.ports import connect_antennas, size_buffers
from .._blocks.python_block import WORK_DONE, SyncBlock
from .._blocks.recording_sink import recording_sink
from .._link.settings import format_version
from .._link.streams import stream_id_for, test_pattern
from .._native import native
from .._recording.outputs import STANDARD_OUTPUT, check_outputs, is_stream, output_name
from .._recording.writer import plan_output
from .._usrp.blocks import LENGTH_TAG, usrp_array_sink
from . import interrupts
from .link_options import (add_link_arguments, add_usrp_arguments, as_flags, link_settings, sample_rate,
                           usrp_settings)
from .options import check_ranges, names_in, refuse
from .running import run_flowgraph, warn
from .values import count, hertz, seconds

_MIN_PATTERN_BYTES = 8  # that a receiver recognises


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", help="what to send; - is standard input")
    add("--pattern", type=count, metavar="BYTES",
        help="in place of a file, send so much of a pseudo-random pattern, such as 1e6; rx knows it, and "
             "shows the raw BER")
    add("-o", "--output", type=output_name, metavar="NAME.sigmf-meta",
        help="the recording; an extension such as .sc16 sets the format; - is raw cf32 on standard output")
    add("--sample-rate", type=hertz, metavar="HZ", help="default: 1.25e6")
    add("--amplitude", type=float, default=0.25, metavar="RMS", help="on each antenna (default: 0.25)")
    add("--padding", type=seconds, default=1e-4, metavar="SECONDS",
        help="silence before and after each burst (default: 1e-4)")
    add_link_arguments(parser, "link")
    add_usrp_arguments(parser).add_argument("--repeat", action="store_true",
                                            help="send the file again and again, until Ctrl-C")


class _ByteSource(SyncBlock):
    """Unlike the stock sources, it takes an empty file, and does not pass a read error off as the end."""

    ends_on_error = False

    def __init__(self, file: io.FileIO) -> None:
        super().__init__("stbc_byte_source", None, [np.uint8])
        size_buffers(self, [1], 1)
        self._file = file
        self.count = 0

    def work(self, input_items: Any, output_items: Sequence[NDArray[np.uint8]]) -> int:
        if not select.select([self._file], [], [], 0.1)[0]:
            return 0
        count = self._file.readinto(output_items[0].data)
        if count is None:  # a pipe that does not block, and that another reader has emptied
            return 0
        self.count += count
        return count or WORK_DONE


class _PatternSource(SyncBlock):
    def __init__(self, size: int) -> None:
        super().__init__("stbc_pattern_source", None, [np.uint8])
        size_buffers(self, [1], 1)
        self._size, self._period = size, np.frombuffer(test_pattern(), np.uint8)
        self.count = 0

    def work(self, input_items: Any, output_items: Sequence[NDArray[np.uint8]]) -> int:
        length = min(len(output_items[0]), self._size - self.count)
        output_items[0][:length] = np.resize(np.roll(self._period, -self.count % len(self._period)), length)
        self.count += length
        return length or WORK_DONE


def _stream_id(file: io.FileIO) -> int:
    start, checksum = file.tell(), 0
    while chunk := file.read(1 << 20):
        checksum = zlib.crc32(chunk, checksum)
    file.seek(start)
    return stream_id_for(checksum)


class _Sending:
    """Each pass over the file has a transmitter of its own, and so the same stream id."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.link = link_settings(arguments)
        if self.link["tx"] is None:
            raise ValueError("tx is not set; allowed: 2 to 32")
        if (arguments.output is None) == (arguments.usrp is None):
            raise ValueError("give one of -o and --usrp")
        if not arguments.usrp:  # a recording's metadata has the frequency
            kept = set() if is_stream(arguments.output) else {"frequency"}
            refuse(arguments, "only with --usrp", *set(names_in(add_usrp_arguments)) - kept)
        if (arguments.file is None) == (arguments.pattern is None):
            raise ValueError("give one of a file and --pattern")
        check_ranges(arguments, pattern=(_MIN_PATTERN_BYTES, 1e12))
        path = "/dev/stdin" if arguments.file == "-" else arguments.file
        self.file = None if path is None else io.FileIO(os.dup(0) if arguments.file == "-" else path)
        self.size: Optional[int] = arguments.pattern
        self.stream_id = random.getrandbits(16) if self.file else 0
        if self.file and os.path.isfile(path):
            self.size = os.fstat(self.file.fileno()).st_size - self.file.tell()
            self.stream_id = _stream_id(self.file)
        if arguments.repeat and (self.size is None or not arguments.usrp):
            raise ValueError("repeat is set; allowed: only with --usrp, and a file that can be read again")
        self.rate = sample_rate(arguments)
        self.burst_length = self._sender().modulator.burst_length()
        shape = native.burst_shape(**self.link)
        self.burst_bytes = shape["packets"] * shape["payload"]
        self.bursts = self.bytes = 0
        self.sink: Any
        if arguments.usrp:
            self.sink = usrp_array_sink(**usrp_settings(arguments, self.link["tx"]))
            return
        check_outputs(plan_output(arguments.output).files, [path] if self.file else [])
        described = {"version": format_version(self.link["fec"]), **self.link, "stream_id": self.stream_id,
                     **({} if self.size is None else {"bytes": self.size})}
        self.sink = recording_sink(arguments.output, self.link["tx"], self.rate,
                                   frequency=arguments.frequency,
                                   link=described)

    def _sender(self) -> Any:
        arguments = self.arguments
        return transmitter(**self.link, stream_id=self.stream_id, sample_rate=self.rate,
                           amplitude=arguments.amplitude, padding=arguments.padding,
                           length_tag=LENGTH_TAG if arguments.usrp else "")

    def send_once(self) -> None:
        top, sender = gr.top_block(), self._sender()
        source: Any = _ByteSource(self.file) if self.file else _PatternSource(self.arguments.pattern)
        top.connect(source, sender)
        connect_antennas(top, sender, self.sink)

        last = self.sink._timer if self.arguments.usrp else sender.modulator

        def bursts() -> int:
            return int(last.nitems_written(0) // self.burst_length)

        def progress() -> Tuple[Optional[float], str]:
            known = self.size and not self.arguments.repeat
            return (min(1, bursts() * self.burst_bytes / (self.size or 1)) if known else None,
                    f"{self.bursts + bursts()} bursts")

        with interrupts.deferred() as interrupted:  # until the bursts have been counted
            run_flowgraph(top, "tx", progress, [source, self.sink],
                          wind_down=last.end_after_burst if self.arguments.usrp else None)
            self.bursts += bursts()
            self.bytes += min(source.count, bursts() * self.burst_bytes)
        if interrupted.is_set():
            raise KeyboardInterrupt

    def send_until_stopped(self) -> None:
        start = self.file.tell() if self.file else 0
        with contextlib.suppress(KeyboardInterrupt):
            print("Sending until Ctrl-C", file=sys.stderr, flush=True)
            while True:
                if self.file:
                    self.file.seek(start)
                self.send_once()


def run(arguments: argparse.Namespace) -> int:
    sending = _Sending(arguments)
    if arguments.repeat:
        sending.send_until_stopped()
    else:
        sending.send_once()
    if arguments.usrp:
        sending.sink.wait_until_sent()
        if sending.sink.error:
            raise sending.sink.error
    target = "the USRP array" if arguments.usrp else plan_output(arguments.output)
    burst_seconds = sending.burst_length / sending.rate
    print(f"Sent {sending.bytes} bytes to {target}: {sending.bursts} bursts, "
          f"{sending.bursts * burst_seconds:.3g} s at {sending.rate / 1e6:g} MS/s, "
          f"{8e-6 * sending.burst_bytes / burst_seconds:.3g} Mbit/s\nLink: {as_flags(sending.link)}",
          file=sys.stderr if arguments.output == STANDARD_OUTPUT else sys.stdout)
    if not arguments.usrp:
        return 0
    events = sending.sink.events()
    warn(f"the radios reported {name} {count} times; those bursts are lost" for name, count in events.items())
    return 1 if events else 0
