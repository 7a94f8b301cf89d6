# SPDX-License-Identifier: GPL-3.0-or-later
"""Links drawn at random, each with one fault or none. The room, the radios and the faults are plain NumPy."""
import functools
from fractions import Fraction

import numpy as np

import field
from link_helpers import RATE, burst_bytes, random_bytes, send
from reference import gaussians

AMPLITUDE, PADDING, SILENCE = 0.25, 125, 900  # the first two are the transmitter's defaults
_VALUES = 120_000  # about so many samples are sent, over all antennas


@functools.lru_cache(8)
def _bursts(count, seed, tx, **link):
    return send(random_bytes(count * burst_bytes(tx, **link), seed), tx, **link)


def _log_uniform(random, low, high):
    return low * (high / low)**random.random()


def _signed(random, low, high):
    return random.choice([-1, 1]) * _log_uniform(random, low, high)


def _capacity_snr_db(matrices, bits):
    """Where channels [subcarrier, rx, tx] of unit power carry so many bits for each antenna."""
    gains = np.linalg.svd(matrices, compute_uv=False)**2 * 64 / 52 / matrices.shape[2]
    snrs = np.arange(-15, 70, 0.1)
    capacities = np.log2(1 + 10**(snrs[:, None] / 10) * gains.ravel()).sum(axis=1) / len(gains)
    return snrs[min(np.searchsorted(capacities, bits * matrices.shape[2]), len(snrs) - 1)]


class Link:
    """A room, two arrays and a format, with a reserve of SNR. A subclass adds a fault.

    cause: the true one. words: what its text must have. antennas, figure: what its data must have.
    """
    cause, words, antennas, figure = None, "", None, None

    def __init__(self, seed):
        self.seed, random = seed, np.random.default_rng([seed, 0])
        self.tx = int(random.choice([2, 2, 2, 3, 4, 4, 6, 8, 8, 12, 16]))
        self.rx = self.tx if random.random() < 0.65 else int(min(16, self.tx + random.integers(1, 5)))
        self.fft_size = int(min(random.choice([64, 64, 64, 64, 128, 256, 512, 1024]),
                                1 << (4096 // self.tx).bit_length() - 1))
        self.prefix, self.symbol = self.fft_size // 4, self.fft_size * 5 // 4
        self.format = {"tx": self.tx, "qam": int(random.choice([4, 4, 16, 16, 64])),
                       "rate": str(random.choice(["3/4", "3/4", "1/2"])), "data_matrices": 8}
        spread = _log_uniform(random, 1, 0.6 * self.prefix)
        self.paths = [(0, 0), *((delay, -random.uniform(0, 10))
                                for delay in random.uniform(0, spread, random.integers(5)))]
        self.sight = random.choice([0, 0, 0, 0.5, 1])
        self.doppler = random.choice([0, 0, 0, 2 * 64 / self.fft_size])
        self.offset, self.ppm = random.uniform(-2e4, 2e4), random.choice([0, 0, 0, random.uniform(-30, 30)])
        self.gains = 10**random.uniform(-0.15, 0.15, (16, 1))
        self.reserve_db = random.uniform(7, 16)
        self.plan_room(random)
        self.matrices = [np.complex64(gaussians(random, self.rx, self.tx)) for _ in range(8)]
        self.steering = np.exp(2j * np.pi * random.random((self.rx, 1)) + 2j * np.pi * random.random(self.tx))
        bits = np.log2(self.format["qam"]) * float(Fraction(self.format["rate"]))
        self.room_snr_db = _capacity_snr_db(self.response(), bits)
        self.rich_snr_db = _capacity_snr_db(gaussians(random, 40, max(self.rx, self.tx), self.tx), bits)
        self.snr_db = self.room_snr_db + self.reserve_db
        self.plan(random)

    def plan_room(self, random):
        pass

    def plan(self, random):
        pass

    def board(self, random, antennas):
        """Neighbouring antennas, and at most half of them."""
        size = int(random.choice([size for size in (1, 2, 2, 4, 8) if 2 * size <= antennas]))
        first = size * int(random.integers(antennas // size))
        self.antennas = list(range(first, first + size))

    def on_board(self, y):
        return np.isin(np.arange(len(y)), self.antennas)[:, None]

    def amplitudes(self):
        powers = np.array([10**(gain / 10) for _, gain in self.paths])
        return np.sqrt(powers / powers.sum() / (1 + self.sight))

    def response(self, subcarriers=16):
        frequencies = np.linspace(-0.4, 0.4, subcarriers)[:, None, None]
        return self.steering * np.sqrt(self.sight / (1 + self.sight)) + sum(
            amplitude * matrix * np.exp(-2j * np.pi * frequencies * delay)
            for (delay, _), amplitude, matrix in zip(self.paths, self.amplitudes(), self.matrices))

    def through_room(self, random, x):
        tx, step = len(x), 20
        y = np.complex64(self.steering[:, :tx] * np.sqrt(self.sight / (1 + self.sight))) @ x
        for (delay, _), amplitude, matrix in zip(self.paths, self.amplitudes(), self.matrices):
            path = (field.delayed(x, delay) if delay else x) * np.float32(amplitude)
            if not self.doppler:
                y += matrix[:, :tx] @ path
                continue
            # Jakes's spectrum, from the fixed matrix at the start.
            shifts = self.doppler * np.cos(np.pi * (np.arange(16) + random.random()) / 16)
            parts = gaussians(random, 16, self.rx, self.tx) / 4
            parts = np.complex64(parts - parts.mean(axis=0) + matrix / 16)[..., :tx].reshape(16, -1)
            waves = np.complex64(np.exp(2j * np.pi * np.outer(np.arange(0, x.shape[1], step) / RATE, shifts)))
            h = (waves @ parts).reshape(-1, self.rx, tx)
            y += (h @ path.reshape(tx, -1, step).swapaxes(0, 1)).swapaxes(0, 1).reshape(self.rx, -1)
        return y / np.float32(AMPLITUDE * np.sqrt(self.tx))

    def late_by(self):
        """So many more samples must be recorded; a multiple of 20."""
        return 0

    def at_sender(self, random, x):
        return x

    def on_air(self, random, y):
        return y

    def at_receiver(self, random, y):
        return y

    def hear(self, format=None, faulty=True):
        """Return the samples, and how many bursts were sent."""
        format = format or self.format
        self.period = (4 + (1 + format["data_matrices"]) * format["tx"]) * self.symbol + 2 * PADDING
        count = int(np.clip(_VALUES // (self.period * format["tx"]), 3 if format is self.format else 2, 10))
        x = _bursts(count, 0, fft_size=self.fft_size, **format)
        x = np.pad(x, ((0, 0), (SILENCE, SILENCE + -x.shape[1] % 20 + self.late_by())))
        streams = [np.random.default_rng([self.seed, index]) for index in range(1, 6)]
        fault = type(self) if faulty else Link
        y = field.shifted(self.through_room(streams[0], fault.at_sender(self, streams[1], x)), self.offset)
        y = fault.on_air(self, streams[2], y)
        y = field.noisy(streams[3], field.reclocked(y, self.ppm) if self.ppm else y, self.snr_db)
        return np.complex64(fault.at_receiver(self, streams[4], y * self.gains[:self.rx])), count

    def has_own_room(self):
        """Then the fault cannot be taken away."""
        return self.cause in ("little_scattering", "too_few_rx_antennas", "fast_channel", "late_echoes")

    def since_burst_start(self, y):
        return (np.arange(y.shape[1]) - SILENCE - PADDING) % self.period


class LowSnr(Link):
    cause = "low_snr"

    def plan(self, random):
        self.snr_db = max(self.rich_snr_db + random.uniform(-3, 3), 0)


class LineOfSight(Link):
    cause = "little_scattering"

    def plan_room(self, random):
        self.sight = _log_uniform(random, 20, 1000)

    def plan(self, random):
        self.snr_db = self.rich_snr_db + self.reserve_db


class TooFewAntennas(Link):
    cause = "too_few_rx_antennas"

    def plan_room(self, random):
        self.rx = int(random.integers(max(1, self.tx // 3), self.tx))

    def plan(self, random):
        self.snr_db = self.rich_snr_db + self.reserve_db


class FastChannel(Link):
    cause = "fast_channel"

    def plan(self, random):
        self.doppler = _log_uniform(random, 0.02, 0.25) * RATE / (self.tx * self.symbol)


class LateEcho(Link):
    cause = "late_echoes"

    def plan(self, random):
        self.paths.append((_log_uniform(random, 1.3, 8) * self.prefix, random.uniform(-12, 0)))


class Compression(Link):
    cause = "distortion"

    def at_sender(self, random, x):
        return x / (1 + abs(x / (AMPLITUDE * random.uniform(0.6, 1.6)))**6)**(1 / 6)


class IqImbalance(Link):
    cause = "distortion"

    def on_air(self, random, y):
        return field.iq_images(random, y, random.uniform(-22, -8))


class PhaseNoise(Link):
    """A random walk, of one oscillator or of one for every two receive antennas."""
    cause = "phase_noise"

    def on_air(self, random, y):
        step = _log_uniform(random, 0.15, 0.9) / np.sqrt(self.symbol)
        walks = np.cumsum(random.normal(0, step, (random.choice([1, 1, 8]), y.shape[1])), axis=1)
        return y * np.exp(1j * walks[np.arange(len(y)) // 2 % len(walks)])


class Interferer(Link):
    cause = "interferer"

    def on_air(self, random, y):
        return field.interferer(random, y, random.uniform(-5, 15))


class Pulses(Link):
    cause = "hits"

    def on_air(self, random, y):
        period = (4 + 9 * self.tx) * self.symbol
        return field.interferer(random, y, random.uniform(8, 30), on=random.uniform(0.04, 0.2) * period,
                                period=int(random.uniform(0.7, 1.3) * period))


class Carrier(Link):
    cause = "carrier"

    def on_air(self, random, y):
        return field.interferer(random, y, random.uniform(-5, 20), _signed(random, 3e4, 4.8e5), 0)


class Narrowband(Link):
    cause = "narrowband"

    def on_air(self, random, y):
        return field.interferer(random, y, random.uniform(-5, 20), random.uniform(-4e5, 4e5),
                                _log_uniform(random, 1e4, 1.5e5))


class Neighbour(Link):
    cause = "neighbour"

    def on_air(self, random, y):
        return field.interferer(random, y, random.uniform(0, 22), self.offset + RATE / 2, 6e4)


class AnotherSender(Link):
    cause = "another_sender"

    def on_air(self, random, y):
        count = max((y.shape[1] - 2 * SILENCE) // self.period - 1, 1)
        start = SILENCE + int(random.uniform(0.25, 0.75) * self.period)
        sent = _bursts(count, 1, fft_size=self.fft_size, **self.format)
        other = field.room(random, np.pad(sent, ((0, 0), (start, self.period))), self.rx,
                           offset=random.uniform(-2e4, 2e4))
        other = np.pad(other, ((0, 0), (0, y.shape[1])))
        return y + other[:, :y.shape[1]] * 10**random.uniform(-0.3, 0.1)


class Late(Link):
    cause = "misaligned"

    def plan_delay(self, random, antennas):
        self.board(random, antennas)
        self.figure = round(_log_uniform(random, 1.2 * self.prefix, 0.4 * (4 + 9 * self.tx) * self.symbol))

    def late_by(self):
        return self.figure // 20 * 20

    def late(self, y):
        return np.where(self.on_board(y), np.pad(y, ((0, 0), (self.figure, 0)))[:, :y.shape[1]], y)


class LateTransmitBoard(Late):
    words = "transmit"

    def plan(self, random):
        self.plan_delay(random, self.tx)

    def at_sender(self, random, x):
        return self.late(x)


class LateReceiveBoard(Late):
    words = "receive"

    def plan(self, random):
        self.plan_delay(random, self.rx)

    def on_air(self, random, y):
        return self.late(y)


class TransmitBoardOffFrequency(Link):
    cause, words = "unlocked_boards", "transmit"

    def plan(self, random):
        self.board(random, self.tx)
        self.figure = _signed(random, 50, 5000)

    def at_sender(self, random, x):
        return field.shifted(x, self.figure * self.on_board(x))


class ReceiveBoardOffFrequency(Link):
    cause, words = "unlocked_boards", "receiving"

    def plan(self, random):
        self.board(random, self.rx)
        self.figure = _signed(random, 50, 5000)

    def on_air(self, random, y):
        return field.shifted(y, self.figure * self.on_board(y))


class SettlingAgc(Link):
    """The gain is wrong at the burst's start, and settles during the preamble, smoothly or in a step."""
    cause = "gain_change"

    def at_receiver(self, random, y):
        time = (self.since_burst_start(y) + PADDING) % self.period - PADDING
        time = np.maximum(time, 0) / (self.symbol * _log_uniform(random, 0.4, 4))
        decay = np.exp(-time) if random.random() < 0.7 else time < 1
        return y * 10**(random.choice([1, 1, -1]) * random.uniform(6, 30) * decay / 20)


class GainStep(Link):
    cause = "gain_change"

    def at_receiver(self, random, y):
        after = self.since_burst_start(y) > random.uniform(0.3, 0.8) * self.period
        return y * 10**(_signed(random, 3, 15) * after / 20)


class Clipping(Link):
    cause = "clipping"

    def at_receiver(self, random, y):
        limit = random.uniform(0.4, 1.5)
        return y.real.clip(-limit, limit) + 1j * y.imag.clip(-limit, limit)


class TooLittleGain(Link):
    cause = "quantisation"

    def at_receiver(self, random, y):
        return np.round(y * _log_uniform(random, 0.7, 6)) / 2048


class DeadReceiveAntenna(Link):
    cause = "dead_rx_antenna"

    def plan(self, random):
        self.antennas = [int(random.integers(self.rx))]

    def on_air(self, random, y):
        return y * np.where(self.on_board(y), _log_uniform(random, 1e-3, 0.03), 1)


class DeadTransmitAntenna(Link):
    cause = "dead_tx_antenna"

    def plan(self, random):
        self.antennas = [int(random.integers(self.tx))]

    def at_sender(self, random, x):
        return x * np.float32(np.where(self.on_board(x), _log_uniform(random, 1e-3, 0.03), 1))


class SwappedIq(Link):
    cause = "swapped_iq"

    def plan(self, random):
        self.board(random, self.rx)

    def at_receiver(self, random, y):
        return np.where(self.on_board(y), 1j * y.conj(), y)


class DroppedSamples(Link):
    cause = "dropped_samples"

    def late_by(self):
        return 4 * self.symbol

    def at_receiver(self, random, y):
        starts = np.arange(SILENCE, y.shape[1] - self.period, self.period)
        lost = [int(start + random.uniform(0.35, 0.7) * self.period)
                + np.arange(int(_log_uniform(random, self.prefix, 4 * self.symbol))) for start in starts]
        return np.delete(y, np.concatenate(lost), axis=1)


FAULTS = [LowSnr, LineOfSight, TooFewAntennas, FastChannel, LateEcho, Compression, IqImbalance, PhaseNoise,
          Interferer, Pulses, Carrier, Narrowband, Neighbour, AnotherSender, LateTransmitBoard,
          LateReceiveBoard, TransmitBoardOffFrequency, ReceiveBoardOffFrequency, SettlingAgc, GainStep,
          Clipping, TooLittleGain, DeadReceiveAntenna, DeadTransmitAntenna, SwappedIq, DroppedSamples]


def draw(seed):
    """One link in five has no fault."""
    random = np.random.default_rng([seed, 9])
    return (Link if random.random() < 0.2 else FAULTS[random.integers(len(FAULTS))])(seed)
