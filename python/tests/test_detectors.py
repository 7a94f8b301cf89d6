# SPDX-License-Identifier: GPL-3.0-or-later
"""The detectors beyond the paper's, and the error rates that the project promises of them."""
import numpy as np
import pytest
from gnuradio import stbc

import reference
from helpers import ber, outside_data, random_link


def rates(options, *words):
    return [point["ber"] for point in ber(options, *words)["points"]]


@pytest.mark.parametrize("n, rx, qam, code, mapping, snr_db", [
    (2, 2, 4, "golden", "gray", 3), (2, 1, 8, "perfect", "gray", 20),
    (2, 3, 16, "ill", "natural", 14), (2, 2, 16, "fd-ill", "gray", 30), (3, 2, 4, "ill", "gray", 12)])
@pytest.mark.parametrize("iterations", [None, 2], ids=["open", "under ceilings"])
def test_ml_is_brute_force(n, rx, qam, code, mapping, snr_db, iterations):
    link = random_link(1, 10, n, rx, snr_db, qam, code, mapping)
    bits = reference.labels_as_bits(qam**(n * n))
    candidates = stbc.encode(stbc.modulate(bits, qam, mapping), code)
    actual = stbc.detect(link.y, link.h, link.noise, code, qam, mapping, "ml", iterations)
    for y, h, llrs in zip(link.y, link.h, actual):
        costs = np.sum(abs(y - np.einsum("rt,ktc->krc", h, candidates))**2, axis=(1, 2)) / link.noise
        expected = [costs[column == 0].min() - costs[column == 1].min() for column in bits.T]
        np.testing.assert_allclose(llrs, np.clip(expected, -30, 30), atol=5e-3)


def test_auto_searches_poorly_conditioned_channels_too():
    searched, unsearched = (ber(f"--tx 4 --qam 16 --snr 30 --min-errors 0 --max-bits 3e5 --detector {name}")
                            ["points"][0]["bit_errors"] for name in ("auto", "pda-fast"))
    assert unsearched > 100 and searched < unsearched / 10


def test_ml_refuses_what_it_cannot_serve_and_bounds_its_work():
    with pytest.raises(ValueError, match="'ml' with tx 4 and qam 16; allowed"):
        stbc.detect(np.ones((4, 4)), np.ones((4, 4)), 1, qam=16, detector="ml")
    link = random_link(2, 5, 4, 1, -5)
    assert abs(stbc.detect(link.y, link.h, link.noise, detector="ml", iterations=1)).max() <= 3


@pytest.mark.parametrize("n, qam, snr_db", [(3, 4, 8), (4, 16, 16), (3, 32, 18)])
def test_las_is_a_descent_from_mmse(n, qam, snr_db):
    link = random_link(3, 20, n, n, snr_db, qam)
    decided = stbc.modulate(stbc.detect(link.y, link.h, link.noise, qam=qam, detector="las") > 0, qam)
    for y, h, symbols in zip(link.y, link.h, decided):
        np.testing.assert_allclose(symbols, reference.las(y, h, link.noise, "ill", qam), atol=1e-5)


@pytest.mark.parametrize("options, low, high", [
    ("--tx 4 --snr 10 --detector las", 1.9e-2, 3e-2), ("--tx 8 --snr 10 --detector las", 7e-3, 1.3e-2),
    ("--tx 4 --snr 14 --detector pda-ep", 3e-4, 7e-4),
    ("--tx 8 --snr 10 --detector pda", 5e-3, 8e-3),
    ("--tx 8 --snr 10 --detector pda --code fd-ill", 5e-3, 8e-3),
    ("--tx 8 --snr 10 --code perfect", 1.6e-3, 3e-3), ("--tx 4 --snr 12", 6e-4, 1.3e-3),
    ("--tx 12 --rate 3/4 --snr 6.5 --min-failures 30", 5e-3, 4e-2)])
def test_seeded_error_rates(options, low, high):
    point, = ber(options)["points"]
    assert point["bit_errors"] >= 1000 and low < point["ber"] < high


@pytest.mark.parametrize("options", [
    "--snr 7.5", "--snr 10 --data-matrices 8", "--snr 14 --qam 16 --rx 18 --channel gesbert",
    "--snr 9.3 --detector pda --max-bits 2e5"])
def test_coded_12x12_is_clean(options):
    assert rates(f"--tx 12 --rate 3/4 --max-bits 5e6 --min-errors 0 {options}")[0] <= 1e-4


def test_auto_matches_ml_on_the_golden_code():
    options = "--tx 2 --code golden --snr 0,8,14,20 --min-errors 0 --max-bits 2e6 --detector"
    np.testing.assert_allclose(rates(options, "auto"), rates(options, "ml"), rtol=0.1)


def test_auto_halves_the_errors_of_pda_on_a_measured_channel():
    options = ("--snr 18 --max-bits 3e5 --channel", outside_data("channels/ubilocate_4x4.npy"))
    assert rates(*options)[0] < rates(*options, "--detector", "pda")[0] / 2


@pytest.mark.parametrize("link", ["--tx 2 --qam 64", "--tx 2 --rx 1", "--tx 3 --qam 8", "--tx 4",
                                  "--tx 5 --qam 32", "--tx 8 --qam 16", "--tx 6 --rx 4"])
def test_auto_is_never_worse_than_pda(link):
    options = f"{link} --snr 0:40:8 --min-errors 0 --max-bits 4e4 --detector"
    assert np.all(np.array(rates(options, "auto")) <= rates(options, "pda"))


def test_pda_fast_seldom_fails_at_high_snr():
    point, = ber("--tx 8 --qam 16 --snr 40 --detector pda-fast --min-errors 0 --max-bits 5e7")["points"]
    assert point["failed_trials"] < 5e-5 * point["trials"]


@pytest.mark.parametrize("n, qam, snr_db", [(2, 4, 10), (2, 16, 18), (3, 4, 10), (4, 4, 6), (6, 4, 9),
                                            (8, 4, 8), (16, 4, 8), (16, 16, 15)])
def test_the_llrs_of_auto_are_honest(n, qam, snr_db):
    link = random_link(4, 300000 // n**2, n, n, snr_db, qam)
    llrs = stbc.detect(link.y, link.h, link.noise, qam=qam, threads=2)
    for low, high in (0, 1), (1, 2), (2, 4), (4, 6):
        chosen = (low <= abs(llrs)) & (abs(llrs) < high)
        promised = np.sum(1 / (1 + np.exp(abs(llrs[chosen]))))
        assert promised > 50
        assert 0.65 < np.sum((llrs > 0)[chosen] != link.bits[chosen]) / promised < 1.5


def test_a_tolerance_saves_work_only_where_errors_are_few():
    options = "--tx 8 --data-matrices 4 --snr 8,20 --min-errors 0 --max-bits 5e5 --tolerance"
    (noisy, clean), (lazy_noisy, lazy_clean) = rates(options, 0), rates(options, 0.02)
    assert lazy_noisy == pytest.approx(noisy, rel=0.02) and clean < lazy_clean < 0.02
