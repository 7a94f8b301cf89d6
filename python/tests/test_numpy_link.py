# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole link on NumPy arrays: transmit, propagate, receive, and the detector's inputs."""
import tracemalloc

import numpy as np
import pytest
from gnuradio import stbc

import field
from helpers import command
from link_helpers import RATE, burst_bytes, random_bytes, read_sigmf, receive, through


def in_a_room(data, snr_db, rx=None, **link):
    random = np.random.default_rng(1)
    sent = np.pad(stbc.transmit(data, **link), ((0, 0), (400, 400)))
    return field.noisy(random, field.room(random, sent, rx), snr_db)


@pytest.mark.parametrize("size", [0, 1, 2 * burst_bytes(3, qam=16), 5000])
def test_transmit_gives_the_samples_of_the_command(tmp_path, size):
    (tmp_path / "file").write_bytes(data := random_bytes(size))
    command("tx", tmp_path / "file", "-o", tmp_path / "sent", "--tx", 3, "--qam", 16, "--fec", "matched")
    samples = stbc.transmit(data, stbc.link_settings(3, fec="matched"), qam=16)
    assert np.array_equal(samples, read_sigmf(tmp_path / "sent"))
    got = stbc.receive(samples)
    assert got.data == data and got.whole and got.error_rates == {}


def test_propagate_is_the_channel_block_at_the_snr_that_was_asked_for():
    sent, room = stbc.transmit(random_bytes(9000), tx=4), {"paths": field.ROOM, "doppler": 5, "seed": 3}
    heard = stbc.propagate(sent, 6, **room)
    assert np.array_equal(heard, through(stbc.mimo_channel(4, 6, **room), sent, 6).array())
    for settings in room, {"channel": 3 * np.eye(4)}:
        clean, noisy = (stbc.propagate(sent, snr_db=snr_db, **settings) for snr_db in (None, 10))
        ratio = np.mean(abs(clean[:, 200:3200])**2) / np.mean(abs(noisy - clean)**2)
        assert abs(10 * np.log10(ratio) - 10) < 0.3


@pytest.mark.parametrize("threads", [1, 3])
def test_receive_gives_the_reports_of_the_block(threads):
    heard = in_a_room(random_bytes(20 * burst_bytes(4)), 4.8)
    block, got = receive(heard, None), stbc.receive(heard, threads=threads)
    assert 0 < len(block.data) < 20 * burst_bytes(4) and not got.whole and got.missing
    for report, burst in zip(block.reports, got.bursts, strict=True):
        assert {key: burst[key] for key in report} == {**report, "time": pytest.approx(report["time"])}


def test_a_long_recording_is_searched_and_iterated_in_constant_memory(tmp_path):
    (tmp_path / "file").write_bytes(data := random_bytes(1_500_000))
    command("tx", tmp_path / "file", "-o", tmp_path / "sent", "--tx", 2, "--qam", 16, "--fft-size", 128)
    bursts, size = stbc.receive_bursts(tmp_path / "sent.sigmf-data", matrices=True, start=0.01), 0
    assert 0.01 <= next(bursts).time < 0.0132
    tracemalloc.start()
    for burst in bursts:
        for fields, payload in burst.packets:
            assert payload == data[fields["offset"]:][:len(payload)]
            size += len(payload)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size > 1_490_000 and peak < (tmp_path / "sent.sigmf-data").stat().st_size / 4


def test_the_matrices_fit_the_model_that_detect_takes():
    data = random_bytes(3 * burst_bytes(4, qam=16, fft_size=128))
    link = stbc.link_settings(4, qam=16, fft_size=128, code="fd-ill")
    heard = field.interferer(np.random.default_rng(2), in_a_room(data, 18, 6, link=link), 10)
    for burst in stbc.receive(heard, link, matrices=True, expect=data).bursts:
        assert burst.y.shape == burst.h.shape == (96, 8, 6, 4) and burst.bits.shape == (96, 8, 64)
        error = burst.y - burst.h @ stbc.encode(stbc.modulate(burst.bits, 16), "fd-ill")
        assert 0.8 < np.mean(abs(error)**2) / np.mean(burst.noise_variance) < 1.25
        llrs = stbc.detect(burst.y, burst.h, burst.noise_variance, "fd-ill", 16, detector="pda-fast")
        assert np.mean((llrs > 0) != burst.bits) == pytest.approx(burst.raw_ber, rel=0.15, abs=1e-4)
        assert np.allclose(np.diff(burst.times), 4 * 160 / RATE) and len(burst.frequencies) == 96


def test_the_bits_are_given_only_where_they_are_known():
    data = random_bytes(burst_bytes(4))
    decoded, lost = (stbc.receive(in_a_room(data, snr_db), matrices=True).bursts[0] for snr_db in (15, 1))
    expected = stbc.receive(in_a_room(data, 1), matrices=True, expect=data).bursts[0]
    assert lost.bits is None and np.array_equal(decoded.bits, expected.bits) and "raw_ber" not in decoded


def test_a_user_can_iterate_with_the_soft_output():
    data = random_bytes(burst_bytes(8, qam=16))
    burst, = stbc.receive(in_a_room(data, 15, tx=8, qam=16, fec="matched"), matrices=True).bursts
    priors, errors = np.zeros(burst.bits.shape, np.float32), []
    for _ in range(8):
        llrs = stbc.detect(burst.y, burst.h, burst.noise_variance, qam=16, priors=priors) - priors
        messages, extrinsic = stbc.turbo_decode(llrs.ravel()[burst.codewords], fec="matched", qam=16,
                                                bits=burst.message_bits, soft=True)
        priors.ravel()[burst.codewords] = extrinsic
        errors.append(np.mean((llrs + priors > 0) != burst.bits))
    assert errors[0] > 0.01 > 1e-4 > errors[-1] and messages.shape == (12, 6144)


@pytest.mark.parametrize("call, words", [
    (lambda: stbc.transmit("text"), "data is of type str"),
    (lambda: stbc.transmit(np.arange(9)), "data is of type int64"),
    (lambda: stbc.transmit(b"", amplitude=0), "amplitude is 0"),
    (lambda: stbc.transmit(b"", code="vblast"), "code is 'vblast'"),
    (lambda: stbc.propagate(np.zeros((2, 9), complex), snr_db=3), "silent"),
    (lambda: stbc.receive(np.zeros((900, 2), complex)), r"allowed: complex, as \[antenna, time\]"),
    (lambda: stbc.receive(np.zeros((2, 9), complex), rounds=0), "rounds is 0"),
    (lambda: stbc.receive(np.zeros((2, 9), complex), offset=1e3), "only with a recording"),
    (lambda: stbc.receive_bursts(np.zeros((2, 9), complex), detector="best"), "detector is 'best'")])
def test_bad_arguments_are_named(call, words):
    with pytest.raises(ValueError, match=words):
        call()
