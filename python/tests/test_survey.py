# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures that were not made for us: at another rate, off the centre, or in files that start apart."""
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import blocks, gr, stbc
from gnuradio.stbc._native import native
from gnuradio.stbc._recording.opening import open_recording
from gnuradio.stbc._recording.reader import excerpt
from gnuradio.stbc._survey.survey import Placement, survey
from scipy.signal import periodogram, resample_poly

from field import bursts, interferer, noisy, room, shifted
from helpers import command, run
from link_helpers import RATE, burst_bytes, random_bytes, receive, replay, rx
from reference import gaussians


def captured(random, y, ratio, offset=0, snr_db=16):
    ratio = Fraction(ratio)
    wide = resample_poly(y, ratio.numerator, ratio.denominator, axis=1)
    return noisy(random, shifted(wide, offset / float(ratio)), snr_db - 10 * np.log10(float(ratio)))


def written(folder, rows):
    names = [folder / f"ant{number}.dat" for number in range(len(rows))]
    for name, row in zip(names, rows):
        np.asarray(row, np.complex64).tofile(name)
    return names


def decoded(result, **link):
    return receive(excerpt(result.recording, 0, result.recording.end), None, **link).data


@pytest.mark.parametrize("tx, ratio, offset, link", [
    (4, "8/5", 0, {}), (4, "2", 400e3, {}), (2, "8", -4e6, {}), (8, "377/100", 1.1e6, {}), (2, "1", 300e3,
                                                                                            {}),
    (4, "24/25", 0, {}), (2, "1024/625", -300e3, {"fft_size": 256, "prefix": 32})])
@pytest.mark.parametrize("stated", [True, False])
def test_the_link_is_found_at_any_rate_and_centre(tx, ratio, offset, link, stated, tmp_path):
    random = np.random.default_rng(tx)
    y = captured(random, room(random, bursts(tx, 4, **link)), ratio, offset) + 1.5
    y.T.tofile(tmp_path / "x")
    rate = RATE * float(Fraction(ratio)) if stated else None
    result = survey(open_recording(tmp_path / "x", antennas=tx, sample_rate=rate), Placement())
    assert result.recording.tracks[0].retuning.ratio == pytest.approx(Fraction(ratio), rel=5e-5)
    assert (result.found.offset or 0) == pytest.approx(offset, abs=5e3)
    assert decoded(result, **link) == random_bytes(4 * burst_bytes(tx, fft_size=link.get("fft_size", 64)))


def test_a_short_transmission_is_found_beside_a_stronger_signal(tmp_path):
    random = np.random.default_rng(0)
    y = captured(random, np.pad(room(random, bursts(2, 6)), ((0, 0), (400000, 50000))), 4, -1.2e6)
    names = written(tmp_path, interferer(random, y, 20, hertz=0.2 * RATE, bandwidth=0.3 * RATE))
    assert decoded(survey(open_recording(names), Placement())) == random_bytes(6 * burst_bytes(2))


def test_resampling_is_exact_and_does_not_depend_on_where_it_starts(tmp_path):
    tones = np.array([[-0.39], [0.01], [0.37]]) * RATE
    np.complex64(np.exp(2j * np.pi * (tones + 5e5) / 3.3e6 * np.arange(60000))).T.tofile(tmp_path / "x")
    settings = {"antennas": 3, "sample_rate": 3.3e6, "link_rate": RATE, "offset": 5e5}
    samples = replay(tmp_path / "x", **settings).samples
    expected = np.exp(2j * np.pi * tones / RATE * np.arange(22728))
    np.testing.assert_allclose(samples[:, 50:-50], expected[:, 50:-50], atol=4e-3)
    np.testing.assert_allclose(replay(tmp_path / "x", start=0.01, **settings).samples, samples[:, 12500:],
                               atol=1e-4)


@pytest.mark.parametrize("tx, late, ratio", [(4, [0, 0, 300, 300], 1), (4, [3450, 0, 6900, 0], 1),
                                             (2, [0, 1_240_000], 1), (8, range(0, 40000, 5000), 1),
                                             (4, [9, 70000, 0, 2000], 2)])
def test_files_that_start_apart_are_aligned(tx, late, ratio, tmp_path):
    random = np.random.default_rng(1)
    y = captured(random, np.pad(room(random, bursts(tx, 6)), ((0, 0), (max(late), 0))), ratio, 0, 12)
    result = survey(open_recording(written(tmp_path, [row[first:] for row, first in zip(y, late)])),
                    Placement())
    np.testing.assert_allclose(np.array(result.found.file_delays) * ratio * RATE, late, atol=4 * ratio)
    assert decoded(result) == random_bytes(6 * burst_bytes(tx))


def test_over_cables_the_first_and_last_bursts_align_the_files(tmp_path):
    y = noisy(np.random.default_rng(0), np.pad(bursts(2, 9), ((0, 0), (5000, 0))), 35)
    result = survey(open_recording(written(tmp_path, [y[0], y[1, 4020:]])), Placement())
    assert decoded(result) == random_bytes(9 * burst_bytes(2))


def test_a_file_that_missed_some_bursts_is_named_and_not_called_dead(tmp_path):
    random = np.random.default_rng(2)
    y = noisy(random, room(random, bursts(4, 12, qam=16)), 22)
    result = rx(*written(tmp_path, [y[0, :-7000], y[1], y[2, 9000:], y[3]]), status=(0, 1))
    assert result["capture"]["found"]["file_delays"] == pytest.approx([0, 0, 9000 / RATE, 0], abs=3 / RATE)
    assert set(result["causes"]) == {"file_not_running"} and "ant2.dat" in result["problems"][0]
    assert result["bytes"] >= 7 * burst_bytes(4, qam=16)


def test_aligned_files_are_left_alone_and_a_dead_one_is_named(tmp_path):
    random = np.random.default_rng(3)
    y = room(random, bursts(2, 4), 12)
    y[10] = 0
    result = rx(*sorted(written(tmp_path, noisy(random, y, 25))))
    assert not result["capture"]["found"] and result["capture"]["antenna_files"][2].endswith("ant10.dat'")
    assert f"receive antenna 2 ('{tmp_path}/ant10.dat')" in result["problems"][0]


def test_the_summary_gives_flags_that_also_serve_a_pipe(tmp_path):
    random = np.random.default_rng(4)
    captured(random, room(random, bursts(2, 40)), "12/5", -700e3).T.tofile(tmp_path / "x")
    words = ["--rx", 2, "--sample-rate", 3e6, "-o", tmp_path / "copy"]
    found = [line[11:] for line in command("rx", tmp_path / "x",
                                           *words).stdout.splitlines() if "Found" in line]
    assert "2.4 times the link's sample rate, which is 1.25 MS/s" in found[0] and "kHz below" in found[1]
    with subprocess.Popen(["cat", tmp_path / "x"], stdout=subprocess.PIPE) as cat:
        assert not rx("-", *words, *found[2].split(), stdin=cat.stdout)["capture"]["found"]
    assert (tmp_path / "copy").read_bytes() == random_bytes(40 * burst_bytes(2))
    assert "link_rate is 9e+06; allowed" in command("rx", tmp_path / "x", *words, "--link-rate", 9e6,
                                                    status=2).stderr


def test_the_source_searches_only_for_a_receiver(tmp_path):
    random = np.random.default_rng(5)
    y = captured(random, room(random, bursts(2, 3)), 2, 500e3)
    names = written(tmp_path, [y[0], y[1, 500:]])
    np.testing.assert_array_equal(replay(names).samples[0], y[0])
    top, receiver, sink = gr.top_block(), stbc.receiver(rx=2), blocks.vector_sink_b()
    stbc.connect_antennas(top, stbc.recording_source(names), receiver)
    top.connect(receiver, sink)
    run(top)
    assert bytes(sink.data()) == random_bytes(3 * burst_bytes(2))


@pytest.mark.parametrize("given, follows", [({}, True), ({"qam": 16, "rate": "1/2"}, True),
                                            ({"fft_size": 64}, False)])
def test_a_receiver_takes_the_waveform_that_its_source_finds(given, follows, tmp_path):
    random, link = np.random.default_rng(7), {"fft_size": 256, "qam": 16, "rate": "1/2"}
    names = written(tmp_path, noisy(random, room(random, bursts(2, 2, prefix=32, **link)), 30))
    top, receiver, sink = gr.top_block(), stbc.receiver(rx=2, **given), blocks.vector_sink_b()
    stbc.connect_antennas(top, stbc.recording_source(names), receiver)
    top.connect(receiver, sink)
    for _ in range(2):
        sink.reset()
        run(top)
        assert bytes(sink.data()) == random_bytes(2 * burst_bytes(2, **link)) * follows


@pytest.mark.parametrize("bins, hop", [(32, 64), (256, 256), (50, 7)])
def test_the_periodogram_is_welchs(bins, hop):
    samples = gaussians(np.random.default_rng(bins), 3, 3000) + 2 * np.exp(1j * np.arange(3000))
    window = np.sin(np.pi * (np.arange(bins) + 0.5) / bins)**2
    expected = np.mean([periodogram(samples[:, first:first + bins], 1, window, detrend=False,
                                    return_onesided=False)[1] for first in range(0, 3001 - bins, hop)], 0)
    np.testing.assert_allclose(native.power_spectra(samples, bins, hop),
                               np.fft.fftshift(expected, 1) / bins, rtol=1e-3)


@pytest.mark.parametrize("value", [0, np.nan, np.inf, 3e38, 1e-42, 1])
@pytest.mark.parametrize("count", [0, 1, 40000])
def test_samples_without_a_signal_have_no_band(value, count):
    samples = np.full((2, count), value, np.complex64)
    assert native.find_bands(samples, (64, 1024), (0.85, 8)) == []
    assert np.isfinite(native.power_spectra(samples, 32, 32)).all()


def test_noise_and_a_wrong_antenna_count_are_no_other_rate(tmp_path):
    random = np.random.default_rng(6)
    noisy(random, room(random, bursts(4, 6)), 25).T.tofile(tmp_path / "x")
    result = rx(tmp_path / "x", "--rx", 2, status=1)
    assert not result["capture"]["found"] and "try --rx 4" in result["likely_cause"]
    assert survey(open_recording(written(tmp_path, gaussians(random, 2, 99999))),
                  Placement()).found == Placement()


def test_a_home_that_cannot_be_written_does_not_matter(tmp_path):
    bursts(2, 1).T.tofile(tmp_path / "x")
    environment = {**os.environ, "HOME": sys.executable,
                   "MPLCONFIGDIR": ""}  # not even root can write in a file
    assert not rx(tmp_path / "x", "--rx", 2, "--report", tmp_path / "page.html", env=environment)["stderr"]


def test_only_gnu_radio_makes_its_folders(tmp_path):
    """From 3.10.10 it prefers ~/.config/gnuradio, unless it finds only ~/.gnuradio."""
    command("--version", env={**os.environ, "HOME": str(tmp_path)})
    assert not (tmp_path / ".gnuradio").exists()
