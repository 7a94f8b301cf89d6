// SPDX-License-Identifier: GPL-3.0-or-later
#include "coding/link.h"
#include "coding/perfect_code.h"
#include "support/checks.h"
#include "support/numbers.h"

const char* const stbc_code_names[] = {"ill", "fd-ill", "golden", "perfect", "vblast"};

// The paper's Eq. 9a over sqrt(n), with delta and t given by their angles.
static void init_fourier(stbc_code* code, double delta_angle, double t_angle)
{
    const int n = code->n;
    code->fourier = true;
    code->plain = delta_angle == 0 && t_angle == 0;
    code->gamma = (stbc_complex)cexp(delta_angle * I);
    for (int c = 0; c < n; c++) {
        code->roots[c] = (stbc_complex)stbc_phasor((double)c / n);
        for (int v = 0; v < n; v++)
            code->generator[c * n + v] =
                (stbc_complex)(stbc_phasor((double)c * v / n) * cexp(t_angle * v * I) / sqrt(n));
    }
}

void stbc_make_code(stbc_code* code, int tx, stbc_code_kind kind)
{
    *code = (stbc_code){.n = tx, .gamma = 1, .unspread = kind == STBC_VBLAST};
    if (kind == STBC_ILL)
        init_fourier(code, 0, 0);
    else if (kind == STBC_FD_ILL)
        init_fourier(code, sqrt(5), 1);
    else if (kind == STBC_GOLDEN)
        stbc_golden_code(code);
    else if (kind == STBC_PERFECT)
        stbc_perfect_code(code);
    for (int c = 0; code->unspread && c < tx; c++)
        code->generator[c * tx + c] = 1;
}

bool stbc_code_init(stbc_code* code, const stbc_settings* settings, stbc_error* error)
{
    if (!stbc_check_tx(settings, error))
        return false;
    const int kind =
        1 + stbc_check_choice("code", settings->code, stbc_code_names, STBC_VBLAST, error);
    if (kind == STBC_GOLDEN && settings->tx != 2) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "tx is %d; allowed with code 'golden': 2 (code 'perfect' has any size)",
                  settings->tx);
        return false;
    }
    if (kind)
        stbc_make_code(code, settings->tx, kind);
    return kind;
}
