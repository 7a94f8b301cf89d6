// SPDX-License-Identifier: GPL-3.0-or-later
// The pieces of a code's map. Each serves both directions: the inverse uses the conjugate of every
// constant.
#pragma once

#include "kernels/lanes.h"

#include <complex.h>

INLINE vcomplex rotate(vcomplex x, stbc_complex by, bool inverse)
{
    const float re = crealf(by);
    const float im = inverse ? -cimagf(by) : cimagf(by);
    return (vcomplex){x.re * re - x.im * im, x.re * im + x.im * re};
}

INLINE int reverse_bits(int index, int n)
{
    const int reversed =
        (index & 1) << 4 | (index & 2) << 2 | (index & 4) | (index & 8) >> 2 | (index & 16) >> 4;
    return reversed / (32 / n);
}

// A radix-2 transform of input in bit-reversed order. With a constant n it unrolls completely.
INLINE void fourier_transform(vcomplex* x, int n, const stbc_complex* roots, bool inverse)
{
    UNROLL for (int stage = 0; stage < __builtin_ctz(n); stage++)
    {
        const int half = 1 << stage;
        UNROLL for (int butterfly = 0; butterfly < n / 2; butterfly++)
        {
            const int k = butterfly % half;
            const int low = 2 * butterfly - k;
            const vcomplex a = x[low];
            vcomplex b = x[low + half];
            if (2 * k == half)
                b = inverse ? (vcomplex){b.im, -b.re} : (vcomplex){-b.im, b.re};
            else if (k > 0)
                b = rotate(b, roots[k * n / (2 * half)], inverse);
            x[low] = (vcomplex){a.re + b.re, a.im + b.im};
            x[low + half] = (vcomplex){a.re - b.re, a.im - b.im};
        }
    }
}

INLINE vcomplex twist(const stbc_code* code, vcomplex x, int v, bool inverse)
{
    const float scale = crealf(code->generator[0]);
    return code->plain ? (vcomplex){x.re * scale, x.im * scale}
                       : rotate(x, code->generator[v], inverse);
}
