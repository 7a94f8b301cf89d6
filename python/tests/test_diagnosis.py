# SPDX-License-Identifier: GPL-3.0-or-later
"""Each cause alone gets its own name and no other, at three sizes. A healthy link gets none."""
import re

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc._reception.statistics import Statistics

import field
from field import interferer, noisy, room
from link_helpers import receive

# The antennas and the bursts. All send 16-QAM, which needs about 14 dB.
SIZES = [(4, 12), (8, 6), (16, 3)]


def half(y):
    return np.arange(len(y))[:, None] >= len(y) // 2


def within_bursts(y):
    """Each sample's place in its burst."""
    return (np.arange(y.shape[1]) - 825) % field.period(len(y))


def clipped(y):
    y[1] = y[1].view(np.float32).clip(-0.6, 0.6).view(np.complex64)
    return y


def swapped(y):
    y[2] = 1j * y[2].conj()
    return y


def without(y, antenna):
    return y * (np.arange(len(y)) != antenna)[:, None]


def dropped(random, y):
    starts = 825 + field.period(len(y)) * (np.arange(y.shape[1] // field.period(len(y))) + 0.5)
    return np.delete(y, np.concatenate([int(start) + np.arange(random.integers(5, 400)) for start in starts]),
                     axis=1)


def second_sender(random, x):
    other = field.bursts(len(x), x.shape[1] // field.period(len(x)) - 1, 1, qam=16)
    other = np.pad(other, ((0, 0), (1500, x.shape[1] - other.shape[1] - 1500)))
    other = room(random, other, offset=-2e3)
    return room(random, x) + other


def late(x, delay):
    x = np.pad(x, ((0, 0), (0, delay)))
    return np.where(half(x), np.roll(x, delay, axis=1), x)


def wandering(random, y, radians):
    return y * np.exp(1j * np.cumsum(random.normal(0, radians, y.shape[1])))


def compressed(x):
    return x / (1 + abs(x / 0.18)**6)**(1 / 6)


# The name; a figure and its tolerance, words that the text must have, or both for a transmit board; and the
# samples from a generator and what is sent.
CAUSES = [
    ("low_snr", (9, 1), lambda r, x: noisy(r, room(r, x), 9)),
    ("little_scattering", "condition", lambda r, x: noisy(r, room(r, x, sight=100), 22)),
    ("fast_channel", "Nd", lambda r, x: noisy(r, room(r, x, doppler=2000 / len(x)), 30)),
    ("late_echoes", "prefix is 16", lambda r, x: noisy(r, room(r, x, paths=[(0, 0), (3, -3), (30, -2)]), 30)),
    ("distortion", "against it", lambda r, x: noisy(r, room(r, compressed(x)), 30)),
    ("interferer", "1 direction", lambda r, x: noisy(r, interferer(r, room(r, x), 5), 25)),
    ("hits", "impulsive", lambda r, x: noisy(r, interferer(r, room(r, x), 20, on=250, period=3700), 25)),
    ("carrier", (47, 0.1), lambda r, x: noisy(r, interferer(r, room(r, x), 6, 47e3, 0), 25)),
    ("neighbour", (10, 1.5), lambda r, x: noisy(r, interferer(r, room(r, x), 10, 590e3, 50e3), 25)),
    ("narrowband", "subcarriers", lambda r, x: noisy(r, interferer(r, room(r, x), -8, 200e3, 30e3), 25)),
    ("another_sender", "overlap", lambda r, x: noisy(r, second_sender(r, x), 25)),
    ("unlocked_boards", r" (24\d|25\d) Hz", lambda r, x: noisy(r, field.shifted(room(r, x), 250 * half(x)),
                                                               25)),
    ("unlocked_boards", "Hz", lambda r, x: noisy(r, field.shifted(room(r, x), 5000 * half(x)), 25)),
    ("misaligned", "samples", lambda r, x: noisy(r, field.delayed(room(r, x), 24 * half(x)), 25)),
    ("misaligned", "samples", lambda r, x: noisy(r, field.delayed(room(r, x), 90 * half(x)), 25)),
    ("misaligned", r"(29\d|30\d) samples later", lambda r, x: noisy(r, field.delayed(room(r, x),
                                                                                     300 * half(x)), 25)),
    *(("misaligned", (delay, 10, "transmit antennas"),
       lambda r, x, delay=delay: noisy(r, room(r, late(x, delay)), 25)) for delay in (24, 100, 1300)),
    *(("unlocked_boards", (hertz, 0.05 * abs(hertz), "transmitting"),
       lambda r, x, hertz=hertz: noisy(r, room(r, field.shifted(x, hertz * half(x))), 25))
      for hertz in (450, -2450, 20e3)),
    ("late_echoes", "prefix", lambda r, x: noisy(r, room(r, x, paths=[(0, 0), (3, -3), (130, -3)]), 30)),
    ("phase_noise", "degrees", lambda r, x: noisy(r, wandering(r, room(r, x), 0.06), 30)),
    ("quantisation", "Raise the rec", lambda r, x: np.round(1.2 * noisy(r, room(r, x), 25)) / 128),
    ("too_few_rx_antennas", "fewer", lambda r, x: noisy(r, room(r, x, len(x) // 2), 25)),
    ("gain_change", "settling",
     lambda r, x: noisy(r, room(r, x), 25) * (1 + 9 * np.exp(-within_bursts(x) / 60))),
    ("gain_change", (14, 1.5), lambda r, x: noisy(r, room(r, x), 25) * (1 + 4 * (within_bursts(x) < 60))),
    ("gain_change", "dB", lambda r,
     x: noisy(r, room(r, x) * (1 - 0.7 * np.exp(-within_bursts(x) / 500))[:x.shape[1]], 25)),
    ("gain_change", (6, 1), lambda r, x: noisy(r, room(r, x),
                                               25) * (1 + half(x) * (within_bursts(x) > 2000))),
    ("clipping", "antenna 1,", lambda r, x: clipped(noisy(r, room(r, x), 25))),
    ("dead_rx_antenna", "antenna 3,", lambda r, x: noisy(r, without(room(r, x), 3), 25)),
    ("dead_tx_antenna", "antenna 1,", lambda r, x: noisy(r, room(r, without(x, 1)), 25)),
    ("swapped_iq", "antenna 2,", lambda r, x: swapped(noisy(r, room(r, x), 25))),
    ("swapped_iq", "antenna 2,", lambda r, x: swapped(noisy(r, room(r, x, offset=0), 25))),
    ("dropped_samples", "dropped", lambda r, x: dropped(r, noisy(r, room(r, x), 25))),
]


def heard(make, tx, count, seed=0, **link):
    sent = field.bursts(tx, count, **link)
    statistics = Statistics()
    for report in receive(make(np.random.default_rng(seed), sent[:, :sent.shape[1] // 20 * 20]), tx).reports:
        statistics.add(report)
    return statistics


@pytest.mark.parametrize("tx, count", SIZES)
@pytest.mark.parametrize("name, figure, make", CAUSES, ids=[cause[0] for cause in CAUSES])
def test_each_cause_gets_its_own_name_and_no_other(name, figure, make, tx, count):
    cause, *others = heard(make, tx, count, qam=16).causes()
    assert (cause.name, others) == (name, [])
    if isinstance(figure, str):
        assert re.search(figure, cause.text)
    elif len(figure) == 3:
        antennas, size = cause.figures["antennas"], cause.figures[min(cause.figures.keys() - {"antennas"})]
        assert figure[2] in cause.text and list(antennas) == list(range(tx // 2, tx))
        assert size == pytest.approx(figure[0], abs=figure[1])
    else:
        assert float(re.search(r"[-+]?\d[\d.]*", cause.text)[0]) == pytest.approx(figure[0], abs=figure[1])


HEALTHY = {
    "near its limit": lambda r, x: noisy(r, room(r, x), 17),
    "without noise": lambda r, x: room(r, x),
    "with many antennas": lambda r, x: noisy(r, room(r, x, 2 * len(x)), 50),
    "with people walking": lambda r, x: noisy(r, room(r, x, doppler=10), 35),
    "with real radios": lambda r, x: noisy(r, field.iq_images(r, room(r, x, offset=40e3), -30) + 0.3, 40),
    "with unequal gains": lambda r, x: noisy(r, room(r, x), 25) * 10**r.uniform(-1, 1, (len(x), 1)),
    "with long echoes": lambda r, x: noisy(r, room(r, x, paths=[(0, 0), (6, -2), (12, -4)]), 30),
}


@pytest.mark.parametrize("tx, count", SIZES)
@pytest.mark.parametrize("kind", HEALTHY)
def test_a_healthy_link_gets_no_diagnosis(kind, tx, count):
    statistics = heard(HEALTHY[kind], tx, count, qam=16)
    assert (statistics.bursts, statistics.causes(), statistics.overall("packets_bad")) == (count, [], 0)


@pytest.mark.parametrize("spoil, key, level", [
    (lambda r, x: room(r, x, doppler=250), "doppler_hz", pytest.approx(250, rel=0.2)),
    (lambda r, x: field.shifted(room(r, x), 250 * half(x)), "evm_db", pytest.approx(-50, abs=15)),
    (lambda r, x: interferer(r, room(r, x), 3), "interference_db", pytest.approx(3, abs=1.5)),
    (lambda r, x: room(r, x + 0.025 * field.gaussians(r, *x.shape) * (x != 0)), "evm_db",
     pytest.approx(-21, abs=1.5)),
    (lambda r, x: room(r, x, paths=[(0, 0), (9, -3)]), "delay_span", pytest.approx(9, abs=1))])
def test_the_snr_is_of_noise_alone_and_the_rest_has_its_own_figure(spoil, key, level):
    statistics = heard(lambda r, x: noisy(r, spoil(r, x), 30), 8, 6)
    assert np.mean(statistics.overall("snr_db")) == pytest.approx(30, abs=1.5)
    assert statistics.overall(key) == level


def test_an_antenna_that_fades_is_no_gain_step():
    """Over a flat channel, all of an antenna's tracking pilots fade alike, as they would with its gain."""
    random = np.random.default_rng(1)
    y = noisy(random, room(random, field.bursts(16, 30), paths=[(0, 0)], doppler=15), 14)
    found = list(stbc.receive_bursts(y, tx=16, rounds=1))
    assert len(found) == 30 and not any("gain_change" in burst.causes for burst in found)
