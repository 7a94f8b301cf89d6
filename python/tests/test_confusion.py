# SPDX-License-Identifier: GPL-3.0-or-later
"""A small part of what confusion.py and fit_constants.py measure."""
import numpy as np

import confusion
import fit_constants
from random_links import FAULTS, Link

SMALL_VALUES = 700  # antennas times the FFT size


def small_links():
    """Every fault once, and some healthy links, each from the first seed that gives a small link."""
    seeds = iter(range(50000, 60000))
    for fault in [*FAULTS, *[Link] * 8]:
        yield next(link for link in map(fault, seeds) if link.rx * link.fft_size <= SMALL_VALUES)


def test_random_faults_get_their_true_cause_and_advice_that_works(capsys):
    outcomes = [confusion.judge(link) for link in small_links()]
    (false, _), (true, lossy), (blamed, healthy), (delivered, advised) = confusion.scores(outcomes).values()
    assert false <= 1 and true >= lossy - 1 >= 7 and blamed == 0 < healthy and delivered >= advised - 2 >= 15
    confusion.print_results(outcomes)
    assert "LateTransmitBoard" in capsys.readouterr().out


def test_the_fit_recovers_from_wrong_constants():
    links = [fit_constants.measure(seed, "lte") for seed in range(5000, 5200)
             for link in [fit_constants.FittingLink(seed)]
             if link.tx in (4, 6) and link.rx >= link.tx and not link.doppler and link.rounds == 40][:12]
    shipped = fit_constants.constants()[0]
    wrong = shipped + 3 * (np.arange(len(shipped)) == 3)  # the gap
    refitted = fit_constants.fit(links, wrong)
    errors = np.median(abs(fit_constants.errors(links, np.array([shipped, wrong, refitted]), 0)), axis=1)
    assert len(links) == 12 and errors[0] < 0.8 and errors[1] > 2 and errors[2] < 0.8
