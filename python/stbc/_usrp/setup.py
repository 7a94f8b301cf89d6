# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the channels of one or more USRP devices one coherent array."""
import time
from dataclasses import dataclass
from typing import Any, Callable, List, Optional, Sequence, Set, Tuple, Union

_LOCK_SECONDS = 3.0
_TUNE_AHEAD_SECONDS = 0.1
_B2XX_MASTER_CLOCK = 30.72e6  # the most with two channels
# A source and a sink on the same device must not both zero its clock.
_clocks_set: Set[Tuple[str, ...]] = set()


@dataclass(frozen=True)
class ArraySettings:
    devices: Tuple[str, ...]
    antennas: int
    sample_rate: float
    frequency: float
    gain: float
    antenna: str
    subdev: str
    clock_source: str
    time_source: str
    lo_offset: Optional[float]

    def __post_init__(self) -> None:
        if not self.devices or not 1 <= self.antennas <= 64 or self.antennas % len(self.devices):
            raise ValueError(f"antennas is {self.antennas}; allowed: 1 to 64, and the same number on each of "
                             f"the {len(self.devices)} devices")
        if len(set(self.devices)) < len(self.devices):
            raise ValueError(f"devices is {self.devices}; allowed: a different address or serial for each")
        for name in "sample_rate", "frequency":
            if not 1 <= getattr(self, name) <= 1e12:
                raise ValueError(f"{name} is {getattr(self, name)}; allowed: 1 to 1e12 Hz")

    @property
    def channels(self) -> range:
        return range(self.antennas // len(self.devices))


def split_devices(devices: Union[str, Sequence[str]]) -> Tuple[str, ...]:
    texts = [devices] if isinstance(devices, str) else devices
    return tuple(part.strip() for text in texts for part in text.split(";"))


def load_uhd() -> Any:
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise RuntimeError(f"USRPs need gr-uhd, which this GNU Radio lacks: {error}") from None
    return uhd


def _wait_for(condition: Callable[[], bool], seconds: float) -> bool:
    end = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > end:
            return False
        time.sleep(0.01)
    return True


def _arguments(address: str, settings: ArraySettings) -> str:
    """A B2xx that picks its own master clock loses its time when it changes it."""
    keys = dict(part.strip().partition("=")[::2] for part in address.split(","))
    is_b2xx = keys.get("type") == "b200" or (len(settings.devices) > 1 and set(keys) <= {"serial", "name"})
    divisor = min(512, int(_B2XX_MASTER_CLOCK / settings.sample_rate))
    divisor -= divisor % (4 if divisor >= 4 else 2)
    if not is_b2xx or "master_clock_rate" in keys or divisor < 2:
        return address
    return f"{address},master_clock_rate={divisor * settings.sample_rate:.0f}"


class Array:
    """The gr-uhd blocks of an array, one for each device, set up and with one time."""

    def __init__(self, settings: ArraySettings, open_block: Callable[[str, Any], Any],
                 warn: Callable[[str], None]) -> None:
        self._uhd = load_uhd()
        self._settings = settings
        self._warn = warn
        stream = self._uhd.stream_args(cpu_format="fc32", args="", channels=list(settings.channels))
        self.blocks: List[Any] = [
            open_block(_arguments(address, settings), stream) for address in settings.devices
        ]
        self._boards = [(block, board, f"board {board} of {address!r}")
                        for block, address in zip(self.blocks, settings.devices)
                        for board in range(block.get_num_mboards())]
        self._set_references()
        self.sample_rate = self._set_rate()
        self._set_time()
        for block in self.blocks:
            for channel in settings.channels if settings.antenna else ():
                block.set_antenna(settings.antenna, channel)
        self.set_gain(settings.gain)
        self.set_frequency(settings.frequency)

    def now(self) -> Any:
        return self.blocks[0].get_time_now(0)

    def soon(self, seconds: float) -> Any:
        now = self.now()
        return self._uhd.time_spec(now.get_full_secs(), now.get_frac_secs() + seconds)

    def _sources(self, setting: str) -> List[str]:
        text = getattr(self._settings, setting)
        names = [name.strip() for name in text.split(",")]
        if text == "auto":
            names = ["external" if len(self._boards) > 1 else "internal"]
        if len(names) not in (1, len(self._boards)):
            raise ValueError(f"{setting} is {text!r}; allowed: one source, or one for each of the "
                             f"{len(self._boards)} boards")
        return names * (len(self._boards) // len(names))

    def _set_references(self) -> None:
        clocks = self._sources("clock_source")
        if len(self._boards) > 1 and clocks.count("internal") > 1:
            raise ValueError(f"clock_source is {self._settings.clock_source!r}; allowed with several boards: "
                             "a reference that they share")
        for (block, board, _), clock, pps in zip(self._boards, clocks, self._sources("time_source")):
            block.set_clock_source(clock, board)
            if pps != "internal":  # an N2x0 has none of that name
                block.set_time_source(pps, board)
        for (block, board, name), clock in zip(self._boards, clocks):
            if block.get_clock_source(board) != clock:
                raise RuntimeError(
                    f"{name} uses the clock source {block.get_clock_source(board)!r}, not {clock!r}")
            sensor = "mimo_locked" if clock == "mimo" else "ref_locked"
            if clock == "internal":
                continue
            if sensor not in block.get_mboard_sensor_names(board):
                self._warn(f"{name} has no {sensor} sensor, so its reference is unchecked")
            elif not _wait_for(lambda: bool(block.get_mboard_sensor(sensor, board).to_bool()), _LOCK_SECONDS):
                raise RuntimeError(
                    f"{name} does not lock to its {clock} 10 MHz reference; check the cable and level")

    def _set_rate(self) -> float:
        wanted = self._settings.sample_rate
        for block, board, _ in self._boards if self._settings.subdev else ():
            block.set_subdev_spec(self._settings.subdev, board)
        for block, address in zip(self.blocks, self._settings.devices):
            block.set_samp_rate(wanted)
            if abs(block.get_samp_rate() / wanted - 1) > 1e-6:
                raise ValueError(
                    f"sample_rate is {wanted:.9g}; allowed by {address!r}: its master clock over a whole "
                    f"number, such as {block.get_samp_rate():.9g}")
        return float(self.blocks[0].get_samp_rate())

    def _last_edges(self) -> List[float]:
        return [block.get_time_last_pps(board).get_real_secs() for block, board, _ in self._boards]

    def _wait_for_edge(self) -> None:
        before = self._last_edges()[0]
        if not _wait_for(lambda: bool(self.blocks[0].get_time_last_pps(0).get_real_secs() != before), 1.5):
            raise RuntimeError(f"{self._boards[0][2]} sees no PPS; check the cable and level")
        time.sleep(0.2)  # for all boards to show the edge

    def _edges_agree(self) -> bool:
        self._wait_for_edge()
        edges = self._last_edges()
        return max(edges) - min(edges) < 1e-6

    def _set_time(self) -> None:
        shared = self._settings.devices in _clocks_set
        if len(self._boards) == 1 or (shared and self._edges_agree()):
            return
        zero = self._uhd.time_spec(0.0)
        if len(self.blocks) == 1:
            self.blocks[0].set_time_unknown_pps(zero)
        else:
            self._wait_for_edge()
            for block in self.blocks:
                block.set_time_next_pps(zero)
            self._wait_for_edge()
        # UHD's own check allows 10 ms, and only warns.
        if not self._edges_agree():
            times = ", ".join(f"{name}: {edge:.6f} s"
                              for (_, _, name), edge in zip(self._boards, self._last_edges()))
            raise RuntimeError(f"the boards disagree on the last PPS ({times}); check the PPS cables")
        _clocks_set.add(self._settings.devices)

    def _lo_offset(self) -> float:
        """With the band, it must stay within 80% of the master clock's Nyquist zone."""
        master_clock = min(block.get_clock_rate(board) for block, board, _ in self._boards)
        room: float = 0.4 * master_clock - self.sample_rate / 2
        wanted = self._settings.lo_offset
        if wanted is None:
            return 0.75 * self.sample_rate if 0.75 * self.sample_rate <= room else 0.0
        if wanted and not abs(wanted) <= room:
            raise ValueError(f"lo_offset is {wanted:g}; allowed at this rate: within +-{max(room, 0):g} Hz")
        return wanted

    def set_gain(self, gain: float) -> None:
        for block in self.blocks:
            for channel in self._settings.channels:
                limits = block.get_gain_range(channel)
                if not limits.start() <= gain <= limits.stop():
                    raise ValueError(f"gain is {gain}; allowed: {limits.start():g} to {limits.stop():g} dB")
                block.set_gain(gain, channel)

    def set_frequency(self, frequency: float) -> None:
        """Tune all channels at one instant."""
        request = self._uhd.tune_request(frequency, self._lo_offset())
        channels = [(block, channel) for block in self.blocks for channel in self._settings.channels]
        ahead = _TUNE_AHEAD_SECONDS * len(channels)
        when = self.soon(ahead)
        try:
            for block, board, _ in self._boards:
                block.set_command_time(when, board)
            for block, channel in channels:
                block.set_center_freq(request, channel)
        finally:
            for block, board, _ in self._boards:
                block.clear_command_time(board)
        time.sleep(ahead)
        for index, (block, channel) in enumerate(channels):
            if abs(block.get_center_freq(channel) - frequency) > 1e-3 * self.sample_rate:
                raise ValueError(
                    f"frequency is {frequency:.9g}; allowed: what antenna {index} can reach, such as "
                    f"{block.get_center_freq(channel):.9g}")
            # On some daughterboards this sensor fails although the LO has locked.
            if "lo_locked" in block.get_sensor_names(channel) and not _wait_for(
                    lambda: bool(block.get_sensor("lo_locked", channel).to_bool()), 1.0):
                self._warn(f"the LO of antenna {index} does not report lock")
