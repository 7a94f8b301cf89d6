# SPDX-License-Identifier: GPL-3.0-or-later
"""The NumPy functions. They only check shapes; the C core does the work."""
import math
import warnings
from typing import Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import native


def as_bits(values: ArrayLike) -> NDArray[np.uint8]:
    bits = np.asarray(values)
    others = bits[(bits != 0) & (bits != 1)]
    if others.size:
        raise ValueError(f"bits holds {others[0]!r}; allowed: 0 and 1")
    return bits.astype(np.uint8, copy=False)


def modulate(bits: ArrayLike, qam: int = 4, mapping: str = "gray") -> NDArray[np.complex64]:
    """Map bits [..., k * log2(qam)] to QAM symbols [..., k] of unit mean energy.

    A symbol's bits are those of I, then those of Q, most significant first. `mapping` is "gray"
    or "natural".
    """
    encoder = native.Encoder(qam=qam, mapping=mapping)
    bits = as_bits(bits)
    width = encoder.bits_per_symbol
    if bits.ndim == 0 or bits.shape[-1] % width:
        raise ValueError(f"bits has shape {bits.shape}; allowed with qam {qam}: "
                         f"a last axis that is a multiple of {width}")
    symbols: NDArray[np.complex64] = encoder.modulate(bits)
    return symbols.reshape(*bits.shape[:-1], bits.shape[-1] // width)


def encode(symbols: ArrayLike, code: str = "ill") -> NDArray[np.complex64]:
    """Map symbols [..., n * n] to code matrices [..., antenna, time]. The map is unitary."""
    symbols = np.asarray(symbols, dtype=np.complex64)
    n = math.isqrt(symbols.shape[-1]) if symbols.ndim else 0
    if not 2 <= n <= 32 or n * n != symbols.shape[-1]:
        raise ValueError(f"symbols has shape {symbols.shape}; allowed: a last axis of n * n, "
                         "for n from 2 to 32")
    matrices: NDArray[np.complex64] = native.Encoder(tx=n, code=code).encode(symbols)
    return matrices.reshape(*symbols.shape[:-1], n, n)


def detect(y: ArrayLike, h: ArrayLike, noise_variance: ArrayLike, code: str = "ill", qam: int = 4,
           mapping: str = "gray", detector: str = "auto", iterations: Optional[int] = None,
           threads: int = 1, priors: Optional[ArrayLike] = None) -> NDArray[np.float32]:
    """Return the LLRs, log P(1)/P(0), [..., n * n * log2(qam)], of the bits in Y = H X + N.

    `y` is [..., rx, time] and `h` is [..., rx, tx], both with n columns. `noise_variance` is that
    of a complex sample: one number, or one per matrix. Leading axes broadcast. A matrix with NaN,
    infinity or a zero channel gets zero LLRs, and a RuntimeWarning says how many did.

    `priors` are LLRs of the same bits, such as a decoder's. The result includes them, so subtract
    them for the extrinsic part. They count up to +-25. auto, pda-fast, mmse and ml take them.
    """
    y = np.asarray(y, dtype=np.complex64)
    h = np.asarray(h, dtype=np.complex64)
    noise = np.asarray(noise_variance, dtype=np.float64)
    if y.ndim < 2 or y.shape[-2:] != h.shape[-2:]:
        raise ValueError(f"y has shape {y.shape} and h {h.shape}; allowed: [..., rx, n] for both")
    invalid = noise[~(np.isfinite(noise) & (noise >= 0))]
    if invalid.size:
        raise ValueError(f"noise_variance is {invalid[0]}; allowed: finite and at least 0")
    known = None if priors is None else np.atleast_1d(np.asarray(priors, dtype=np.float32))
    try:
        batch = np.broadcast_shapes(y.shape[:-2], h.shape[:-2], noise.shape)
    except ValueError:
        raise ValueError(f"y has shape {y.shape}, h {h.shape} and noise_variance {noise.shape}; "
                         "allowed: leading axes that broadcast") from None

    rx, n = y.shape[-2:]
    decoder = native.Decoder(tx=n, rx=rx, code=code, qam=qam, mapping=mapping, detector=detector,
                             iterations=iterations, threads=threads)
    llrs = np.empty((*batch, decoder.bits_per_matrix), dtype=np.float32)
    if known is not None:
        if not decoder.takes_priors:
            raise ValueError(f"detector is {detector!r}; allowed with priors: auto, pda-fast, mmse, ml")
        if np.isnan(known).any():
            raise ValueError("priors holds nan; allowed: LLRs")
        try:
            known = np.broadcast_to(known, llrs.shape)
        except ValueError:
            raise ValueError(f"priors has shape {known.shape}; allowed: {llrs.shape}, or one that "
                             "broadcasts to it") from None
    erased = decoder.decode(np.broadcast_to(y, (*batch, rx, n)),
                            np.broadcast_to(h, (*batch, rx, n)), np.broadcast_to(noise, batch), llrs, known)
    if erased:
        warnings.warn(f"{erased} of {math.prod(batch)} matrices got zero LLRs: they hold NaN or "
                      "infinity, or their channel is zero or far below the noise",
                      RuntimeWarning, stacklevel=2)
    return llrs
