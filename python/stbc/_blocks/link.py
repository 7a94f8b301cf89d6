# SPDX-License-Identifier: GPL-3.0-or-later
"""The hierarchical blocks: a whole transmitter, and a whole receiver."""
from typing import Any, Dict, Optional, Tuple

from gnuradio import gr
from gnuradio.blocks import null_sink

from .._link.settings import BURSTS, DEFAULT_SAMPLE_RATE, Rate, receiver_options, takes_link
from .._native import native
from . import compatibility
from .ports import antenna_ports, connect_antennas, size_buffers


@takes_link(BURSTS)
class transmitter(gr.hier_block2):  # type: ignore[misc]
    """Bytes or PDUs to bursts on tx antennas.

    It does the work of packet_encoder, encoder, pilot_inserter and ofdm_modulator, whose counters it
    has under `packets`, `encoder`, `pilots` and `modulator`. With input "pdus" it has the message port
    "pdus" in place of a stream input. The message port "settings" takes a dictionary of qam, rate, fec and
    data_matrices, and does what their setters do.

    fec: "lte", or "matched", which needs less SNR in a square array if the receiver has time for many rounds.
    buffer_samples: fills each burst with zeros to a multiple of this, for a radio that holds samples
        back until its buffer is full.
    short_bursts: a burst is only as long as its data needs.
    max_queue: bounds the PDUs that wait, in seconds of air time. drop: "newest" or "oldest".
    real_time: goes no faster than the sample rate, so that PDUs wait in the queue, where they can
        share packets and be counted, and not in the buffers of the blocks that follow.
    """

    def __init__(self, tx: int, qam: int = 4, rate: Rate = "3/4", *, data_matrices: int = 8,
                 code: str = "ill", mapping: str = "gray", fft_size: int = 64,
                 prefix: Optional[int] = None, input: str = "bytes", stream_id: int = 0,
                 sample_rate: float = DEFAULT_SAMPLE_RATE, amplitude: float = 0.25,
                 padding: float = 1e-4, start_time: Optional[Tuple[int, float]] = None,
                 length_tag: str = "packet_len", buffer_samples: int = 1, short_bursts: bool = False,
                 max_queue: Optional[float] = None, drop: str = "newest", real_time: bool = False,
                 fec: str = "lte") -> None:
        link = {"tx": tx, "qam": qam, "rate": rate, "data_matrices": data_matrices, "code": code,
                "mapping": mapping, "fft_size": fft_size, "prefix": prefix, "fec": fec}
        block = native.Transmitter(
            link, input=input, stream_id=stream_id, sample_rate=sample_rate, amplitude=amplitude,
            padding=padding, start_time=start_time, length_tag=length_tag, buffer_samples=buffer_samples,
            short_bursts=short_bursts, real_time=real_time)
        block.set_queue_limit(max_queue, drop)
        inputs = int(input == "bytes")
        super().__init__("stbc_transmitter", gr.io_signature(inputs, inputs, inputs), antenna_ports(tx))
        self._block = self.packets = block
        self.encoder = self.pilots = self.modulator = compatibility.Stage(block)
        if inputs:
            self.connect(self, block)
            size_buffers(block, [block.burst_length()] * tx)
        else:
            native.export_port(self.to_basic_block(), block, "pdus", is_input=True)
            # What waits here is hidden from the queue's bound.
            for port in range(tx):
                block.set_min_output_buffer(port, 2 * block.burst_length())
        native.export_port(self.to_basic_block(), block, "settings", is_input=True)
        connect_antennas(self, block, self)

    def set_qam(self, qam: int) -> None:
        """Like the next three, it takes effect between two bursts, and loses nothing."""
        self._block.change(qam=qam)

    def set_rate(self, rate: Rate) -> None:
        self._block.change(rate=str(rate))

    def set_fec(self, fec: str) -> None:
        self._block.change(fec=fec)

    def set_data_matrices(self, data_matrices: int) -> None:
        self._block.change(data_matrices=data_matrices)

    def settings(self) -> Dict[str, Any]:
        return {name: getattr(self._block, name)() for name in ("qam", "rate", "fec", "data_matrices")}

    def net_rate(self) -> float:
        """The bits a second that full bursts carry."""
        return float(self._block.net_rate())

    def set_max_queue(self, max_queue: Optional[float], drop: str = "newest") -> None:
        self._block.set_queue_limit(max_queue, drop)

    def queued_pdus(self) -> int:
        return int(self._block.queued_pdus())

    def queued_seconds(self) -> float:
        """The air time that the waiting PDUs need."""
        return float(self._block.queued_seconds())

    def dropped_pdus(self) -> int:
        return int(self._block.dropped_pdus())


@takes_link(("tx", "rx", "fft_size", "prefix", "sample_rate"))
class receiver(gr.hier_block2):  # type: ignore[misc]
    """Bursts on rx antennas to bytes, PDUs and reports.

    It follows each burst's header, from any number of antennas up to tx or rx, so only rx, fft_size
    and prefix must be right. If neither of the last two is given, they are as a recording_source finds
    them, or else 64 and 16. A burst that differs in another setting that is given is reported, and decoded.

    The outputs are all optional: the bytes, the equalised symbols and each frame's channel (this one
    only with the symbols), and the message ports "pdus", "report" and "notice". On the symbols
    and the channel, a burst's first item has the tags "burst", its report, and "packet_len". The attributes
    `demodulator`, `estimator`, `decoder` and `packets` have the counters.

    rounds: the most that a burst may take. By default 40; or, for the detectors other than "auto" and
        "pda-fast", one more than the estimation_passes.
    keep_up: never fall behind the samples. Bursts then get fewer rounds, or are skipped, if the computer is
        too slow. By default it is on if the stream's tags are those of a radio or of a transmitter with
        real_time. Without it, the results depend on the samples alone.
    estimation_passes: 0 takes the channel from the pilots alone.
    lazy: stop as soon as a burst's packets decode. Without it, the symbols and channels are the
        best that the receiver can give.
    expect: the byte stream that is being sent. Reports then have its raw_ber, also if no packet decodes.
        The test_pattern needs no setting.
    measure: gives the reports of other bursts that decode a symbol_evm_db too, for a second pass over each.
    """

    def __init__(self, tx: Optional[int] = None, rx: Optional[int] = None, qam: Optional[int] = None,
                 rate: Optional[Rate] = None, *, data_matrices: Optional[int] = None,
                 code: Optional[str] = None, mapping: Optional[str] = None, fft_size: Optional[int] = None,
                 prefix: Optional[int] = None, detector: str = "auto", estimation_passes: int = 2,
                 threads: int = 2, lazy: bool = True, sample_rate: float = DEFAULT_SAMPLE_RATE,
                 rounds: Optional[int] = None, keep_up: Optional[bool] = None,
                 fec: Optional[str] = None, expect: Optional[bytes] = None, measure: bool = False) -> None:
        rx = tx if rx is None else rx
        if rx is None:
            raise ValueError("rx is not set; allowed: 1 to 64")
        link = {"tx": tx, "qam": qam, "rate": rate, "data_matrices": data_matrices, "code": code,
                "mapping": mapping, "fft_size": fft_size, "prefix": prefix, "fec": fec}
        if keep_up not in (None, True, False):
            raise ValueError(f"keep_up is {keep_up!r}; allowed: True, False or None")
        options = receiver_options(rx, detector, estimation_passes, rounds, lazy, threads, expect,
                                   keep_up=keep_up, measure=measure)
        block = native.Receiver(link, options, sample_rate)
        sizes = [gr.sizeof_char, gr.sizeof_gr_complex, gr.sizeof_gr_complex]
        super().__init__("stbc_receiver", antenna_ports(rx), gr.io_signature.makev(3, 3, sizes))
        self.demodulator = self.packets = block
        self.estimator, self.decoder = compatibility.Estimator(block), compatibility.Decoder(block)
        connect_antennas(self, self, block)
        for port in range(3):
            self.connect((block, port), (self, port))
        # The scheduler does not tell a block without outputs that its input has ended.
        self.connect(block, null_sink(gr.sizeof_char))
        for name in "pdus", "report", "notice", native.RECORD_PORT:
            native.export_port(self.to_basic_block(), block, name, is_input=False)
