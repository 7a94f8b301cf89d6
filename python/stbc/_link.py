# SPDX-License-Identifier: GPL-3.0-or-later
"""The hierarchical blocks: a whole transmitter, and a whole receiver."""
from typing import Any, Dict, Optional, Sequence, Tuple

from gnuradio import gr

from ._native import native

DEFAULT_SAMPLE_RATE = 1.25e6
# A buffer holds this many bursts, within these sizes, so that blocks seldom have to wake each other.
_BUFFER_BURSTS = 4
_LEAST_BUFFER_BYTES = 1 << 22
_MOST_BUFFER_BYTES = 1 << 24


def connect_antennas(graph: Any, *blocks: Any) -> None:
    """Connect each block to the next, on all the stream ports that both have, in order."""
    for source, target in zip(blocks, blocks[1:]):
        outputs = (source.input_signature() if source is graph else source.output_signature())
        inputs = (target.output_signature() if target is graph else target.input_signature())
        ports = min(outputs.max_streams(), inputs.max_streams())
        if ports < max(outputs.min_streams(), inputs.min_streams()):
            raise ValueError(f"{source.name()} has {outputs.min_streams()} outputs and {target.name()} "
                             f"{inputs.min_streams()} inputs; allowed: the same number of antennas")
        for port in range(ports):
            graph.connect((source, port), (target, port))


def antenna_ports(count: int) -> Any:
    return gr.io_signature(count, count, gr.sizeof_gr_complex)


def size_buffers(block: Any, burst_items: Sequence[int], bursts: int = _BUFFER_BURSTS) -> None:
    """`burst_items` has what a burst puts on each output."""
    signature = block.output_signature()
    burst_bytes = sum(items * signature.sizeof_stream_item(port) for port, items in enumerate(burst_items))
    bursts = min(max(bursts, _LEAST_BUFFER_BYTES // burst_bytes), _MOST_BUFFER_BYTES // burst_bytes)
    for port, items in enumerate(burst_items):
        block.set_min_output_buffer(port, bursts * items + 1)


class transmitter(gr.hier_block2):  # type: ignore[misc]
    """Bytes or PDUs to bursts on tx antennas.

    It is packet_encoder, encoder, pilot_inserter and ofdm_modulator, which it has as the attributes
    `packets`, `encoder`, `pilots` and `modulator`. With input "pdus" it has the message port "pdus"
    in place of a stream input.
    """

    def __init__(self, tx: int, qam: int = 4, rate: str = "3/4", *, data_matrices: int = 8,
                 code: str = "ill", mapping: str = "gray", fft_size: int = 64,
                 prefix: Optional[int] = None, input: str = "bytes", stream_id: int = 0,
                 sample_rate: float = DEFAULT_SAMPLE_RATE, amplitude: float = 0.25,
                 padding: float = 1e-4, start_time: Optional[Tuple[int, float]] = None,
                 length_tag: str = "packet_len") -> None:
        modulator = native.ofdm_modulator(
            tx, data_matrices, fft_size, prefix, code=code, qam=qam, mapping=mapping, rate=rate,
            sample_rate=sample_rate, amplitude=amplitude, padding=padding, start_time=start_time,
            length_tag=length_tag)
        inputs = int(input == "bytes")
        super().__init__("stbc_transmitter", gr.io_signature(inputs, inputs, inputs), antenna_ports(tx))
        self.packets = native.packet_encoder(tx, qam, rate, data_matrices, fft_size, input, stream_id)
        self.encoder = native.encoder(tx, code, qam, mapping)
        self.pilots = native.pilot_inserter(tx, data_matrices)
        self.modulator = modulator

        if inputs:
            self.connect(self, self.packets)
        else:
            native.export_port(self.to_basic_block(), self.packets, "pdus", is_input=True)
        self.connect(self.packets, self.encoder)
        connect_antennas(self, self.encoder, self.pilots, modulator, self)

        shape = native.burst_shape(tx=tx, qam=qam, rate=rate, data_matrices=data_matrices, fft_size=fft_size)
        size_buffers(self.packets, [shape["bits"]])
        size_buffers(self.encoder, [shape["frames"] * data_matrices * tx] * tx)
        size_buffers(self.pilots, [shape["frames"] * (1 + data_matrices) * tx] * tx)
        size_buffers(modulator, [modulator.burst_length()] * tx)


class receiver(gr.hier_block2):  # type: ignore[misc]
    """Bursts on rx antennas to bytes, PDUs and reports.

    It is ofdm_demodulator, channel_estimator, pda_decoder and packet_decoder, which it has as the
    attributes `demodulator`, `estimator`, `decoder` and `packets`. Its outputs are all optional:
    the bytes, the equalised symbols and each frame's channel (this one only with the symbols), and
    the message ports "pdus" and "report".

    lazy: try the cheapest detector first, and go on only with bursts whose packets do not decode.
        Without it, the symbols and channels are the best that the receiver can give.
    """

    def __init__(self, tx: int, rx: Optional[int] = None, qam: int = 4, rate: str = "3/4", *,
                 data_matrices: int = 8, code: str = "ill", mapping: str = "gray", fft_size: int = 64,
                 prefix: Optional[int] = None, detector: str = "auto", estimation_passes: int = 2,
                 threads: int = 1, lazy: bool = True,
                 sample_rate: float = DEFAULT_SAMPLE_RATE) -> None:
        rx = tx if rx is None else rx
        demodulator = native.ofdm_demodulator(tx, rx, data_matrices, fft_size, prefix, code=code, qam=qam,
                                              mapping=mapping, rate=rate, sample_rate=sample_rate)
        sizes = [gr.sizeof_char, gr.sizeof_gr_complex, gr.sizeof_gr_complex]
        super().__init__("stbc_receiver", antenna_ports(rx), gr.io_signature.makev(3, 3, sizes))
        packet_settings: Dict[str, Any] = {"tx": tx, "qam": qam, "rate": rate,
                                           "data_matrices": data_matrices, "fft_size": fft_size}
        shape = native.burst_shape(**packet_settings)
        frames = shape["frames"]
        self.demodulator = demodulator
        self.estimator = native.channel_estimator(tx, rx, data_matrices, 0)
        self.decoder = native.pda_decoder(
            tx, rx, data_matrices, code, qam, mapping, detector, estimation_passes=estimation_passes,
            threads=threads, tolerance=shape["tolerance"] if lazy else 0,
            group_frames=frames, packet_rate=rate)
        self.packets = native.packet_decoder(**packet_settings)

        connect_antennas(self, self, demodulator, self.estimator, self.decoder)
        self.connect(self.decoder, self.packets, self)
        for port in 1, 2:
            self.connect((self.decoder, port), (self, port))
        for name in "pdus", "report":
            native.export_port(self.to_basic_block(), self.packets, name, is_input=False)

        size_buffers(demodulator, [frames * (1 + data_matrices) * tx] * rx)
        size_buffers(self.estimator, [frames * data_matrices * tx] * rx + [frames * rx * tx, frames, frames],
                     _BUFFER_BURSTS * threads)
