// SPDX-License-Identifier: GPL-3.0-or-later
#include <stbc/bounds.h>

#include "channel/fading.h"
#include "coding/link.h"
#include "support/checks.h"
#include "support/numbers.h"

#include <lapacke.h>

struct stbc_capacity {
    stbc_arena arena;
    size_t draws;
    size_t count;
    float* gains; // the eigenvalues of H^H H / tx, of every draw
};

static bool init(stbc_capacity* capacity, const stbc_settings* settings, const stbc_fading* fading,
                 int draws, uint64_t seed, stbc_error* error)
{
    stbc_fader fader;
    if (!stbc_check_range("draws", draws, 1, 10000000, error) ||
        !stbc_fader_init(&fader, settings, fading, &capacity->arena, error) ||
        !stbc_fader_check_power(&fader, error))
        return false;
    const size_t rank = stbc_min(fader.tx, fader.rx);
    capacity->draws = fader.matrices ? fader.matrix_count : (size_t)draws;
    capacity->count = capacity->draws * rank;
    capacity->gains = STBC_TAKE(&capacity->arena, float, capacity->count);
    stbc_complex* channel = STBC_TAKE(&capacity->arena, stbc_complex, STBC_MAX_RX * STBC_MAX_TX);
    if (!stbc_arena_check(&capacity->arena, error))
        return false;

    stbc_random random = stbc_random_start(seed, 0);
    for (size_t draw = 0; draw < capacity->draws; draw++) {
        float* gains = capacity->gains + draw * rank;
        stbc_fader_draw(&fader, &random, draw, channel);
        if (LAPACKE_cgesdd(LAPACK_COL_MAJOR, 'N', fader.tx, fader.rx, channel, fader.tx, gains,
                           NULL, 1, NULL, 1) != 0) {
            stbc_fail(error, STBC_NO_RESOURCES, "LAPACK could not decompose a channel");
            return false;
        }
        for (size_t i = 0; i < rank; i++)
            gains[i] = (float)(gains[i] / fader.power * gains[i] / fader.tx);
    }
    return true;
}

stbc_capacity* stbc_capacity_create(const stbc_settings* settings, const stbc_fading* fading,
                                    int draws, uint64_t seed, stbc_error* error)
{
    stbc_capacity* capacity = stbc_arena_create_owner(sizeof *capacity, error);
    return stbc_arena_finish_owner(
        capacity, capacity && init(capacity, settings, fading, draws, seed, error), error);
}

void stbc_capacity_destroy(stbc_capacity* capacity)
{
    stbc_arena_destroy_owner(capacity);
}

double stbc_capacity_at(const stbc_capacity* capacity, double snr_db)
{
    const double snr = pow(10, snr_db / 10);
    double sum = 0;
    for (size_t i = 0; i < capacity->count; i++)
        sum += log2(1 + snr * capacity->gains[i]);
    return sum / (double)capacity->draws;
}

double stbc_capacity_minimum_snr(const stbc_capacity* capacity, double efficiency)
{
    double low = -100;
    double high = 200;
    while (high - low > 1e-4) {
        const double middle = (low + high) / 2;
        *(stbc_capacity_at(capacity, middle) < efficiency ? &low : &high) = middle;
    }
    return high;
}

// The chance of deciding on the level `away` steps from the one sent, or on one beyond it.
static double reaches(int away, double unit_over_deviation)
{
    return erfc((2 * away - 1) * unit_over_deviation / sqrt(2)) / 2;
}

double stbc_awgn_ber(const stbc_settings* settings, double snr_db, stbc_error* error)
{
    stbc_constellation qam;
    if (!stbc_check_given("settings", settings, error) ||
        !stbc_constellation_init(&qam, settings, error))
        return -1;
    const double margin = qam.unit * sqrt(2 * pow(10, snr_db / 10));
    double errors = 0;
    for (int axis = 0; axis < 2; axis++) {
        const int levels = 1 << qam.axis_bits[axis];
        for (int sent = 0; sent < levels; sent++) {
            for (int decided = sent + 1; decided < levels; decided++) {
                const double chance =
                    reaches(decided - sent, margin) -
                    (decided + 1 < levels ? reaches(decided - sent + 1, margin) : 0);
                // Errors downward mirror those upward.
                errors += 2 * chance * __builtin_popcount(qam.labels[sent] ^ qam.labels[decided]) /
                          levels;
            }
        }
    }
    return errors / qam.bits;
}
