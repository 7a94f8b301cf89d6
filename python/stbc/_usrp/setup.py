# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the channels of one or more USRP devices one coherent array."""
import threading
import time
from typing import Any, Callable, List, Optional, Sequence, Tuple

from .._link.gain import Gain, gain_in_db
from .._native import native
from .devices import Board, Device, load_uhd
from .references import References, wait_for
from .settings import ArraySettings

_TUNE_AHEAD_SECONDS = 0.1
# In sample rates. The first takes the LO's leakage well out of the band, and the second just out.
_LO_OFFSET, _MIN_LO_OFFSET = 0.75, 0.5

# While a board has a command time, it delays whatever any thread asks of it, and so the tuning too.
_commands = threading.RLock()


class Array:
    """The devices of an array, set up and with one time. `others` may use the same boards."""

    def __init__(self, settings: ArraySettings, open_block: Callable[[str, Any], Any],
                 others: Sequence["Array"], warn: Callable[[str], None]) -> None:
        self._uhd = load_uhd()
        self._settings = settings
        self._warn = warn
        stream = self._uhd.stream_args(cpu_format="fc32", args="", channels=list(settings.channels))
        self.devices = [Device(address, settings.sample_rate, lambda words: open_block(words, stream))
                        for address in settings.devices]
        self.boards = [board for device in self.devices for board in device.boards()]
        self._channels = [(device, channel) for device in self.devices for channel in settings.channels]
        self._references = self._lock_references(others)
        self.antenna_boards = self._choose_frontends()
        self.sample_rate = self._set_rate()
        for device in self.devices:
            device.prepare_to_keep_time()
        self._references.set_time(self._uhd.time_spec(0.0))
        self._set_antenna_ports()
        self.set_gain(settings.gain)
        self.set_frequency(settings.frequency)

    def _lock_references(self, others: Sequence["Array"]) -> References:
        taken = {key: source for other in others for key, source in other._references.choices.items()}
        references = References(self.boards, self._settings, taken, self._warn)
        changed = {board.identity for board in references.select()}
        references.await_lock()
        for other in others:
            if changed & {board.identity for board in other.boards}:
                other.set_frequency(other._frequency)
        return references

    def _choose_frontends(self) -> List[int]:
        """Return each antenna's board. UHD uses all of a board's frontends before the next board's."""
        subdev, wanted = self._settings.subdev, len(self._settings.channels)
        for board in self.boards if subdev else ():
            present = board.device.get_subdev_spec(board.number)
            try:
                board.device.set_subdev_spec(subdev, board.number)
            except RuntimeError:
                raise ValueError(f"subdev is {subdev!r}; allowed on {board.name}: its frontends, such as "
                                 f"{present!r}") from None
        antenna_boards = []
        for device in self.devices:
            offered = [index for index, board in enumerate(self.boards) if board.device is device
                       for _ in device.get_subdev_spec(board.number).split()]
            if len(offered) < wanted:
                raise ValueError(f"antennas is {self._settings.antennas}; allowed on {device.address!r}: up "
                                 f"to {len(offered)}")
            antenna_boards += offered[:wanted]
        return antenna_boards

    def idle_boards(self) -> List[Board]:
        return [board for index, board in enumerate(self.boards) if index not in self.antenna_boards]

    @property
    def error(self) -> Optional[Exception]:
        return next(filter(None, (device.error for device in self.devices)), None)

    def now(self, board: Optional[Board] = None) -> float:
        """If the board does not answer, its device fails, and that error is raised."""
        device, number, *_ = board or self.boards[0]
        try:
            with _commands:
                return float(device.get_time_now(number).get_real_secs())
        except RuntimeError as error:
            device.runner.fail(f"failed when board {number} was asked the time: {error}")
            raise device.error or error from None

    def soon(self, seconds: float) -> Any:
        return self._uhd.time_spec(self.now() + seconds)

    def clock_offset(self) -> float:
        """The boards' time less native.host_seconds(). A delay makes it too high, which is the safe side."""
        with _commands:
            return float(min(-native.host_seconds() + self.now(board) for board in self.boards))

    def _set_rate(self) -> float:
        wanted = self._settings.sample_rate
        for device in self.devices:
            device.set_samp_rate(wanted)
            if abs(device.get_samp_rate() / wanted - 1) > 1e-6:
                raise ValueError(
                    f"sample_rate is {wanted:.9g}; allowed by {device.address!r}: its master clock over a "
                    f"whole number, such as {device.get_samp_rate():.9g}")
        return float(self.devices[0].get_samp_rate())

    def _set_antenna_ports(self) -> None:
        name = self._settings.antenna
        for device, channel in self._channels if name else ():
            offered = device.get_antennas(channel)
            if name not in offered:
                raise ValueError(f"antenna is {name!r}; allowed on {device.address!r}: {', '.join(offered)}")
            device.set_antenna(name, channel)

    def _lo_offset(self) -> float:
        """With the band, it must stay within the analogue filter, and 80% of the master clock's zone."""
        edge = min(*(0.4 * board.device.get_clock_rate(board.number) for board in self.boards),
                   *(device.get_bandwidth(channel) / 2 for device, channel in self._channels))
        room: float = edge - self.sample_rate / 2
        wanted = self._settings.lo_offset
        if wanted is None and room >= _MIN_LO_OFFSET * self.sample_rate:
            return min(room, _LO_OFFSET * self.sample_rate)
        if wanted is None:
            self._warn("at this rate the LO cannot leave the band, so it stays on the unused centre "
                       "subcarrier")
        if wanted and not abs(wanted) <= room:
            raise ValueError(f"lo_offset is {wanted:g}; allowed at this rate: within +-{max(room, 0):g} Hz")
        return wanted or 0.0

    def gain_range(self) -> Tuple[float, float]:
        """That of the first antenna."""
        limits = self.devices[0].get_gain_range(0)
        return limits.start(), limits.stop()

    def gain(self) -> float:
        """That of the first antenna, as the device has rounded it."""
        return float(self.devices[0].get_gain(0))

    def set_gain(self, gain: Gain) -> None:
        with _commands:
            for device, channel in self._channels:
                limits = device.get_gain_range(channel)
                decibels = gain_in_db(gain, limits.start(), limits.stop())
                if not limits.start() <= decibels <= limits.stop():
                    raise ValueError(f"gain is {gain}; allowed: {limits.start():g} to {limits.stop():g} dB")
                device.set_gain(decibels, channel)

    def _tune_together(self, request: Any) -> None:
        ahead = _TUNE_AHEAD_SECONDS * len(self._channels)
        with _commands:
            when = self.soon(ahead)
            try:
                for board in self.boards:
                    board.device.set_command_time(when, board.number)
                for device, channel in self._channels:
                    device.set_center_freq(request, channel)
            finally:
                for board in self.boards:
                    board.device.clear_command_time(board.number)
            time.sleep(ahead)

    def set_frequency(self, frequency: float) -> None:
        """Tune all channels at one instant."""
        # UHD would tune to the nearest frequency that it can reach, and go on transmitting there.
        for index, (device, channel) in enumerate(self._channels):
            limits = device.get_freq_range(channel)
            if not max(limits.start(), 1) <= frequency <= limits.stop():
                raise ValueError(f"frequency is {frequency:.9g}; allowed on antenna {index}: "
                                 f"{max(limits.start(), 1):.9g} to {limits.stop():.9g} Hz")
        self._tune_together(self._uhd.tune_request(frequency, self._lo_offset()))
        self._frequency = frequency
        for index, (device, channel) in enumerate(self._channels):
            if abs(device.get_center_freq(channel) - frequency) > 1e-3 * self.sample_rate:
                raise ValueError(
                    f"frequency is {frequency:.9g}; allowed: what antenna {index} can reach, such as "
                    f"{device.get_center_freq(channel):.9g}")
            # On some daughterboards this sensor fails although the LO has locked.
            if "lo_locked" in device.get_sensor_names(channel) and not wait_for(
                    lambda: bool(device.get_sensor("lo_locked", channel).to_bool()), 1.0):
                self._warn(f"the LO of antenna {index} does not report lock")
