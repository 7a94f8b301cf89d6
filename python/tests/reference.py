# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's formulas, written out plainly. Nothing here uses the module."""
import numpy as np


def gaussians(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def axis_bits(qam):
    bits = int(np.log2(qam))
    return bits - bits // 2, bits // 2


def level_unit(qam):
    return 1 / np.sqrt(sum((4**bits - 1) / 3 for bits in axis_bits(qam)))


def label(index, mapping):
    return index ^ (index >> 1) if mapping == "gray" else index


def constellation(qam, mapping):
    """The point of each label."""
    i_bits, q_bits = axis_bits(qam)
    points = np.zeros(qam, complex)
    for i in range(2**i_bits):
        for q in range(2**q_bits):
            point = complex(2 * i + 1 - 2**i_bits, 2 * q + 1 - 2**q_bits)
            points[label(i, mapping) << q_bits | label(q, mapping)] = point * level_unit(qam)
    return points


def labels_as_bits(count):
    width = int(np.log2(count))
    return np.arange(count)[:, None] >> np.arange(width)[::-1] & 1


def equation_9a(symbols, code):
    n = int(np.sqrt(len(symbols)))
    d = np.reshape(symbols, (n, n))
    delta, t = {"ill": (1, 1), "fd-ill": (np.exp(np.sqrt(5) * 1j), np.exp(1j))}[code]
    omega = np.exp(2j * np.pi / n)
    i = np.arange(n)
    x = np.zeros((n, n), complex)
    for row in range(n):
        for column in range(n):
            x[row, column] = np.sum(d[(row - column) % n] * omega**(column * i) * t**i)
            if row < column:
                x[row, column] *= delta
    return x / np.sqrt(n)


def golden(d):
    theta = (1 + np.array([1, -1]) * np.sqrt(5)) / 2
    alpha = (1 + 1j * (1 - theta)) / np.sqrt(5)
    diagonal, across = alpha * (d[0] + d[1] * theta), alpha * (d[2] + d[3] * theta)
    return np.array([[diagonal[0], 1j * across[1]], [across[0], diagonal[1]]])


def equivalent_channel(h, code):
    """Eq. 3: column i is vec(H A_i), for y.ravel()."""
    n = h.shape[1]
    return np.stack([(h @ equation_9a(unit, code)).ravel() for unit in np.eye(n * n)], axis=1)


def real_model(y, h, code):
    complex_h = equivalent_channel(h, code)
    return (np.concatenate([y.ravel().real, y.ravel().imag]),
            np.block([[complex_h.real, -complex_h.imag], [complex_h.imag, complex_h.real]]))


def table_one(y, h, sigma2, code, qam, iterations=10):
    """Table I, line by line. Returns log Lambda of each real symbol's bits, low bit first."""
    y, real_h = real_model(y, h, code)
    k = h.shape[1]**2
    widths = np.repeat(axis_bits(qam), k)
    columns = [real_h[:, i] * 2**j * level_unit(qam) for i in range(2 * k) for j in range(widths[i])]
    big_h = np.stack(columns, axis=1)

    p_plus, p_minus = np.full((2, len(columns)), 0.5)                               # 1
    log_lambda = np.zeros(len(columns))
    u = np.zeros(len(y))                                                            # 2
    d_inv = np.linalg.inv(big_h @ big_h.T + sigma2 * np.eye(len(y)))
    for _ in range(iterations):                                                     # 3, 4, 19, 20
        for t, column in enumerate(columns):                                        # 5, 6
            mu_plus = u + 2 * (1 - p_plus[t]) * column                              # 7
            mu_minus = mu_plus - 2 * column                                         # 8
            # Lines 9 and 17 are multiplied through by the variance and eta, which reach zero.
            variance = 4 * p_plus[t] * p_minus[t]
            dh = d_inv @ column
            c_inv = d_inv - variance * np.outer(dh, dh) / (variance * column @ dh - 1)  # 9
            log_beta = -((y - mu_plus) @ c_inv @ (y - mu_plus)
                         - (y - mu_minus) @ c_inv @ (y - mu_minus))                 # 10
            p_old = p_plus[t]                                                       # 11
            log_alpha = log_lambda[t]                                               # 12
            log_lambda[t] = log_beta + log_alpha                                    # 13
            p_plus[t] = np.exp(-np.logaddexp(0, -log_lambda[t]))                    # 14
            p_minus[t] = np.exp(-np.logaddexp(0, log_lambda[t]))
            u = u + 2 * (p_plus[t] - p_old) * column                                # 15
            eta = 4 * p_plus[t] * p_minus[t] - variance                             # 16
            d_inv = d_inv - eta * np.outer(dh, dh) / (eta * column @ dh + 1)        # 17
    return np.split(log_lambda, np.cumsum(widths)[:-1])


def in_stream_order(real_symbols):
    """From the paper's order of bits to the module's: I then Q, most significant first."""
    k = len(real_symbols) // 2
    return np.concatenate([real_symbols[i + half][::-1] for i in range(k) for half in (0, k)])


def exact_llrs(log_likelihoods):
    """From [..., labels] to [..., bits]."""
    ones = labels_as_bits(log_likelihoods.shape[-1]).T == 1
    return np.stack([np.logaddexp.reduce(log_likelihoods[..., one], axis=-1)
                     - np.logaddexp.reduce(log_likelihoods[..., ~one], axis=-1) for one in ones], -1)


def dense_mmse_llrs(y, h, sigma2, code, qam, mapping):
    big_h = equivalent_channel(h, code)
    weights = np.linalg.solve(big_h.conj().T @ big_h + sigma2 * np.eye(big_h.shape[1]),
                              big_h.conj().T)
    bias = np.diag(weights @ big_h).real
    unbiased = weights @ y.ravel() / bias
    distances = abs(unbiased[:, None] - constellation(qam, mapping))**2
    return exact_llrs(-distances / (1 / bias - 1)[:, None]).ravel()


def las(y, h, sigma2, code, qam):
    """From the MMSE decisions, change the one real symbol that helps most, until none does."""
    y, real_h = real_model(y, h, code)
    k = h.shape[1]**2
    levels = [np.arange(1 - 2**bits, 2**bits, 2) * level_unit(qam) for bits in axis_bits(qam)]
    start = np.linalg.solve(real_h.T @ real_h + sigma2 * np.eye(2 * k), real_h.T @ y)
    x = np.array([levels[i // k][abs(levels[i // k] - start[i]).argmin()] for i in range(2 * k)])
    while True:
        moves = [np.where(np.arange(2 * k) == i, level, x)
                 for i in range(2 * k) for level in levels[i // k]]
        best = min(moves, key=lambda move: np.sum((y - real_h @ move)**2))
        if np.array_equal(best, x):
            return x[:k] + 1j * x[k:]
        x = best


def pilot(n):
    return np.fft.fft(np.eye(n))
