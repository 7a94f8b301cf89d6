# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_stbc ber, and the error rates that the project promises."""
import math
import os
import pty
import subprocess

import numpy as np
import pytest
from gnuradio.stbc._simulation.error_rate import Limits, Point

from helpers import BUILD, ber, command


@pytest.mark.parametrize("options", ["--qam 4 --snr 10.2", "--qam 16 --snr 18.5",
                                     "--qam 4 --snr 10.8 --detector pda --min-errors 200"])
def test_16x16_reaches_one_error_in_a_thousand(options):
    point, = ber(f"--tx 16 {options}")["points"]
    assert point["bit_errors"] >= 200 and point["ber_high"] <= 1e-3


def test_an_identity_channel_gives_the_awgn_curve(tmp_path):
    np.save(tmp_path / "h.npy", 7 * np.eye(4))
    result = ber("--snr -3,4:8:4 --min-errors 20000 --channel", tmp_path / "h.npy")
    assert (result["tx"], result["rx"]) == (4, 4)
    assert [point["snr_db"] for point in result["points"]] == [-3, 4, 8]
    for point in result["points"]:
        expected = math.erfc(math.sqrt(10**(point["snr_db"] / 10) / 2)) / 2
        assert point["ber"] == pytest.approx(expected, rel=0.03)


def test_counts_depend_on_the_seed_and_not_on_the_threads():
    options = "--tx 5 --rx 6 --snr 8,12 --data-matrices 3 --min-errors 3000 --seed"
    first, *others = (ber(f"{options} 5 --threads {threads}") for threads in (1, 2, 7))
    assert all(other == first for other in others)
    assert ber(f"{options} 6")["points"] != first["points"]


def test_the_link_loses_packets_in_noise_and_none_without():
    noisy, clean = ber("--link --tx 2 --rx 4 --snr 0,40 --qam 16 --max-bits 1e4")["points"]
    assert noisy["per"] > 0.5 and clean["per"] == 0


def test_a_point_ends_at_the_first_limit():
    noisy, clean = ber("--tx 2 --snr 0,150 --min-errors 100 --max-bits 1e4")["points"]
    assert 100 <= noisy["bit_errors"] < 108
    assert (clean["bits"], clean["bit_errors"], clean["ber_low"]) == (10000, 0, 0)
    assert ber("--tx 2 --snr 0 --min-errors 0 --max-bits 1e5")["points"][0]["bits"] == 100000


def test_the_interval_covers_the_truth_when_errors_come_in_bursts():
    random = np.random.default_rng(0)
    covered = 0
    for _ in range(1000):
        point = Point(0)
        errors = (random.random(2000) < 0.02) * random.integers(1, 80, 2000)
        point.add(errors, 512, Limits(0, 1))
        low, high = point.interval()
        covered += low <= 0.02 * 40 / 512 <= high
    assert 925 <= covered <= 975


def test_table_plot_and_progress_bar(tmp_path):
    terminal, other_end = pty.openpty()
    result = subprocess.run(
        [BUILD / "bin/gr_stbc", "ber", "--tx", "2", "--snr", "5,90", "--max-bits", "1e5", "--plot"],
        cwd=tmp_path, stdout=subprocess.PIPE, stderr=other_end, text=True, check=True)
    assert "95% interval" in result.stdout and len(result.stdout.splitlines()) == 4
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")
    os.close(other_end)
    assert os.read(terminal, 4096)


@pytest.mark.parametrize("options, message", [
    ("--tx 33 --snr 1", "tx is 33; allowed: 2 to 32"),
    ("--tx 99999999999 --snr 1", "tx is 99999999999"),
    ("--snr 1", "tx is not set"),
    ("--tx 2 --snr nan", "--snr: 'nan'; allowed"),
    ("--tx 2 --snr 5:1", "--snr: '5:1'; allowed"),
    ("--tx 2 --snr 1 --max-bits 0", "max_bits is 0"),
    ("--tx 2 --snr 1 --seed -1", "seed is -1"),
    ("--tx 2 --snr 1 --estimation-passes 2", "estimation_passes is 2"),
    ("--tx 2 --snr 1 --plot nowhere/x.png", "a folder that exists"),
    ("--snr 1 --channel missing.npy", "No such file"),
    ("--snr 1 --channel text.npy", "not a complete .npy file"),
    ("--snr 1 --channel cut.npy", "not a complete .npy file"),
    ("--snr 1 --channel objects.npy", "not a complete .npy file"),
    ("--snr 1 --channel vector.npy", "shape (4,)"),
    ("--snr 1 --channel zeros.npy", "all zeros"),
    ("--snr 1 --rx 2 --channel zeros.npy", "rx is 2; allowed: 3")])
def test_bad_arguments_exit_2(options, message, tmp_path):
    np.save(tmp_path / "vector.npy", np.ones(4))
    np.save(tmp_path / "zeros.npy", np.zeros((3, 2)))
    np.save(tmp_path / "objects.npy", np.array([[None, 1]]))
    (tmp_path / "text.npy").write_text("1, 2, 3, 4, 5, 6")
    (tmp_path / "cut.npy").write_bytes((tmp_path / "zeros.npy").read_bytes()[:-3])
    result = command("ber", *options.split(), status=2, cwd=tmp_path)
    assert message in result.stderr and not result.stdout


def test_rounds_do_not_turn_a_limited_llr_against_its_prior():
    """The tree search limits its LLRs to less than the decoder's priors reach."""
    once, looped = (ber(f"--tx 2 --code golden --rate 3/4 --snr 7 --min-errors 0 --max-bits 3e5 --rounds {n}")
                    ["points"][0]["ber"] for n in (1, 4))
    assert looped < once / 3
