# SPDX-License-Identifier: GPL-3.0-or-later
"""`demo --usrp`: the first test of real radios."""
import argparse
from pathlib import Path
from typing import Any, Callable, Dict, List, Optional, Tuple

import numpy as np

from .._native import native
from .._recording.sink import recording_sink
from .._usrp.blocks import usrp_array_sink, usrp_array_source
from .._usrp.chains import describe_chains
from .._usrp.exchange import Exchange, exchange
from .._usrp.settings import gain_in_db
from .link_options import add_usrp_arguments, as_flags, link_settings, usrp_settings
from .running import run_flowgraph

_STEPS = 4
_TEST_BURSTS = 12
_BEST_LEVEL_DB, _LEVEL_RANGE_DB = -20, 7  # of full scale: room for OFDM's peaks, and far above rounding
_LOUDNESS_COST_DB = 10  # of margin, when gains are compared
_ENOUGH_SNR_DB = 32
_MAX_FILE_BYTES = 1 << 22


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = add_usrp_arguments(parser).add_argument
    add("--rx-usrp", action="append", metavar="ARGS", help="the receiving devices (default: those of --usrp)")
    add("--rx", type=int, metavar="N", help="receive antennas (default: as --tx)")
    add("--rx-antenna", default="", metavar="PORT", help="such as RX2 (default: UHD's)")
    add("--sample-rate", type=float, metavar="HZ", help="default: 1.25e6")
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


def _quality(heard: Exchange) -> float:
    if not heard.heard:
        return -np.inf
    statistics = heard.statistics
    too_loud = max(statistics.overall("power_db")) > _BEST_LEVEL_DB + _LEVEL_RANGE_DB
    return float(statistics.overall("margin_db") - _LOUDNESS_COST_DB
                 * (too_loud or statistics.faults["clipping"] > 0))


class _BringUp:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.link = link_settings(arguments)
        self.rx = self.link["tx"] if arguments.rx is None else arguments.rx
        shape = native.burst_shape(**self.link)
        self.test_data = np.random.default_rng(0).bytes(_TEST_BURSTS * shape["packets"] * shape["payload"])
        tx_text = arguments.tx_gains or arguments.gain or "30%:60%"
        for name, text in ("tx_gains", tx_text), ("rx_gains", arguments.rx_gains):
            _limits(name, text, None)
        settings: Dict[str, Any] = {**usrp_settings(arguments, self.link["tx"]), "gain": "0%"}
        self.sink = usrp_array_sink(**settings)
        self.source = usrp_array_source(**{**settings, "devices": arguments.rx_usrp or arguments.usrp,
                                           "antennas": self.rx, "antenna": arguments.rx_antenna})
        self.tx_limits = _limits("tx_gains", tx_text, self.sink._array.gain_range())
        self.rx_limits = _limits("rx_gains", arguments.rx_gains, self.source._array.gain_range())

    def send(self, gains: Tuple[float, float], data: bytes, recorder: Optional[Any] = None) -> Exchange:
        self.sink.set_gain(gains[0])
        self.source.set_gain(gains[1])
        return exchange(self.sink, self.source, self.link, self.rx, data, _run, recorder)

    def _try(self, gains: Tuple[float, float]) -> Exchange:
        heard = self.send(gains, self.test_data)
        statistics = heard.statistics
        print(f"{gains[0]:7.1f} {gains[1]:7.1f}   " + (
            f"{statistics.present()}, {statistics.overall('packets_good')} packets good, "
            f"{statistics.overall('packets_bad')} bad" if heard.heard and statistics.latest
            else "nothing heard"), flush=True)
        return heard

    def find_gains(self) -> Tuple[Tuple[float, float], Exchange]:
        """The sender goes up from its lowest gain, and no further than it gains by."""
        print("Tx gain Rx gain")
        tried = []
        rx_gain = float(np.mean(self.rx_limits))
        for tx_gain in np.unique(np.linspace(*self.tx_limits, _STEPS)).tolist():
            for _ in range(3):
                heard = self._try((tx_gain, rx_gain))
                tried.append(((tx_gain, rx_gain), heard))
                excess = (max(heard.statistics.overall("power_db")) - _BEST_LEVEL_DB if heard.heard else 0)
                wanted = float(np.clip(rx_gain - excess, *self.rx_limits))
                if abs(wanted - rx_gain) < _LEVEL_RANGE_DB and not (heard.statistics.faults["clipping"]
                                                                    and wanted < rx_gain):
                    break
                rx_gain = wanted
            if heard.heard and (np.mean(heard.statistics.overall("snr_db")) > _ENOUGH_SNR_DB
                                or heard.statistics.faults["clipping"]):
                break
        return max(reversed(tried), key=lambda each: _quality(each[1]))


def run(arguments: argparse.Namespace, folder: Path) -> int:
    data = b"" if arguments.file is None else arguments.file.open("rb").read(_MAX_FILE_BYTES + 1)
    if len(data) > _MAX_FILE_BYTES:
        raise ValueError(f"file is {str(arguments.file)!r}; allowed with --usrp: up to 4 MiB. tx sends any "
                         "size")
    test = _BringUp(arguments)
    gains, heard = test.find_gains()
    lines = describe_chains(heard, test.sink._array.antenna_boards.count(0),
                            test.source._array.antenna_boards.count(0)) if heard.heard else []
    print("", *lines, sep="\n")
    data = test.test_data * 8 if arguments.file is None else data
    recording, copy = str(folder / "heard.sigmf-meta"), folder / "received.bin"
    test.send(gains, data, recording_sink(recording, test.rx, test.source.sample_rate,
                                          frequency=arguments.frequency,
                                          description="\n".join([f"Gains: {gains[0]:g} and {gains[1]:g} dB",
                                                                 *lines])))
    test.sink.wait_until_sent()
    print(flush=True)
    report = ["--report", str(folder / "report.html")] if arguments.keep else []
    verified = arguments.run_command(["rx", recording, "-o", str(copy),
                                      *report]) == 0 and copy.read_bytes() == data
    faults = [f"The radios told of {name} {count} times: lower --sample-rate, or the computer's load."
              for name, count in test.sink.events().items()]
    if not heard.heard:
        faults.append("Nothing was heard at any gain: check the cables, --antenna and --rx-antenna, or "
                      "raise the "
                      "limits of --tx-gains and --rx-gains.")
    elif any(";" in line for line in lines):
        faults.append("Mend what the lines on the antennas and boards ask for.")
    print("", *faults, sep="\n")
    advice = heard.statistics.advice()
    if verified:
        print(f"Verified: {len(data)} bytes arrived byte for byte.")
    if heard.heard and advice:
        print(f"Send with {as_flags(advice)} --gain {gains[0]:.4g}, and receive with --gain {gains[1]:.4g}.")
    return 0 if verified and not faults else 1
