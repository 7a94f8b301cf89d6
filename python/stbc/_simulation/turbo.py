# SPDX-License-Identifier: GPL-3.0-or-later
"""The turbo code on NumPy arrays."""
import math
from fractions import Fraction
from typing import Any, Optional

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._native import native
from .arrays import as_bits

MAX_BITS = 6144


def code_rate(rate: str) -> Fraction:
    return Fraction(*native.parse_rate(str(rate)))


def turbo_encode(bits: ArrayLike, rate: str = "3/4", interleave: bool = True, *, fec: str = "lte",
                 qam: int = 4) -> NDArray[np.uint8]:
    """Encode messages [..., k], of 1 to 6144 bits, to codewords [..., ceil(k / rate)].

    With fec "lte" and no bit interleaver, the codeword is LTE's, redundancy version 0. With "matched", the
    puncturing depends on the qam that will carry the bits.
    """
    bits = as_bits(bits)
    length = bits.shape[-1] if bits.ndim else 0
    if not 1 <= length <= MAX_BITS:
        raise ValueError(f"bits has shape {bits.shape}; allowed: a last axis of 1 to {MAX_BITS}")
    coded_length = math.ceil(length / code_rate(rate))
    coded: NDArray[np.uint8] = native.Turbo(length, coded_length, interleave, fec=fec, qam=qam).encode(bits)
    return coded.reshape(*bits.shape[:-1], coded_length)


def turbo_decode(llrs: ArrayLike, rate: str = "3/4", interleave: bool = True, iterations: int = 8, *,
                 fec: str = "lte", qam: int = 4, bits: Optional[int] = None, soft: bool = False) -> Any:
    """Decode the LLRs [..., ceil(k / rate)] of codewords to messages [..., k].

    bits: k, for codewords of another length, such as those of a burst. The rate is then not used.
    soft: returns the messages and the extrinsic LLRs, shaped as `llrs`: what the code adds to each, within
        +-25. Those are the priors for a detector's next round. `llrs` must then have their true scale.
    """
    llrs = np.asarray(llrs, np.float32)
    coded_length = llrs.shape[-1] if llrs.ndim else 0
    length = math.floor(coded_length * code_rate(rate)) if bits is None else bits
    if bits is None and not (1 <= length <= MAX_BITS and math.ceil(length / code_rate(rate)) == coded_length):
        raise ValueError(f"llrs has shape {llrs.shape}; allowed with rate {rate}: a last axis of "
                         f"ceil(k / rate), for k from 1 to {MAX_BITS}")
    if not 1 <= iterations <= 100:
        raise ValueError(f"iterations is {iterations}; allowed: 1 to 100")
    decoder = native.Turbo(length, coded_length, interleave, iterations, fec=fec, qam=qam)
    if not soft:
        return decoder.decode(llrs).reshape(*llrs.shape[:-1], length)
    messages, extrinsic = decoder.decode_soft(llrs)
    return messages.reshape(*llrs.shape[:-1], length), extrinsic.reshape(llrs.shape)
