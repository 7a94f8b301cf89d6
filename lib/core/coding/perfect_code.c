// SPDX-License-Identifier: GPL-3.0-or-later
// The Golden code, and perfect codes of any size after Elia, Sethuraman and Kumar. The steps are
// set out in README.md.
#include "coding/perfect_code.h"

#include "support/numbers.h"

void stbc_golden_code(stbc_code* code)
{
    code->gamma = I;
    for (int c = 0; c < 2; c++) {
        const double theta = (1 + (c == 0 ? sqrt(5) : -sqrt(5))) / 2;
        const double complex alpha = (1 + (1 - theta) * I) / sqrt(5);
        code->generator[2 * c] = (stbc_complex)alpha;
        code->generator[2 * c + 1] = (stbc_complex)(alpha * theta);
    }
}

static bool is_prime(int number)
{
    for (int divisor = 2; divisor * divisor <= number; divisor++)
        if (number % divisor == 0)
            return false;
    return number > 1;
}

static int power_mod(int base, int exponent, int modulus)
{
    int result = 1;
    while (exponent-- > 0)
        result = result * base % modulus;
    return result;
}

// Whether x is an f-th power modulo the prime p for no prime factor f of `order`.
static bool is_no_power(int x, int order, int p)
{
    for (int f = 2; f <= order; f++)
        if (order % f == 0 && is_prime(f) && power_mod(x, (p - 1) / f, p) == 1)
            return false;
    return true;
}

// The first row of the orthogonal circulant for the odd part of n. Returns its prime.
static int odd_rotation(int odd, double* row)
{
    row[0] = 1;
    if (odd == 1)
        return 0;
    int p = odd + 1;
    while (!is_prime(p))
        p += odd;
    int g = 2;
    while (!is_no_power(g, p - 1, p))
        g++;
    const int inverse = power_mod(g - 1, p - 2, p);

    row[0] = 0;
    for (int i = 0, root = 1; i < p - 1; i++, root = root * g % p) {
        double complex z =
            stbc_phasor((double)(root * inverse % p) / p) * (1 - stbc_phasor((double)root / p));
        for (int k = 0, power = root; k <= (p - 3) / 2; k++, power = power * g % p)
            z *= 1 - stbc_phasor((double)power / p);
        row[i % odd] += creal(z) / p;
    }
    return p;
}

// (a + j b) / (a - j b), where a^2 + b^2 is a prime that stays prime in the extension.
static double complex non_norm(int n, int odd, int p)
{
    int q = 5;
    while (!is_prime(q) || q == p || !is_no_power(q, odd, p))
        q += n % 2 == 0 ? 8 : 4;
    for (int b = 1;; b++) {
        const double a = sqrt(q - b * b);
        if (a == floor(a))
            return (a + b * I) / (a - b * I);
    }
}

void stbc_perfect_code(stbc_code* code)
{
    const int n = code->n;
    const int even = n & -n;
    const int odd = n / even;
    double row[STBC_MAX_TX] = {0};
    code->gamma = (stbc_complex)non_norm(n, odd, odd_rotation(odd, row));
    for (int c = 0; c < n; c++) {
        const int twist = power_mod(5, c % even, 4 * even);
        for (int v = 0; v < n; v++)
            code->generator[c * n + v] =
                (stbc_complex)(row[(c + v / even) % odd] *
                               stbc_phasor((double)(v % even * twist) / (4 * even)) / sqrt(even));
    }
}
