# SPDX-License-Identifier: GPL-3.0-or-later
"""usrp_array_source and usrp_array_sink."""
import atexit
import contextlib
import gc
import threading
import time
import weakref
from collections import Counter
from typing import Any, Callable, Dict, Optional, Sequence, Tuple, Union

from gnuradio import gr

from .._blocks.ports import antenna_ports, connect_antennas
from .._link.gain import Gain
from .._link.settings import DEFAULT_SAMPLE_RATE
from .._native import native
from .devices import load_uhd
from .references import wait_for
from .settings import ArraySettings, split_devices
from .setup import Array

LENGTH_TAG = "packet_len"
_RECEIVE_BUFFER_SECONDS = 0.2  # outlasts the 50 ms for which a radio pauses after an overflow
# Bursts get their times before this buffer, so it must outlast the 50 ms by which they are timed ahead.
_SEND_BUFFER_SECONDS = 0.1
_MAX_BUFFER_SAMPLES = 1 << 22  # over all antennas
# After a read that times out, the scheduler sleeps for longer than a radio can buffer.
_READ_SECONDS = 0.5
_ASKING_SECONDS = 0.25  # between readings of a sender's clock
_ACKNOWLEDGE_SECONDS = 2.0  # at most, from the end of a burst until gr-uhd passes the radio's report on
_EVENT_SECONDS = 0.25  # gr-uhd looks for reports every 0.2 s

_open_blocks: "weakref.WeakSet[_UsrpArray]" = weakref.WeakSet()


class _UsrpArray(gr.hier_block2):  # type: ignore[misc]
    """Set-up takes some seconds, and raises an error that names the board if a step fails.

    devices: UHD's arguments for one device, which may have several boards ("addr0=...,addr1=...");
        or those of several, as a list or with ";" between ("serial=A;serial=B").
    antennas: in all; each device has the same number.
    gain: in dB, or a share of the device's range, such as "60%", which is the default.
    clock_source, time_source: one of UHD's names, or one for each board with commas between.
        "auto" is what the device's arguments or another block on the board have chosen. Failing that,
        it is an internal clock for one board and an external one for more, and a time source like it.
    lo_offset: in Hz. None moves the LO just out of the band.

    If a device fails while it runs, the stream ends, and `error` names the device.
    """

    def __init__(self, devices: Union[str, Sequence[str]], antennas: int, frequency: float,
                 sample_rate: float = DEFAULT_SAMPLE_RATE, gain: Gain = None, *, antenna: str = "",
                 subdev: str = "", clock_source: str = "auto", time_source: str = "auto",
                 lo_offset: Optional[float] = None) -> None:
        settings = ArraySettings(split_devices(devices), antennas, sample_rate, frequency, gain, antenna,
                                 subdev, clock_source, time_source, lo_offset)
        self._build(settings)

    def _build(self, settings: ArraySettings) -> None:
        raise NotImplementedError

    def _open(self, name: str, inputs: int, outputs: int, settings: ArraySettings,
              open_block: Callable[[str, Any], Any]) -> None:
        super().__init__(name, antenna_ports(inputs), antenna_ports(outputs))
        log = gr.logger(name)
        if _open_blocks:
            gc.collect()  # of blocks that are no longer in use
        opposite = [block._array for block in _open_blocks if block.name() != name]
        self._array: Array = Array(settings, open_block, opposite, log.warn)
        _open_blocks.add(self)
        self.sample_rate = self._array.sample_rate
        self.devices = self._array.devices
        self._ports = [(device.runner, channel) for device in self.devices for channel in settings.channels]
        for board in self._array.idle_boards():
            log.warn(f"{board.name} has no antenna: UHD fills one board before the next, unless subdev "
                     "names fewer frontends")

    def _size_buffers(self, outputs: Sequence[Tuple[Any, int]], seconds: float) -> None:
        samples = min(round(seconds * self.sample_rate), _MAX_BUFFER_SAMPLES // len(self._ports))
        for block, port in outputs:
            block.set_min_output_buffer(port, samples)

    @property
    def error(self) -> Optional[Exception]:
        return self._array.error

    def set_gain(self, gain: Gain) -> None:
        self._array.set_gain(gain)

    def set_frequency(self, frequency: float) -> None:
        self._array.set_frequency(frequency)


class usrp_array_source(_UsrpArray):
    __doc__ = f"""USRPs as one coherent receiver, with one output per antenna and rx_time on output 0.

    A device that gives no samples for three seconds has failed.

    {_UsrpArray.__doc__}"""

    def _build(self, settings: ArraySettings) -> None:
        self._open("stbc_usrp_array_source", 0, settings.antennas, settings, load_uhd().usrp_source)
        self._aligner = native.Aligner(len(self.devices), len(settings.channels), self.sample_rate)
        connect_antennas(self, self._aligner, self)
        for device in self.devices:
            device.set_recv_timeout(_READ_SECONDS)
        aligned = [(self._aligner, port) for port in range(settings.antennas)]
        for source, target in zip(self._ports, aligned):
            self.connect(source, target)
        self._size_buffers(self._ports + aligned, _RECEIVE_BUFFER_SECONDS)

    def arm(self, seconds: float = 0.5) -> None:
        """Start all devices at one instant, this far ahead; call it just before the flowgraph starts.

        Without it, each starts when the flowgraph does, and their samples are aligned by time.
        One device needs no start time, and gets none.
        """
        if len(self.devices) == 1:
            return
        when = self._array.soon(seconds)
        for device in self.devices:
            device.set_start_time(when)
            device.set_recv_timeout(seconds + _READ_SECONDS)
            device.runner.expect_start_in(seconds)


def _follow_clock(array: Array, timer: Any) -> None:
    """It ends when nothing else holds the timer: the sink's Python half may go before its flowgraph."""
    exiting = threading.Event()

    def follow(array: Array, timer: Any) -> None:
        while native.is_held_by_a_flowgraph(timer) and not exiting.is_set():
            with contextlib.suppress(RuntimeError):  # the device keeps it, as its error
                if not array.error:
                    timer.set_clock_offset(array.clock_offset())
            exiting.wait(_ASKING_SECONDS)
        if not exiting.is_set():
            atexit.unregister(release)

    def release() -> None:
        """Otherwise the radios stay open, and gr-uhd's threads run on while UHD is unloaded."""
        exiting.set()
        thread.join()

    thread = threading.Thread(target=follow, args=(array, timer), daemon=True)
    atexit.register(release)
    thread.start()


class usrp_array_sink(_UsrpArray):
    __doc__ = f"""USRPs as one coherent sender of bursts, which need the length tag "packet_len".

    Every burst is timed: at its own tx_time if that is still ahead, and else as soon as is safe.

    {_UsrpArray.__doc__}"""

    def _build(self, settings: ArraySettings) -> None:
        self._open("stbc_usrp_array_sink", settings.antennas, 0, settings,
                   lambda address, stream: load_uhd().usrp_sink(address, stream, LENGTH_TAG))
        self._timer = native.BurstTimer([device.runner for device in self.devices], len(settings.channels),
                                        self.sample_rate, LENGTH_TAG)
        self._timer.set_clock_offset(self._array.clock_offset())
        connect_antennas(self, self, self._timer)
        _follow_clock(self._array, self._timer)
        timed = [(self._timer, port) for port in range(settings.antennas)]
        for source, target in zip(timed, self._ports):
            self.connect(source, target)
        self._size_buffers(timed, _SEND_BUFFER_SECONDS)

    def events(self) -> Dict[str, int]:
        """Return how often the radios reported time_error (late), underflow or seq_error."""
        return dict(sum((Counter(device.runner.events()) for device in self.devices), Counter[str]()))

    def wait_until_sent(self) -> None:
        """A flowgraph ends when the radios have its last samples. They send them, and report, later."""
        with contextlib.suppress(RuntimeError):  # it is in `error`
            wait_for(lambda: bool(self.error or self._timer.is_acknowledged()),
                     max(0, self._timer.end_time() - self._array.now()) + _ACKNOWLEDGE_SECONDS)
        counted: Dict[str, int] = {}
        while counted != (counted := self.events()):  # a fault comes in many reports
            time.sleep(_EVENT_SECONDS)
