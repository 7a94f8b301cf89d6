# SPDX-License-Identifier: GPL-3.0-or-later
"""Rooms, radios and other signals in NumPy, on arrays [antenna, time]. None of it is the module's."""
import functools

import numpy as np

from link_helpers import RATE, burst_bytes, random_bytes, send
from reference import gaussians

ROOM = [(0, 0), (2.3, -3), (4.6, -6)]


@functools.lru_cache(None)
def bursts(tx, count, seed=0, **link):
    """With silence before and after."""
    shape = {key: link[key] for key in link.keys() & {"qam", "rate", "data_matrices", "fft_size"}}
    return np.pad(send(random_bytes(count * burst_bytes(tx, **shape), seed), tx, **link),
                  ((0, 0), (700, 700)))


def filtered(x, response):
    size = 1 << (x.shape[1] + 512).bit_length()
    return np.complex64(np.fft.ifft(np.fft.fft(x, size) * response(np.fft.fftfreq(size)))[:, :x.shape[1]])


def delayed(x, delays):
    return filtered(x, lambda f: np.exp(-2j * np.pi * np.reshape(delays, (-1, 1)) * f))


def shifted(x, hertz):
    return np.complex64(x * np.exp(2j * np.pi * np.reshape(hertz, (-1, 1)) / RATE * np.arange(x.shape[1])))


def reclocked(y, ppm, taps=16):
    """As sampled by a clock that is so much slower."""
    times = np.arange(y.shape[1] - 50) * (1 + ppm * 1e-6)
    whole, padded = times.astype(int), np.pad(y, ((0, 0), (taps, 4 * taps)))
    return sum(padded[:, whole + k + taps] * np.float32(np.sinc(d) * np.cos(np.pi * d / taps)**2)
               for k in range(1 - taps // 2, taps // 2 + 1) for d in [times - whole - k])


def room(random, x, rx=None, paths=ROOM, doppler=0, sight=0, offset=3e3):
    """Rayleigh paths with Jakes's spectrum, and a line of sight of that much more power; at unit power."""
    rx, step = rx or len(x), 20
    x = np.pad(x, ((0, 0), (0, -x.shape[1] % step)))
    times = np.arange(0, x.shape[1], step) / RATE
    total = sum(10**(gain / 10) for _, gain in paths)
    y = np.sqrt(sight * total) * np.exp(2j * np.pi * random.random((rx, 1))) * x.sum(axis=0)
    for delay, gain in paths:
        path = delayed(x, delay) * np.float32(10**(gain / 20))
        if doppler:
            shifts = doppler * np.cos(np.pi * (np.arange(16) + random.random()) / 16)
            waves = np.complex64(np.exp(2j * np.pi * np.outer(times, shifts)) / 4)
            h = (waves @ np.complex64(gaussians(random, 16, rx * len(x)))).reshape(-1, rx, len(x))
            y = y + (h @ path.reshape(len(x), -1, step).swapaxes(0, 1)).swapaxes(0, 1).reshape(rx, -1)
        else:
            y = y + np.complex64(gaussians(random, rx, len(x))) @ path
    power = np.mean(abs(y)**2, axis=0)
    return shifted(y / np.sqrt(power[power > 0.01 * power.mean()].mean()), offset)


def noisy(random, y, snr_db):
    return np.complex64(y + 10**(-snr_db / 20) * gaussians(random, *y.shape))


def interferer(random, y, level_db, hertz=0, bandwidth=RATE, on=1, period=1):
    """From one place. Without a bandwidth it is a carrier."""
    wave = gaussians(random, 1, y.shape[1]) if bandwidth else np.ones((1, y.shape[1]))
    if 0 < bandwidth < RATE:
        wave = filtered(wave, lambda f: (abs(f) < bandwidth / RATE / 2) * np.sqrt(RATE / bandwidth))
    wave = shifted(wave, hertz) * ((np.arange(y.shape[1]) + random.integers(period)) % period < on)
    place = gaussians(random, len(y), 1)
    return y + 10**(level_db / 20) * place / np.sqrt(np.mean(abs(place)**2)) * wave


def iq_images(random, y, level_db):
    return y + 10**(level_db / 20) * np.exp(2j * np.pi * random.random((len(y), 1))) * y.conj()


def period(tx, data_matrices=8):
    """Of the bursts, with their padding."""
    return (4 + (1 + data_matrices) * tx) * 80 + 250
