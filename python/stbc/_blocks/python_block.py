# SPDX-License-Identifier: GPL-3.0-or-later
"""What our blocks that are written in Python share: a lifetime, runs, and a way to fail."""
import gc
import time
import weakref
from typing import Any, List, Optional

import numpy as np
from gnuradio import gr

from .._native import native

WORK_DONE = -1

_blocks: List["weakref.ref[Any]"] = []
_connected: List[Any] = []


def _spare_connected_blocks(phase: str, info: Any) -> None:
    if phase == "start":
        _connected[:] = [block for block in (reference() for reference in _blocks[:])
                         if block is not None and native.is_held_by_a_flowgraph(block._native_block)]


def keep_while_connected(block: Any, native_block: Any) -> None:
    """A flowgraph holds only a block's C++ half, which would go on calling a freed Python half.

    A cycle leaves the block to the garbage collector, and that spares it while it is connected.
    """
    block._native_block = native_block
    block._cycle = block
    _blocks.append(weakref.ref(block, _blocks.remove))
    if _spare_connected_blocks not in gc.callbacks:
        gc.callbacks.append(_spare_connected_blocks)


class _Guarded:
    """An exception would leave the flowgraph waiting for ever. Here it goes to `error` and the log."""

    ends_on_error = True
    gateway: Any

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        base: Any = super()
        base.__init__(name, inputs, outputs)
        self.error: Optional[Exception] = None
        self._log = gr.logger(name)
        self._life = native.BlockLife()
        keep_while_connected(self, self.gateway)

    def begin_run(self) -> None:
        """Called when the flowgraph starts, but not when it is unlocked."""

    def resume(self) -> None:
        """Called when it is unlocked. What was waiting in a buffer may then have been dropped."""

    def pause(self) -> None:
        """Called when the flowgraph stops, and when it is locked."""

    def fail(self, error: Exception) -> None:
        self.error = self.error or error
        self._log.error(ascii(str(error) or error)[1:-1])

    def start(self) -> bool:
        try:
            if self._life.start(self.gateway):
                self.error = None
                self.begin_run()
            else:
                self.resume()
        except Exception as error:
            self.fail(error)
        return True

    def stop(self) -> bool:
        try:
            self.pause()
        except Exception as error:
            self.fail(error)
        return True

    def _call_work(self, *arguments: Any) -> int:
        base: Any = super()
        return int(base.handle_general_work(*arguments))

    def handle_general_work(self, *arguments: Any) -> int:
        try:
            if not self.error:
                return self._call_work(*arguments)
        except Exception as error:
            self.fail(error)
        if self.ends_on_error:
            return WORK_DONE
        time.sleep(0.01)
        return 0


class SyncBlock(_Guarded, gr.sync_block):  # type: ignore[misc]
    pass


class SampleSource(SyncBlock):
    """Gives complex samples. GNU Radio's own way to wrap the buffers makes a class for each port in each
    call, which costs as much as reading a file does.
    """

    def __init__(self, name: str, antennas: int) -> None:
        super().__init__(name, None, [np.complex64] * antennas)

    def _call_work(self, *arguments: Any) -> int:
        count, _, _, buffers = arguments
        return int(self.work([], [native.samples_in_buffer(buffer, count) for buffer in buffers]))


class BasicBlock(_Guarded, gr.basic_block):  # type: ignore[misc]
    pass
