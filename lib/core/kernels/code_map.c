// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels/code_map.h"

#include "kernels/fourier.h"

// Row u of the symbols fills the wrapped diagonal u of the matrix.
INLINE vcomplex* on_diagonal(matrix m, int n, int u, int c)
{
    return at(m, u + c < n ? u + c : u + c - n, c);
}

INLINE vcomplex wrap(const stbc_code* code, vcomplex x, int n, int u, int c, bool inverse)
{
    return code->plain || u + c < n ? x : rotate(x, code->gamma, inverse);
}

INLINE void transform_by_fft(const stbc_code* code, vcomplex* symbols, matrix m, int n,
                             bool inverse)
{
    for (int u = 0; u < n; u++) {
        vcomplex x[STBC_MAX_TX];
        UNROLL for (int i = 0; i < n; i++) x[reverse_bits(i, n)] =
            inverse ? wrap(code, *on_diagonal(m, n, u, i), n, u, i, true)
                    : twist(code, symbols[u * n + i], i, false);
        fourier_transform(x, n, code->roots, inverse);
        UNROLL for (int i = 0; i < n; i++)
        {
            if (inverse)
                symbols[u * n + i] = twist(code, x[i], i, true);
            else
                *on_diagonal(m, n, u, i) = wrap(code, x[i], n, u, i, false);
        }
    }
}

// out[i] = sum over k of generator[i][k] in[k], or its adjoint, for `width` outputs from `first`.
INLINE void apply_generator(const stbc_code* code, const vcomplex* in, vcomplex* out, int first,
                            int width, bool inverse)
{
    const int n = code->n;
    vcomplex sum[4] = {0};
    for (int k = 0; k < n; k++) {
        UNROLL for (int j = 0; j < width; j++)
        {
            const int i = first + j;
            const stbc_complex g = code->generator[inverse ? k * n + i : i * n + k];
            const float re = crealf(g);
            const float im = inverse ? -cimagf(g) : cimagf(g);
            sum[j].re = sum[j].re + in[k].re * re - in[k].im * im;
            sum[j].im = sum[j].im + in[k].re * im + in[k].im * re;
        }
    }
    UNROLL for (int j = 0; j < width; j++) out[first + j] = sum[j];
}

INLINE void transform_directly(const stbc_code* code, vcomplex* symbols, matrix m, bool inverse)
{
    const int n = code->n;
    for (int u = 0; u < n; u++) {
        vcomplex diagonal[STBC_MAX_TX];
        const vcomplex* in = inverse ? diagonal : symbols + u * n;
        vcomplex* out = inverse ? symbols + u * n : diagonal;
        for (int c = 0; inverse && c < n; c++)
            diagonal[c] = wrap(code, *on_diagonal(m, n, u, c), n, u, c, true);
        int first = 0;
        for (; first + 4 <= n; first += 4)
            apply_generator(code, in, out, first, 4, inverse);
        for (; first < n; first++)
            apply_generator(code, in, out, first, 1, inverse);
        for (int c = 0; !inverse && c < n; c++)
            *on_diagonal(m, n, u, c) = wrap(code, diagonal[c], n, u, c, false);
    }
}

INLINE void transform(const stbc_code* code, vcomplex* symbols, matrix m, bool inverse)
{
    if (code->fourier && code->n == 4)
        transform_by_fft(code, symbols, m, 4, inverse);
    else if (code->fourier && code->n == 8)
        transform_by_fft(code, symbols, m, 8, inverse);
    else if (code->fourier && code->n == 16)
        transform_by_fft(code, symbols, m, 16, inverse);
    else if (code->fourier && code->n == 32)
        transform_by_fft(code, symbols, m, 32, inverse);
    else
        transform_directly(code, symbols, m, inverse);
}

void map_symbols(const stbc_code* code, const vcomplex* symbols, matrix out)
{
    transform(code, (vcomplex*)symbols, out, false);
}

void unmap_matrix(const stbc_code* code, matrix in, vcomplex* symbols)
{
    transform(code, symbols, in, true);
}
