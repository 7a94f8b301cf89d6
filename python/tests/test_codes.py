# SPDX-License-Identifier: GPL-3.0-or-later
"""The Golden and perfect codes, the channel models and the bounds, against their definitions."""
import itertools
import math

import numpy as np
import pytest
from gnuradio import stbc

import reference
from helpers import ber, run_block


def test_the_golden_code_is_its_formula():
    symbols = reference.gaussians(np.random.default_rng(0), 4)
    np.testing.assert_allclose(stbc.encode(symbols, "golden"), reference.golden(symbols), atol=1e-6)


@pytest.mark.parametrize("n", range(2, 33))
def test_perfect_codes_are_unitary_with_even_power(n):
    basis = stbc.encode(np.eye(n * n), "perfect").reshape(n * n, n * n)
    np.testing.assert_allclose(basis @ basis.conj().T, np.eye(n * n), atol=1e-5)


def test_the_perfect_code_has_its_known_generator():
    np.testing.assert_allclose(stbc.encode(np.eye(9)[:3], "perfect")[:, 0, 0],
                               [0.591009, -0.327985, 0.736976], atol=1e-6)


@pytest.mark.parametrize("code, n, values, least", [
    ("golden", 2, range(-2, 3), 1 / 5), ("perfect", 2, range(-2, 3), 1 / 20),
    ("perfect", 3, None, 1 / 1225), ("ill", 2, range(-1, 2), 0)])
def test_the_smallest_determinant(code, n, values, least):
    points = [complex(a, b) for a in values for b in values] if values else [0, 1, -1, 1j, -1j]
    index = np.indices([len(points)] * (n * n), np.int8).reshape(n * n, -1).T
    symbols = np.array(points, np.complex64)[index]
    determinants = np.linalg.det(stbc.encode(symbols[symbols.any(axis=1)], code))
    assert np.min(abs(determinants)**2) == pytest.approx(least, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("n, discriminant", [(2, 4), (3, 7**2), (4, 4**4), (5, 11**4)])
def test_perfect_determinants_lie_on_a_lattice(n, discriminant):
    symbols = np.random.default_rng(n).choice([0, 0, 0, 1, -1, 1j], (50, n * n))
    scaled = (np.linalg.det(stbc.encode(symbols, "perfect").astype(complex))
              * math.sqrt(discriminant) * (2 - 1j)**(n - 1))
    assert abs(scaled).max() > 1
    np.testing.assert_allclose(scaled, scaled.round(), atol=0.02)


def test_golden_is_for_two_antennas():
    with pytest.raises(ValueError, match="tx is 3; allowed with code .golden.: 2"):
        stbc.encode(np.ones(9), "golden")


@pytest.mark.parametrize("rx, correlations, eigenvalues", [
    (12, [-0.260413, 0.027519, 0.088423], [53.3, 32.7, 21.2, 13.9, 9.13, 5.83, 3.65, 2.16, 1.19]),
    (18, [-0.037236, -0.012918, 0.027519], [66.1, 44.9, 31.9, 23.0, 16.6, 11.8, 8.30, 5.67, 3.73])])
def test_gesbert_statistics(rx, correlations, eigenvalues):
    h = stbc.channel_matrices(4000, 12, rx, "gesbert")
    gram = h.conj().swapaxes(1, 2) @ h
    np.testing.assert_allclose(gram.mean(0)[0, :4] / rx, [1, *correlations], atol=0.02)
    np.testing.assert_allclose((h @ h.conj().swapaxes(1, 2)).mean(0)[0, :4] / 12, [1, *correlations],
                               atol=0.02)
    np.testing.assert_allclose(np.linalg.eigvalsh(gram).mean(0)[:2:-1], eigenvalues, rtol=0.02)


def test_a_distant_gesbert_channel_is_a_keyhole():
    values = np.linalg.svd(stbc.channel_matrices(20, 4, 4, "gesbert:range=1e9"), compute_uv=False)
    assert (values[:, 1] < 1e-3 * values[:, 0]).all()


def test_the_block_uses_the_same_matrices():
    block = stbc.mimo_channel(2, 3, 1, channel="gesbert:scatterers=9", seed=4)
    h = run_block(block, np.zeros((2, 5), complex), 4)[3]
    np.testing.assert_array_equal(h, stbc.channel_matrices(5, 2, 3, "gesbert:scatterers=9", 4).ravel())


@pytest.mark.parametrize("channel, message", [
    ("gesbert:range=-1", "range is -1; allowed"), ("gesbert:range", "NAME=VALUE"),
    ("gesbert:ragne=1", "'ragne'; allowed: frequency, range"),
    ("gesbert:scatterers=2.5", "scatterers is 2.5")])
def test_bad_gesbert_parameters_are_explained(channel, message):
    with pytest.raises(ValueError, match=message):
        stbc.channel_matrices(1, 2, 2, channel)


@pytest.mark.parametrize("efficiency, rx, channel, snr_db", [
    (18, 12, "iid", 4.29), (36, 12, "iid", 11.13), (36, 12, "gesbert", 12.56),
    (36, 18, "gesbert", 9.35)])
def test_minimum_snr(efficiency, rx, channel, snr_db):
    assert stbc.minimum_snr(efficiency, 12, rx, channel) == pytest.approx(snr_db, abs=0.04)


def test_capacity_is_the_log_determinant():
    h = reference.gaussians(np.random.default_rng(0), 30, 2, 3)
    h /= np.sqrt(np.mean(abs(h)**2))
    expected = [np.log2(np.linalg.det(np.eye(2) + snr / 3 * h @ h.conj().swapaxes(1, 2)).real).mean()
                for snr in (1, 100)]
    np.testing.assert_allclose(stbc.capacity([0, 20], channel=5 * h), expected, rtol=1e-5)


@pytest.mark.parametrize("qam, mapping", itertools.product([4, 8, 32, 256], ["gray", "natural"]))
def test_the_awgn_curve_is_what_slicing_gives(qam, mapping):
    random = np.random.default_rng(qam)
    points, labels = reference.constellation(qam, mapping), reference.labels_as_bits(qam)
    sent = random.integers(0, qam, 40000)
    heard = points[sent] + reference.gaussians(random, len(sent)) * np.sqrt(2 / qam)
    decided = abs(heard[:, None] - points).argmin(axis=1)
    assert stbc.awgn_ber(10 * np.log10(qam / 2), qam, mapping) == pytest.approx(
        np.mean(labels[sent] != labels[decided]), rel=0.04)


def test_ber_reports_its_bounds():
    assert ber("--tx 12 --rate 3/4 --snr 20 --max-bits 1")["minimum_snr_db"] == pytest.approx(4.3, abs=0.05)
    assert ber("--tx 2 --snr 9.8 --max-bits 1")["points"][0]["awgn_ber"] == pytest.approx(1e-3, rel=0.01)
