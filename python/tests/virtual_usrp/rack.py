# SPDX-License-Identifier: GPL-3.0-or-later
"""Sets up virtual USRPs, and reads what they saw.

The device module finds a rack's folder in VIRTUAL_USRP_RACK. It holds:

    settings        KEY=VALUE or BOARD.KEY=VALUE, with commas between
    paths           the channel: receive port, transmit port, gain, delay in samples, offset in Hz
    playN           samples that receive port N gives in place of the channel's
    BOARD.unplugged the board is gone while this exists
    air             all that was radiated
    log             what the boards were told and did, as lines of JSON

Settings, which are 0 unless given:

    slack                 seconds by which the host may be late without harm
    extra_buffer          seconds more that it may leave received samples unread
    transit               seconds that a received packet is in flight
    ppm                   the carrier's error, on the internal reference
    pps_delay             seconds; the board has a PPS of its own
    no_reference, no_pps, no_gps, no_lo_lock, ignores_clock_source, ignores_time_source
    mute                  it gives no samples
    late_starts           so many commands to start receiving come too late
    drops, drop_at, drop_count
                          so many runs overflow at that sample, and lose that many
    play_in_a_loop        by the world's time; otherwise once from each start
    stall, stall_at       seconds for which the sending thread stops, at that sample
    late_burst, late_by   that burst, counted from 1, arrives so many seconds late
    underrun_in_burst     that burst runs dry at its end
"""
import fcntl
import json
import os
import socket
import struct

import numpy as np

PORTS = {"B210": 2, "N210": 1, "X310": 2, "N310": 4, "X410": 4}
# The radios run in real time, so they forgive a busy test machine. STBC_STRICT_USRP=1 does not.
FORGIVING = {} if os.environ.get("STBC_STRICT_USRP") else {"slack": 0.3, "extra_buffer": 5}
_EMISSION = struct.Struct("=qiidd")
_GET_FLAGS, _IS_UP = 0x8913, 1  # SIOCGIFFLAGS and IFF_UP
_SCHEDULER_NAP = 0.25  # seconds, after a read that has timed out


def why_unavailable():
    """None if UHD may be opened."""
    if "STBC_NO_NAMESPACE" in os.environ:
        return f"no network namespace can be made here: {os.environ['STBC_NO_NAMESPACE']}"
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex():
            flags = fcntl.ioctl(probe, _GET_FLAGS, struct.pack("16s24x", name.encode()))
            if struct.unpack_from("16xH", flags)[0] & _IS_UP:
                return f"the interface {name} is up; run these tests through ctest"
    return None if "UHD_MODULE_PATH" in os.environ else "UHD_MODULE_PATH is not set"


def device(*boards):
    """UHD's arguments for one device."""
    return "type=virtual," + ",".join(f"addr{index}={name}" for index, name in enumerate(boards))


def cables(ends, loss_db, gains=None, delays=None, hertz=None):
    """A path for each (transmit port, receive port), and some of the next cable's signal.

    The lists are by cable, and act at its receiving end.
    """
    count = len(ends)
    gains, delays, hertz = gains or [1] * count, delays or [0] * count, hertz or [0] * count
    return [(rx, ends[(index + step) % count][0], share * gains[index] * 10**(-loss_db / 20), delays[index],
             hertz[index])
            for index, (_, rx) in enumerate(ends) for step, share in enumerate((1, 0.3j))]


def loop(antennas, loss_db, **more):
    return cables([(port, port) for port in range(antennas)], loss_db, **more)


def room(tx_ports, rx_ports, loss_db, seed=0):
    """Three Rayleigh paths between each pair of antennas."""
    random = np.random.default_rng(seed)
    return [(rx, tx, complex(*random.normal(size=2)) * 10**((db - loss_db) / 20) / 2, delay, 0)
            for rx in rx_ports for tx in tx_ports for delay, db in ((0, 0), (2, -3), (4, -6))]


class Rack:
    """`boards` has each name's model, and their ports are numbered in that order.

    `faults` has the settings of single boards, by name. `play` is [receive port, time].
    """

    def __init__(self, folder, boards, paths=(), play=None, faults=None, **settings):
        self.folder, self.boards = folder, boards
        folder.mkdir()
        settings = {**FORGIVING, "transit": 0.002, "first_board": next(iter(boards)), **settings}
        ports = 0
        for name, model in boards.items():
            own = {"model": model, "first_port": ports, **(faults or {}).get(name, {})}
            settings.update({f"{name}.{key}": value for key, value in own.items()})
            ports += PORTS[model]
        for port, samples in enumerate(() if play is None else play):
            samples.astype(np.complex64).tofile(folder / f"play{port}")
            settings["played"] = len(samples)
        (folder / "settings").write_text(",".join(f"{key}={value}" for key, value in settings.items()))
        (folder / "paths").write_text("".join(
            f"{rx} {tx} ({complex(gain).real},{complex(gain).imag}) {delay} {hertz}\n"
            for rx, tx, gain, delay, hertz in paths))
        (folder / "log").touch()
        self.slack = settings.get("slack", 0)

    def devices(self, names=None):
        """The boards as one array: B210s are devices of their own."""
        names = list(names or self.boards)
        return [device(name) for name in names] if self.boards[names[0]] == "B210" else [device(*names)]

    def unplug(self, board):
        (self.folder / f"{board}.unplugged").touch()

    def log(self, event=None, **wanted):
        entries = map(json.loads, (self.folder / "log").read_text().split("\n")[:-1])
        return [entry for entry in entries
                if event in (None, entry["event"]) and wanted.items() <= entry.items()]

    def bursts(self):
        """Those that left the first board in full."""
        return self.log("burst", board=next(iter(self.boards)), cut=0)

    def emissions(self):
        data, offset = (self.folder / "air").read_bytes(), 0
        while offset < len(data):
            first, count, port, carrier, _ = _EMISSION.unpack_from(data, offset)
            yield first, port, carrier, np.frombuffer(data, np.complex64, count, offset + _EMISSION.size)
            offset += _EMISSION.size + 8 * count

    def aired(self):
        """[transmit port, time], from the first sample to the last."""
        packets = list(self.emissions())
        origin = min(first for first, *_ in packets)
        samples = np.zeros((1 + max(port for _, port, *_ in packets),
                            max(first + len(each) for first, *_, each in packets) - origin), np.complex64)
        for first, port, _, each in packets:
            samples[port, first - origin:first - origin + len(each)] = each
        return samples

    def broken_rules(self, arrays=None):
        """What UHD's manual asks of a coherent array. `arrays` lists each one's boards."""
        broken = set()
        for name in self.boards:
            broken.update(self._board_rules(self.log(board=name)))
        for names in arrays or [self.boards]:
            broken.update(self._array_rules([entry for entry in self.log() if entry["board"] in names]))
        return sorted(broken)

    def _board_rules(self, entries):
        last = {}
        for entry in entries:
            event, way = entry["event"], entry.get("way")
            if event == "open":
                last = {}
            rules = {
                "master_clock": {"a B210's master clock is fixed": not entry.get("automatic")},
                "time_set_anew": {"a B210's clock and streamer come before its time":
                                  ("time_at_next_pps", None) not in last},
                "clock_reset_while_tuned": {"the clock is not reset under a tuned radio": False},
                "subdev": {"subdevices come before the rate": ("rate", way) not in last},
                "time_at_next_pps": {
                    "the time is set once": (event, None) not in last,
                    "the time is set after the rate": {("rate", "tx"), ("rate", "rx")} & last.keys(),
                    "the time is set after lock": last.get(("sensor", None), {}).get("value"),
                    "the time is set well before the edge": entry.get("ahead", 0) > 0.3 - self.slack},
                "tune": {"tuning is timed": entry.get("time"),
                         "tuning is not late": entry.get("ahead", 0) > -self.slack,
                         "the LO offset is within the band":
                             abs(entry.get("lo", 0) - entry.get("frequency", 0)) <= entry.get("room", 0) + 1},
                "read_timed_out": {"no read times out unless the radio can buffer the scheduler's nap":
                                   entry.get("buffer_seconds", 0) > _SCHEDULER_NAP},
                "burst": {"bursts are timed": entry.get("timed"),
                          "samples are within full scale": entry.get("peak", 0) <= 1}}
            yield from (rule for rule, holds in rules.get(event, {}).items() if not holds)
            last[event, way] = entry
        if last.get(("command_time", None), {}).get("value"):
            yield "the command time is cleared"

    def _array_rules(self, entries):
        for way in "tx", "rx":
            tunings = {(entry["board"], entry["frontend"]): entry["time"] for entry in entries
                       if entry["event"] == "tune" and entry["way"] == way}
            if len(set(tunings.values())) > 1:
                yield "all channels are tuned at one instant"
        starts = {entry["board"]: entry for entry in entries if entry["event"] == "start"}.values()
        if len({entry["zero"] for entry in starts}) > 1:
            yield "all boards have one time"
        leaders = [entry for entry in starts if entry["time_source"] != "mimo"]
        if len(leaders) > 1 and any("internal" in (entry["clock_source"], entry["time_source"])
                                    for entry in leaders):
            yield "every board has the shared references"
