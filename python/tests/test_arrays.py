# SPDX-License-Identifier: GPL-3.0-or-later
"""The NumPy functions, against the paper's formulas."""
import numpy as np
import pytest
from gnuradio import stbc

import reference
from helpers import DETECTORS, random_link


@pytest.mark.parametrize("mapping", ["gray", "natural"])
@pytest.mark.parametrize("qam", [4, 8, 16, 32, 64, 256])
def test_modulate_gives_every_point(qam, mapping):
    points = stbc.modulate(reference.labels_as_bits(qam), qam, mapping)[:, 0]
    np.testing.assert_allclose(points, reference.constellation(qam, mapping), atol=1e-6)
    assert np.mean(abs(points)**2) == pytest.approx(1)


@pytest.mark.parametrize("code", ["ill", "fd-ill"])
def test_encode_is_equation_9a_at_every_size(code):
    random = np.random.default_rng(0)
    for n in range(2, 33):
        symbols = reference.gaussians(random, n * n)
        np.testing.assert_allclose(stbc.encode(symbols, code), reference.equation_9a(symbols, code),
                                   atol=3e-6)


@pytest.mark.parametrize("n, rx, qam, code, snr_db, count", [
    (2, 2, 4, "ill", 8, 40), (3, 2, 4, "fd-ill", 10, 20), (3, 5, 16, "ill", 14, 20),
    (4, 4, 4, "ill", 8, 20), (4, 4, 16, "fd-ill", 20, 10), (2, 3, 64, "fd-ill", 24, 20),
    (2, 2, 256, "ill", 30, 20), (5, 1, 4, "ill", 10, 5), (8, 8, 4, "ill", 8, 3),
    (4, 4, 4, "ill", 40, 5), (3, 3, 8, "ill", 14, 10), (2, 3, 32, "ill", 20, 10)])
def test_pda_is_table_one(n, rx, qam, code, snr_db, count):
    link = random_link(n + qam, count, n, rx, snr_db, qam, code, "natural")
    natural = stbc.detect(link.y, link.h, link.noise, code, qam, "natural", "pda")
    gray = stbc.detect(link.y, link.h, link.noise, code, qam, "gray", "pda")
    for i in range(count):
        llrs = reference.table_one(link.y[i], link.h[i], link.noise, code, qam)
        expected = reference.in_stream_order(llrs)
        np.testing.assert_array_equal(natural[i] > 0, expected > 0)
        np.testing.assert_allclose(natural[i], expected.clip(-1e4, 1e4), rtol=5e-3, atol=0.05)
        gray_bits = [(bits > 0) ^ np.append(bits[1:] > 0, False) for bits in llrs]
        np.testing.assert_array_equal(gray[i] > 0, reference.in_stream_order(gray_bits))


@pytest.mark.parametrize("iterations", [1, 2])
def test_pda_takes_an_iteration_count_and_derives_gray_llrs(iterations):
    link = random_link(1, 1, 3, 3, 10, 16)
    low, high = np.transpose(reference.table_one(link.y[0], link.h[0], link.noise, "ill", 16,
                                                 iterations))
    differ = np.logaddexp(low, high) - np.logaddexp(0, low + high)
    actual = stbc.detect(link.y[0], link.h[0], link.noise, qam=16, detector="pda",
                         iterations=iterations)
    np.testing.assert_allclose(actual, reference.in_stream_order(np.stack([differ, high], 1)),
                               rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("n, rx, qam, code, mapping", [
    (2, 1, 4, "ill", "gray"), (3, 4, 16, "fd-ill", "natural"), (4, 4, 64, "ill", "gray"),
    (7, 5, 256, "fd-ill", "gray"), (8, 8, 16, "fd-ill", "gray")])
def test_mmse_is_the_dense_solve(n, rx, qam, code, mapping):
    link = random_link(2, 3, n, rx, 18, qam, code, mapping)
    actual = stbc.detect(link.y, link.h, link.noise, code, qam, mapping, "mmse")
    for y, h, llrs in zip(link.y, link.h, actual):
        expected = reference.dense_mmse_llrs(y, h, link.noise, code, qam, mapping)
        np.testing.assert_allclose(llrs, expected, rtol=2e-3, atol=2e-3)


def test_every_size_decodes():
    random = np.random.default_rng(3)
    for n in range(2, 33):
        rx = int(random.integers(n + 1, 65))
        qam, code = int(random.choice([4, 8, 32, 256])), random.choice(["ill", "fd-ill", "perfect"])
        link = random_link(n, 3, n, rx, 45, qam, code)
        llrs = stbc.detect(link.y, link.h, link.noise, code, qam)
        np.testing.assert_array_equal(llrs > 0, link.bits, f"{n} {rx} {qam} {code}")


def test_fewer_receive_than_transmit_antennas_decode():
    link = random_link(4, 20, 16, 12, 25)
    np.testing.assert_array_equal(stbc.detect(link.y, link.h, link.noise) > 0, link.bits)


def test_leading_axes_broadcast():
    link = random_link(5, 6, 3, 4, 10)
    flat = stbc.detect(link.y, link.h[0], np.tile([0.1, 0.2, 0.3], 2))
    shaped = stbc.detect(link.y.reshape(2, 3, 4, 3), link.h[0], [0.1, 0.2, 0.3])
    np.testing.assert_array_equal(shaped, flat.reshape(2, 3, 18))
    np.testing.assert_array_equal(stbc.detect(link.y[1], link.h[0], 0.2), flat[1])
    assert stbc.detect(link.y[:0], link.h[:0], 1).shape == (0, 18)
    assert stbc.encode(stbc.modulate(np.zeros((2, 0, 8)))).shape == (2, 0, 2, 2)


@pytest.mark.parametrize("detector", DETECTORS)
def test_a_matrix_does_not_depend_on_its_neighbours_or_the_threads(detector):
    link = random_link(6, 300, 3, 3, 9)
    whole = stbc.detect(link.y, link.h, link.noise, detector=detector)
    order = np.random.default_rng(0).permutation(300)[:277]
    part = stbc.detect(link.y[order], link.h[order], link.noise, detector=detector, threads=3)
    np.testing.assert_array_equal(part, whole[order])


@pytest.mark.parametrize("scale", [1e-25, 3e-5, 32768, 1e25])
@pytest.mark.parametrize("detector", DETECTORS)
def test_scale_does_not_matter(detector, scale):
    link = random_link(7, 30, 3, 4, 12)
    expected = stbc.detect(link.y, link.h, link.noise, detector=detector)
    actual = stbc.detect(link.y * scale, link.h * scale, link.noise * scale**2, detector=detector)
    np.testing.assert_allclose(actual, expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("noise", [0, 1e-30])
@pytest.mark.parametrize("detector", DETECTORS)
def test_no_noise_decodes(detector, noise):
    link = random_link(8, 50, 3, 3, 400, 16)
    llrs = stbc.detect(link.y, link.h, noise, qam=16, detector=detector)
    assert np.isfinite(llrs).all()
    np.testing.assert_array_equal(llrs > 0, link.bits)


@pytest.mark.parametrize("noise", [0, 1e-30, 0.1])
@pytest.mark.parametrize("detector", DETECTORS)
def test_bad_matrices_are_finite_counted_and_alone(detector, noise):
    link = random_link(9, 24, 3, 3, 20)
    clean = stbc.detect(link.y, link.h, noise, detector=detector)
    y, h = link.y.copy(), link.h.copy()
    y[1, 0, 0], y[3, 2, 1], y[4] = np.nan, np.inf, 3e38
    h[6, 1, 1], h[7, 0, 2], h[9] = np.nan, -np.inf, 0
    erased = [1, 3, 4, 6, 7, 9]
    h[11, :, 1], h[13], h[15, :, 0], y[17], y[19] = h[11, :, 0], 1, 0, 0, y[19] * 1e4
    with pytest.warns(RuntimeWarning, match="6 of 24 matrices"):
        llrs = stbc.detect(y, h, noise, detector=detector)
    assert np.isfinite(llrs).all() and not llrs[erased].any()
    untouched = np.setdiff1d(range(24), erased + [11, 13, 15, 17, 19])
    np.testing.assert_array_equal(llrs[untouched], clean[untouched])


SQUARE = np.ones((2, 2))


@pytest.mark.parametrize("call, message", [
    (lambda: stbc.modulate([0, 1], qam=5), "qam is 5; allowed: 4, "),
    (lambda: stbc.modulate([0, 1], qam="4"), "qam is '4'; allowed: a whole number"),
    (lambda: stbc.modulate([0, 1], mapping="é" * 99), "mapping is 'é+'; allowed: gray, natural"),
    (lambda: stbc.modulate([0, 1, 1]), r"bits has shape \(3,\).*multiple of 2"),
    (lambda: stbc.modulate([0, 256]), "bits holds .*256.*; allowed: 0 and 1"),
    (lambda: stbc.encode(np.ones(5)), r"symbols has shape \(5,\)"),
    (lambda: stbc.encode(np.ones(4), "alamouti"), "code is 'alamouti'; allowed: ill, fd-ill"),
    (lambda: stbc.detect(SQUARE, np.ones((3, 2)), 1), r"y has shape \(2, 2\) and h \(3, 2\)"),
    (lambda: stbc.detect([SQUARE] * 2, [SQUARE] * 3, 1), "leading axes that broadcast"),
    (lambda: stbc.detect(np.ones((2, 33)), np.ones((2, 33)), 1), "tx is 33; allowed: 2 to 32"),
    (lambda: stbc.detect(SQUARE, SQUARE, -1), "noise_variance is -1.0; allowed: finite"),
    (lambda: stbc.detect(SQUARE, SQUARE, np.nan), "noise_variance is nan"),
    (lambda: stbc.detect(SQUARE, SQUARE, 1, detector="zf"), "detector is 'zf'; allowed: auto, pda"),
    (lambda: stbc.detect(SQUARE, SQUARE, 1, iterations=0), "iterations is 0; allowed: 1 to 1000"),
    (lambda: stbc.detect(SQUARE, SQUARE, 1, threads=0), "threads is 0; allowed: 1 to 1024")])
def test_bad_settings_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_simd_tier_can_be_forced(monkeypatch):
    link = random_link(10, 40, 4, 4, 8)
    best = stbc.detect(link.y, link.h, link.noise, detector="mmse")
    monkeypatch.setenv("STBC_SIMD", "portable")
    assert stbc.simd_tier() == "portable"
    np.testing.assert_allclose(stbc.detect(link.y, link.h, link.noise, detector="mmse"), best,
                               atol=1e-3)
    monkeypatch.setenv("STBC_SIMD", "sse9")
    with pytest.raises(ValueError, match="STBC_SIMD.* is 'sse9'; allowed: .*portable"):
        stbc.detect(link.y, link.h, link.noise)
