# SPDX-License-Identifier: GPL-3.0-or-later
"""The stream ports of antennas."""
from typing import Any, Sequence

from gnuradio import gr

# A buffer holds this many bursts, within these sizes, so that blocks seldom have to wake each other.
_BUFFER_BURSTS = 4
_MIN_BUFFER_BYTES = 1 << 22
_MAX_BUFFER_BYTES = 1 << 24


def connect_antennas(graph: Any, *blocks: Any) -> None:
    """Connect each block to the next, on all the stream ports that both have, in order."""
    for source, target in zip(blocks, blocks[1:]):
        outputs = (source.input_signature() if source is graph else source.output_signature())
        inputs = (target.output_signature() if target is graph else target.input_signature())
        ports = min(outputs.max_streams(), inputs.max_streams())
        if ports < max(outputs.min_streams(), inputs.min_streams()):
            raise ValueError(f"{source.name()} has outputs for {outputs.min_streams()} antennas, and "
                             f"{target.name()} inputs for {inputs.min_streams()}; allowed: the same number "
                             "of antennas")
        for port in range(ports):
            graph.connect((source, port), (target, port))


def antenna_ports(count: int) -> Any:
    return gr.io_signature(count, count, gr.sizeof_gr_complex)


def size_buffers(block: Any, burst_items: Sequence[int], bursts: int = _BUFFER_BURSTS) -> None:
    """`burst_items` has what a burst puts on each output."""
    signature = block.output_signature()
    burst_bytes = sum(items * signature.sizeof_stream_item(port) for port, items in enumerate(burst_items))
    bursts = min(max(bursts, _MIN_BUFFER_BYTES // burst_bytes), _MAX_BUFFER_BYTES // burst_bytes)
    for port, items in enumerate(burst_items):
        block.set_min_output_buffer(port, bursts * items + 1)
