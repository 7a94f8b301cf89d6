# SPDX-License-Identifier: GPL-3.0-or-later
"""What a link must decode through: narrowband interference, awkward echoes, clocks and dropped samples."""
import os
from pathlib import Path

import numpy as np
import pytest
from gnuradio.stbc._native import native

import field
from field import interferer, noisy, room
from link_helpers import RATE, burst_bytes, random_bytes, receive, rx, send


def heard(spoil, snr_db, tx, count, seed=1, **link):
    """Return the share of the packets that arrive, and the reports."""
    random = np.random.default_rng(seed)
    y = noisy(random, spoil(random, field.bursts(tx, count, **link)), snr_db)
    reports = receive(y, tx, **{key: link[key] for key in link.keys() & {"fft_size", "prefix"}}).reports
    packets = count * native.burst_shape(tx=tx, **{"data_matrices": 8, **link})["packets"]
    return sum(report["packets_good"] for report in reports) / packets, reports


def names(reports):
    return {name for report in reports for name in report["causes"]}


def keyed(random, y, level_db, hertz):
    """QPSK at 15,000 square symbols a second, whose side lobes are wide. It is on half of the time."""
    times = np.arange(y.shape[1])
    wave = 1j**random.integers(4, size=y.shape[1])[times * 15000 // int(RATE)] * (times // 11000 % 2)
    wave = field.filtered(wave[None], lambda f: abs(f) < 1e5 / RATE)
    return y + 10**(level_db / 20) * field.gaussians(random, len(y), 1) * field.shifted(wave, hertz)


INTERFERERS = {
    "30 kHz": lambda r, y: interferer(r, y, 20, 200e3, 30e3),
    "two": lambda r, y: interferer(r, interferer(r, y, 20, 200e3, 30e3), 15, -310e3, 30e3),
    "180 kHz": lambda r, y: interferer(r, y, 15, -150e3, 180e3),
    "keyed": lambda r, y: keyed(r, y, 10, 250e3),
}


@pytest.mark.parametrize("kind", INTERFERERS)
@pytest.mark.parametrize("tx, count, snr_db, link", [
    (2, 20, 14, {}), (4, 10, 19, {"qam": 16}), (8, 4, 28, {"qam": 64}),
    (4, 2, 19, {"qam": 16, "fft_size": 512})])
def test_narrowband_interference_costs_little(kind, tx, count, snr_db, link):
    share, reports = heard(lambda r, x: INTERFERERS[kind](r, room(r, x)), snr_db, tx, count, **link)
    assert share >= 0.9 and "narrowband" in names(reports)


def test_narrowband_interference_is_described():
    _, reports = heard(lambda r, x: interferer(r, room(r, x), 12, -220e3, 60e3), 20, 4, 4)
    for report in reports:
        assert report["causes"] == {"narrowband": {
            "width_khz": pytest.approx(60, abs=15), "offset_khz": pytest.approx(-220, abs=8),
            "level_db": pytest.approx(12, abs=1.5)}}


@pytest.mark.skipif("STBC_TEST_DATA" not in os.environ, reason="the recording is not shipped")
@pytest.mark.parametrize("seconds", [0.045, 0.16, 0.355])
def test_a_recorded_nb_iot_uplink_costs_little(seconds):
    path = Path(os.environ["STBC_TEST_DATA"], "recordings/estevez/V16-beacon-NB-IoT-uplink.sigmf-data")
    piece = np.fromfile(path, "<i2").astype("f4").view("c8")[int(seconds * 640e3):][:64 * 512]
    wave = np.fft.ifft(np.insert(np.fft.fft(piece), len(piece) // 2, np.zeros(61 * 512)))

    def spoil(random, x):
        y = room(random, x)
        other = field.shifted(wave[None, :y.shape[1]] / wave[:y.shape[1]].std(), 200e3)
        return y + 10**0.5 * field.gaussians(random, 4, 1) * other

    assert heard(spoil, 20, 4, 14, qam=16)[0] >= 0.9


@pytest.mark.parametrize("fft_size, prefix", [(64, 16), (64, 32), (256, 64), (1024, 32)])
@pytest.mark.parametrize("profile", [[(0, -6), (0.63, 0)], [(0, -14), (0.94, 0)], [(0, 0), (1, -10)],
                                     [(0, 0), (0.94, 0)], [(step / 8.5, 0) for step in range(9)]], ids=str)
def test_any_delay_profile_within_the_prefix_decodes(fft_size, prefix, profile):
    paths = [(round(place * prefix), gain) for place, gain in profile]
    share, reports = heard(lambda r, x: room(r, x, paths=paths), 29, 4, 2 if fft_size == 64 else 1, qam=64,
                           fft_size=fft_size, prefix=prefix)
    assert (share, names(reports)) == (1, set())


@pytest.mark.parametrize("ppm", [50, -50])
@pytest.mark.parametrize("tx, snr_db, doppler, link", [
    (2, 12, 0, {"data_matrices": 1000}), (4, 29, 0, {"fft_size": 1024, "qam": 64}),
    (2, 12, 0, {"fft_size": 1024, "data_matrices": 60, "prefix": 32}),
    (4, 20, 5, {"fft_size": 256, "data_matrices": 100})])
def test_clocks_may_be_50_ppm_apart(ppm, tx, snr_db, doppler, link):
    share, reports = heard(lambda r, x: field.reclocked(room(r, x, doppler=doppler), ppm), snr_db, tx, 1,
                           **link)
    assert (share, names(reports)) == (1, set())
    assert reports[0]["clock_offset_ppm"] == pytest.approx(ppm, abs=3)


def dropped(y, antennas, at, count):
    y = y.copy()
    y[antennas, at:] = np.pad(y[antennas, at + count:], ((0, 0), (0, count)))
    return y


@pytest.fixture(scope="module")
def sent():
    data = random_bytes(40 * burst_bytes(4, qam=16))
    return data, np.pad(send(data, 4, qam=16), ((0, 0), (700, 700)))


@pytest.mark.parametrize("drops, in_a_room, most_lost", [
    ([([2, 3], 50000, 1000)], True, 2),
    ([([1], 50000, field.period(4))], True, 2),
    ([([2, 3], 30000, 700), ([0, 1], 100000, 700)], True, 4),
    ([([0], 100, 300)], True, 0),
    ([([2, 3], 50000, 9000)], False, 4)])
def test_a_recording_goes_on_after_some_antennas_drop_samples(sent, drops, in_a_room, most_lost, tmp_path):
    (data, x), random = sent, np.random.default_rng(1)
    y = room(random, x) if in_a_room else 4 * x
    for drop in drops:
        y = dropped(y, *drop)
    noisy(random, y, 21).T.tofile(tmp_path / "raw")
    result = rx(tmp_path / "raw", "--rx", 4, "-o", tmp_path / "out", status=(0, 1))
    assert result["bytes"] >= len(data) * (1 - most_lost / 40)
    assert (tmp_path / "out").read_bytes()[-5000:] == data[-5000:]
    assert set(result["causes"]) <= {"dropped_samples"}
    for slip, (antennas, _, count) in zip(result["capture"]["slips"], drops, strict=True):
        assert slip["lost"] == pytest.approx(count * np.isin(range(4), antennas), abs=4)
    assert sum("were aligned again" in text for text in result["problems"]) == len(drops)


def test_a_late_sender_is_not_taken_for_dropped_samples(sent, tmp_path):
    random = np.random.default_rng(1)
    noisy(random, room(random, dropped(sent[1], [0, 1], 50000, 600)), 21).T.tofile(tmp_path / "raw")
    result = rx(tmp_path / "raw", "--rx", 4, status=1)
    assert result["capture"]["slips"] == [] and "transmit antennas are not aligned" in result["problems"][0]


@pytest.mark.parametrize("flags", [["--start"], ["--stop"], ["--start", "--stop"]])
def test_bytes_that_the_user_skipped_are_no_fault(sent, flags, tmp_path):
    sent[1].T.tofile(tmp_path / "raw")
    seconds = {"--start": 0.02, "--stop": 0.07}
    result = rx(tmp_path / "raw", "--rx", 4, *(f"{flag}={seconds[flag]}" for flag in flags), status=1)
    assert [text.split()[0] for text in result["problems"]] == flags


def test_skipped_bytes_do_not_hide_a_later_loss(sent, tmp_path):
    lost = np.s_[700 + 20 * field.period(4):700 + 22 * field.period(4)]
    np.delete(sent[1], lost, 1).T.tofile(tmp_path / "raw")
    first, second = rx(tmp_path / "raw", "--rx", 4, "--start", 0.02, status=1)["problems"]
    assert first.startswith("--start") and "unknown" in second


@pytest.mark.parametrize("tx, samples", [(2, 330), (2, 640), (4, 540), (4, 1200), (16, 1200)])
def test_a_burst_that_stops_early_is_not_called_a_pulse(tx, samples):
    def stop(random, x):
        return room(random, x * (np.arange(x.shape[1]) < 825 + samples))

    assert names(heard(stop, 20, tx, 1)[1]) == {"dropped_samples"}
