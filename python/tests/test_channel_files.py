# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels from files: frequency responses at any spacing, taps, paths, and series in time."""
import gzip
import json

import h5py
import numpy as np
import pytest
from gnuradio import stbc
from scipy.io import savemat

from field import bursts, noisy
from helpers import command
from link_helpers import RATE, read_sigmf, rx
from reference import gaussians

BINS = np.arange(-26, 27)
BAND = BINS / 64 * RATE
RANDOM = np.random.default_rng(0)
GAINS = gaussians(RANDOM, 5, 3, 2)  # [path, rx, tx]
PULSES = np.zeros((2, 1024), np.complex64)
PULSES[0, 0] = PULSES[1, 512] = 1


def response(frequencies, delays, gains=GAINS):
    delays = np.broadcast_to(np.reshape(delays, (len(gains), 1, 1)) if np.ndim(delays) == 1 else delays,
                             gains.shape)
    return np.sum(gains * np.exp(-2j * np.pi * np.reshape(frequencies, (-1, 1, 1, 1)) * delays), axis=1)


def measured(heard):
    return np.fft.fft(heard[:, :1024].reshape(-1, 2, 512))[..., 8 * BINS].transpose(2, 0, 1)


def assert_alike(actual, wanted, error_db=-35):
    """But for their delay, phase and level."""
    delay = np.angle(np.sum((cross := np.sum(actual * wanted.conj(), (1, 2)))[1:] * cross[:-1].conj()))
    wanted = wanted * np.exp(1j * delay * BINS)[:, None, None]
    wanted = wanted * np.vdot(wanted, actual) / np.vdot(wanted, wanted)
    assert 20 * np.log10(np.linalg.norm(actual - wanted) / np.linalg.norm(actual)) < error_db


@pytest.mark.parametrize("spacing, unused", [(45e3, 0), (78125, 0), (312.5e3, 0), (312.5e3, 1), (2e6, -1)])
@pytest.mark.parametrize("spread", [0, 0.04])
def test_a_response_that_is_sparser_than_the_link(spacing, unused, spread):
    frequencies = np.array([index for index in range(-60, 61) if abs(index) > unused]) * spacing
    delays = (0.3 + spread * np.linspace(0, 1, 5)) / spacing
    actual = measured(stbc.propagate(PULSES, channel=response(frequencies, delays), frequencies=frequencies))
    assert_alike(actual, response(BAND, delays))
    assert abs(10 * np.log10(np.mean(abs(actual)**2))) < 0.3


@pytest.mark.parametrize("delays", [np.arange(5) / RATE, np.arange(5) * 12.5e-9,
                                    3e-3 + RANDOM.random(5) * 2e-4,
                                    RANDOM.random((5, 3, 2)) * 4e-6], ids=range(4))
def test_paths_have_their_delays(delays):
    actual = measured(stbc.propagate(PULSES, channel=GAINS, delays=delays))
    assert_alike(actual, response(BAND, delays - delays.min()))
    assert np.mean(abs(actual)**2) == pytest.approx(1, rel=0.15)


def test_a_series_moves_evenly_and_keeps_its_doppler():
    times = np.arange(41) * 2e-4
    series = np.exp(2j * np.pi * 300 * times)[:, None, None] * np.eye(2) * 5
    heard = stbc.propagate(np.ones((2, 20000), np.complex64), channel=series, times=times + 9)[0, :20000]
    there_and_back = 8e-3 - abs(np.arange(20000) / RATE - 8e-3)
    np.testing.assert_allclose(heard, 2**0.5 * np.exp(2j * np.pi * 300 * there_and_back), atol=0.08)


def test_measurements_lose_their_own_phase_and_timing():
    series = [response(BAND, np.arange(5) * 5e-7 + 4e-6 * late) * np.exp(9j * phase)
              for late, phase in np.random.default_rng(1).random((8, 2))]
    tone = np.exp(2j * np.arange(9000)) * [[1], [0]]
    heard = stbc.propagate(tone, channel=series, frequencies=BAND, times=np.arange(8) * 1e-3)[:, 99:8800]
    gains = heard / tone[0, 99:8800]
    np.testing.assert_allclose(gains, gains[:, :1] + 0 * gains, atol=0.02)


@pytest.mark.parametrize("options, message", [
    ({"delays": [0, 1]}, "delays has shape"), ({"delays": np.arange(5) * 30}, "span of the delays.*allowed"),
    ({"delays": [0, 0, 0, 0, np.nan]}, "span of the delays"), ({"times": [0, 1]}, "times has shape"),
    ({"times": [0, 1, 1, 2, 3]}, "time 2 is"), ({"times": range(5), "doppler": 5}, "series in time"),
    ({"delays": np.zeros(5), "frequencies": range(5)}, "both set")])
def test_bad_axes_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        stbc.propagate(PULSES, channel=GAINS, **options)


def through_file(folder, name, *flags, status=0):
    np.save(folder / "pulses.npy", PULSES)
    result = command("channel", folder / "pulses.npy", "-o", folder / "out", "--channel", folder / name,
                     *flags,
                     status=status)
    return None if status else measured(read_sigmf(folder / "out")), result.stderr


def test_the_files_of_ray_tracers_and_network_analysers(tmp_path):
    delays = np.random.default_rng(2).random((5, 3, 2)) * 1e-6
    unused = ((0, 0), (0, 0), (0, 2))
    np.savez(tmp_path / "rays.npz", a=np.pad(GAINS.transpose(1, 2, 0), unused)[None, None, :, None, ...,
                                                                               None],
             tau=np.pad(delays.transpose(1, 2, 0), unused, constant_values=-1)[None, :, None])
    sweep = np.fft.fftfreq(41) * 4e6
    savemat(tmp_path / "sweep.mat", {"H": response(sweep, delays).transpose(1, 2, 0), "freq": 2.4e9 + sweep})
    for name in "rays.npz", "sweep.mat":
        assert_alike(through_file(tmp_path, name)[0], response(BAND, delays))
        assert_alike(measured(stbc.propagate(PULSES, channel=tmp_path / name)), response(BAND, delays))
    assert "need the whole link" in command("ber", "--channel", tmp_path / "rays.npz", "--snr", 9,
                                            status=2).stderr


def test_taps_are_named_by_a_flag_and_a_guess_is_announced(tmp_path):
    np.save(tmp_path / "taps.npy", GAINS)
    with h5py.File(tmp_path / "taps.h5", "w") as file:
        file.update(cir=GAINS.T, other=GAINS, fs=5e6)
    (tmp_path / "taps.h5.gz").write_bytes(gzip.compress((tmp_path / "taps.h5").read_bytes()))
    for words in ["taps.npy", "--tap-spacing", "200ns"], ["taps.h5.gz:cir", "--channel-layout",
                                                          "tx,rx,delay"]:
        actual, said = through_file(tmp_path, *words)
        assert_alike(actual, response(BAND, np.arange(5) * 200e-9))
        assert not said
    said = through_file(tmp_path, "taps.npy")[1]
    assert "For an impulse response, give --tap-spacing" in said and "squeezes" in said and "covers" in said
    assert "FILE:NAME" in through_file(tmp_path, "taps.h5", status=2)[1]
    assert "tone_spacing is set" in through_file(tmp_path, "taps.npy", "--tap-spacing", "1us",
                                                 "--tone-spacing",
                                                 "9k", status=2)[1]


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_our_own_estimates_replay_a_moving_room(suffix, tmp_path):
    np.save(tmp_path / "sent.npy", sent := bursts(4, 40))
    random = np.random.default_rng(1)
    moving = stbc.propagate(sent, snr_db=25, paths=[(0, 0), (2.3, -3)], doppler=8, carrier_offset=3e3)
    np.save(tmp_path / "first.npy", noisy(random, moving, 99))
    first = rx(tmp_path / "first.npy", "--thorough", "--channels", name := tmp_path / f"csi.{suffix}")
    command("channel", tmp_path / "sent.npy", "-o", tmp_path / "again", "--channel", name, "--snr", 25)
    again = rx(tmp_path / "again", "--channels", tmp_path / "again.npz")
    np.testing.assert_allclose(again["snr_db"], first["snr_db"], atol=1)
    sizes = abs(np.load(tmp_path / "again.npz")["h"])
    original = abs(np.array([burst.channel for burst in stbc.receive(moving, channels=True).bursts]))
    assert np.std(sizes - original) < 0.4 * np.std(original - original[0]) and not again["causes"]
    point, = json.loads(command("ber", "--link", "--channel", name, "--snr", 20, "--max-bits", "100k",
                                "--json").stdout)["points"]
    assert point["packets"] > 10 and not point["packet_errors"]
