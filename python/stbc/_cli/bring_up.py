# SPDX-License-Identifier: GPL-3.0-or-later
"""`demo --usrp`: the first test of real radios."""
import argparse
import tempfile
from pathlib import Path
from typing import Any, Callable, Dict, List, Optional, Tuple

import numpy as np

from .._link.gain import gain_in_db
from .._link.streams import test_pattern
from .._native import native
from .._usrp.blocks import usrp_array_sink, usrp_array_source
from .._usrp.chains import describe_chains
from .._usrp.exchange import Capture, measure, record
from .._usrp.gain_search import Trial, find_gains
from .._usrp.references import BoardCountError
from .link_options import add_usrp_arguments, as_flags, link_settings, usrp_settings
from .running import run_flowgraph
from .values import hertz

_TEST_BURSTS = 12
_ATTEMPTS = 4  # to send and record without a dropout
_MAX_FILE_BYTES = 1 << 22
_RECEIVER_SETTINGS = ("subdev", "clock_source", "time_source")  # the transmitter's, unless they are given


class _TooSlow(Exception):
    pass


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = add_usrp_arguments(parser).add_argument
    add("--rx-usrp", action="append", metavar="ARGS", help="the receiving devices (default: those of --usrp)")
    add("--rx", type=int, metavar="N", help="receive antennas (default: as --tx)")
    add("--rx-antenna", default="", metavar="PORT", help="such as RX2 (default: UHD's)")
    add("--rx-subdev", metavar="SPEC", help="of the receiving devices (default: as --subdev)")
    add("--rx-clock-source", metavar="NAME", help="likewise (default: as --clock-source)")
    add("--rx-time-source", metavar="NAME", help="likewise (default: as --time-source)")
    add("--sample-rate", type=hertz, metavar="HZ", help="default: 1.25e6")
    add("--tx-gains", metavar="LOW:HIGH",
        help="the limits, in dB or as shares (default: 30%%:60%%, or --gain)")
    add("--rx-gains", default="0%:80%", metavar="LOW:HIGH", help="likewise (default: 0%%:80%%)")


def _limits(name: str, text: str, gain_range: Optional[Tuple[float, float]]) -> Tuple[float, float]:
    """Without the device's range, this only checks the text."""
    parts = text.split(":")
    limits = [gain_in_db(part, *(gain_range or (0, 0))) for part in parts]
    lowest, highest = gain_range or (-np.inf, np.inf)
    if len(parts) > 2 or (gain_range and not lowest <= limits[0] <= limits[-1] <= highest):
        raise ValueError(f"{name} is {text!r}; allowed: LOW:HIGH, rising and within the device's range")
    return limits[0], limits[-1]


def _run(top: Any, fallible: List[Any], is_over: Callable[[], bool]) -> None:
    if not run_flowgraph(top, "demo", lambda: (None, ""), fallible, is_over):
        raise KeyboardInterrupt


def _open_receiver(arguments: argparse.Namespace, settings: Dict[str, Any]) -> Any:
    own = {name: value for name in _RECEIVER_SETTINGS
           if (value := getattr(arguments, f"rx_{name}")) is not None}
    try:
        return usrp_array_source(**{**settings, **own})
    except BoardCountError as error:
        if error.setting in own:
            raise ValueError(f"rx_{error}") from None
        setting = error.setting
    except ValueError as error:
        if str(error).split()[0] in _RECEIVER_SETTINGS + ("antenna",):
            raise ValueError(f"rx_{error}") from None
        raise
    print(f"The list in --{setting.replace('_', '-')} fits the transmitter only; the receiver uses auto.")
    return _open_receiver(arguments, {**settings, setting: "auto"})


class _BringUp:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.link = link_settings(arguments)
        self._frequency = arguments.frequency
        shape = native.burst_shape(**self.link)
        self.test_data = test_pattern(_TEST_BURSTS * shape["packets"] * shape["payload"])
        tx_text = arguments.tx_gains or arguments.gain or "30%:60%"
        for name, text in ("tx_gains", tx_text), ("rx_gains", arguments.rx_gains):
            _limits(name, text, None)
        settings: Dict[str, Any] = {**usrp_settings(arguments, self.link["tx"]), "gain": "0%"}
        self.sink = usrp_array_sink(**settings)
        self.source = _open_receiver(arguments, {
            **settings, "devices": arguments.rx_usrp or arguments.usrp, "antenna": arguments.rx_antenna,
            "antennas": self.link["tx"] if arguments.rx is None else arguments.rx})
        self._tx_limits = _limits("tx_gains", tx_text, self.sink._array.gain_range())
        self._rx_limits = _limits("rx_gains", arguments.rx_gains, self.source._array.gain_range())

    def set_gains(self, tx_gain: float, rx_gain: float) -> None:
        self.sink.set_gain(tx_gain)
        self.source.set_gain(rx_gain)

    def _gains(self) -> Tuple[float, float]:
        return self.sink._array.gain(), self.source._array.gain()

    def _print_row(self, text: str) -> None:
        print(*(f"{gain:7.2f}" for gain in self._gains()), " ", text, flush=True)

    def send(self, data: bytes, path: Path, description: str = "") -> Capture:
        """A recording with dropouts says nothing of the radio link, so it is made again."""
        for _ in range(_ATTEMPTS):
            capture = record(self.sink, self.source, self.link, data, path, _run, frequency=self._frequency,
                             description=description)
            if not capture.dropouts:
                return capture
            self._print_row(f"not valid: {capture.dropouts}")
        raise _TooSlow

    def _try(self, tx_gain: float, rx_gain: float) -> Trial:
        self.set_gains(tx_gain, rx_gain)
        with tempfile.TemporaryDirectory() as folder:
            capture = self.send(self.test_data, Path(folder, "trial.sigmf-meta"))
            measured = measure(capture, self.link, len(self.test_data), _run)
        statistics = measured.statistics
        trial = Trial(*self._gains(), measured, capture.clips or statistics.faults["clipping"] > 0)
        figures = (f"level {max(statistics.overall('power_db')):.0f} dBFS, SNR "
                   f"{np.mean(statistics.overall('snr_db')):.1f} dB, {statistics.overall('packets_good')} "
                   f"packets good, {statistics.overall('packets_bad')} bad" if measured.heard
                   else "no burst found")
        if measured.heard and (raw_ber := statistics.overall("raw_ber")) is not None:
            figures += f", raw BER {raw_ber:.1e}"
        self._print_row(figures + ", clipping" * trial.clips)
        return trial

    def find_gains(self) -> Trial:
        print("Tx gain Rx gain")
        return find_gains(self._try, self._tx_limits, self._rx_limits)

    def describe(self, trial: Trial) -> List[str]:
        """A line that asks for a check has a semicolon. Clipping would make them all false."""
        arrays = self.sink._array, self.source._array
        used = {array.boards[index].identity for array in arrays for index in array.antenna_boards}
        idle = {board.identity: board.name for array in arrays for board in array.idle_boards()}
        lines = (describe_chains(trial.measured, arrays[0].antenna_boards, arrays[1].antenna_boards)
                 if trial.measured.heard and not trial.clips else [])
        return lines + [f"Not tested: {name} has no antenna; use more antennas, spread them with --subdev, "
                        "or leave the board out" for identity, name in idle.items() if identity not in used]


def _faults(trial: Trial, clips: bool, lines: List[str]) -> List[str]:
    faults = []
    if clips:
        faults.append(f"The receiver clips at gains of {trial.tx_gain:.4g} and {trial.rx_gain:.4g} dB: put "
                      "an attenuator before each receive port, or lower --tx-gains and --rx-gains.")
    elif not trial.measured.heard:
        faults.append("Nothing was heard at any gain: check the cables, --antenna and --rx-antenna, or raise "
                      "the limits of --tx-gains and --rx-gains.")
    if any(";" in line for line in lines):
        faults.append("Fix what the lines on the antennas and boards ask for.")
    return faults


def _test_link(test: _BringUp, data: bytes, arguments: argparse.Namespace, folder: Path) -> int:
    best = test.find_gains()
    lines = test.describe(best)
    print("", *lines, sep="\n")
    recording, copy = folder / "heard.sigmf-meta", folder / "received.bin"
    test.set_gains(best.tx_gain, best.rx_gain)
    capture = test.send(data, recording,
                        "\n".join([f"Gains: {best.tx_gain:g} and {best.rx_gain:g} dB", *lines]))
    print(flush=True)
    report = ["--report", str(folder / "report.html")] if arguments.keep else []
    arrived = (arguments.run_command(["rx", str(recording), "-o", str(copy), *report]) == 0
               and copy.read_bytes() == data)
    clips = best.clips or capture.clips
    faults = _faults(best, clips, lines)
    print("", *faults, sep="\n")
    if arrived and not clips:
        print(f"Verified: {len(data)} bytes arrived byte for byte.")
    if best.measured.heard and not clips and (advice := best.measured.statistics.advice()):
        print(f"Send with {as_flags(advice)} --gain {best.tx_gain:.4g}, and receive with --gain "
              f"{best.rx_gain:.4g}.")
    return 0 if arrived and not faults else 1


def run(arguments: argparse.Namespace, folder: Path) -> int:
    data = b"" if arguments.file is None else arguments.file.open("rb").read(_MAX_FILE_BYTES + 1)
    if len(data) > _MAX_FILE_BYTES:
        raise ValueError(f"file is {str(arguments.file)!r}; allowed with --usrp: up to 4 MiB. tx sends any "
                         "size")
    test = _BringUp(arguments)
    try:
        data = test_pattern(8 * len(test.test_data)) if arguments.file is None else data
        return _test_link(test, data, arguments, folder)
    except _TooSlow:
        print(f"\nThis computer, or its connection to the radios, did not keep up in {_ATTEMPTS} attempts: "
              "lower --sample-rate or the computer's load. For a B210, add num_recv_frames=256 to its "
              "arguments.")
        return 1
