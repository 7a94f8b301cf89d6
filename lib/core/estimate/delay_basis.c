// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/delay_basis.h"

#include "support/numbers.h"

#include <float.h>

enum {
    SUBCARRIERS = STBC_SHEET_SUBCARRIERS,
    NEAR_DELAYS = 96,     // a quarter of a sample apart with FFT 64, within 12 samples of the mean
    DELAYS = 160,         // the others share the rest of the circle
    MAX_ENTRIES = 48,     // of the channel, that choose the delays for all
    MAX_PURSUED = 40,     // the rest must be left to measure the noise on
    MIN_ROUNDED_TERM = 8, // from here on, one pass leaves a term measurably short of orthogonal
    MAX_DRIFT_TERMS = 6
};

// A delay must have this share of itself outside the basis so far, or rounding would decide.
static const float MIN_NOVELTY = 2e-3F;
// Of an overlap: 80 dB down, and so below any pilot's noise.
static const float MAX_ROUNDING = 1e-4F;
// Relative to the pilot's noise. The data together can resolve a term as weak as this.
static const double MIN_DRIFT_POWER = 0.2;
// The best of all delays in noise alone passes the threshold that these make about one time in ten.
static const double CHANCE_DEVIATIONS = 3.2;
static const double CHANCE_SKEW = 3;

struct stbc_delay_search {
    const stbc_kernels* kernels;
    float frequencies[SUBCARRIERS];
    float delays[DELAYS];
    alignas(64) float atoms[SUBCARRIERS][2][DELAYS]; // conjugated
    alignas(64) float chosen[MAX_ENTRIES * 2 * SUBCARRIERS];
    alignas(64) float matches[MAX_ENTRIES][2][DELAYS];
    alignas(64) float atom_overlaps[DELAYS][2][DELAYS]; // where all weights are 1
    alignas(64) float overlaps[MAX_PURSUED][2][DELAYS]; // of each term with the atoms
    alignas(64) float scaled[2][DELAYS];
    alignas(64) float energies[DELAYS];
    alignas(64) float novelties[DELAYS];
    alignas(64) float weighted[2 * SUBCARRIERS];
    alignas(64) float terms[STBC_MAX_TERMS][2][SUBCARRIERS];
    float
        roundings[MAX_PURSUED]; // bounds on the overlaps' errors, relative to the largest possible
    float scores[STBC_MAX_TERMS];
};

static void write_sheet(const stbc_delay_search* self, int term, const float* weights, float* sheet)
{
    const int lanes = self->kernels->lanes;
    for (int first = 0; first < SUBCARRIERS; first += lanes, sheet += 2 * lanes) {
        for (int lane = 0, k = first; lane < lanes; lane++, k++) {
            sheet[lane] = self->terms[term][0][k] * (weights ? weights[k] : 1);
            sheet[lanes + lane] = self->terms[term][1][k] * (weights ? weights[k] : 1);
        }
    }
}

static void copy_atom(stbc_delay_search* self, int delay, int term)
{
    for (int k = 0; k < SUBCARRIERS; k++) {
        self->terms[term][0][k] = self->atoms[k][0][delay];
        self->terms[term][1][k] = -self->atoms[k][1][delay];
    }
}

stbc_delay_search* stbc_delay_search_create(const stbc_kernels* kernels, const int* frequencies,
                                            stbc_arena* arena)
{
    stbc_delay_search* self = STBC_TAKE(arena, stbc_delay_search, 1);
    if (!self)
        return NULL;
    self->kernels = kernels;
    const double near = NEAR_DELAYS / 256.0;
    for (int d = 0; d < DELAYS; d++)
        self->delays[d] = (float)stbc_wrap_cycles(
            d < NEAR_DELAYS ? d / 256.0 - near / 2
                            : near / 2 + (1 - near) * (d - NEAR_DELAYS) / (DELAYS - NEAR_DELAYS));
    for (int k = 0; k < SUBCARRIERS; k++) {
        self->frequencies[k] =
            (float)(frequencies[k] - (frequencies[0] + frequencies[SUBCARRIERS - 1]) / 2.0);
        for (int d = 0; d < DELAYS; d++) {
            const double complex atom = stbc_phasor(self->frequencies[k] * self->delays[d]);
            self->atoms[k][0][d] = (float)creal(atom);
            self->atoms[k][1][d] = (float)cimag(atom);
        }
    }
    for (int d = 0; d < DELAYS; d++) {
        copy_atom(self, d, 0);
        write_sheet(self, 0, NULL, self->weighted);
        kernels->project(self->weighted, 1, self->atoms[0][0], DELAYS, self->atom_overlaps[d][0]);
    }
    return self;
}

// They are spread along the diagonals, so that every antenna has some. Returns how many there are.
static int choose_entries(stbc_delay_search* self, const float* estimate, int rx, int n,
                          const float* weights, double* energy)
{
    const int lanes = self->kernels->lanes;
    const int count = (int)stbc_min(rx * n, MAX_ENTRIES);
    const int longer = (int)stbc_max(rx, n);
    float energies[STBC_MAX_LANES] = {0};
    for (int i = 0; i < count; i++) {
        const int along = count < longer ? i * longer / count : i % longer;
        const int across = along + i / longer;
        const int entry = rx >= n ? along * n + across % n : across % rx * n + along;
        for (int k = 0; k < SUBCARRIERS; k += lanes) {
            const float* from = estimate + stbc_sheet_place(lanes, rx * n, entry, k);
            float* to = self->chosen + stbc_sheet_place(lanes, count, i, k);
            for (int lane = 0; lane < lanes; lane++) {
                to[lane] = from[lane] * weights[k + lane];
                to[lanes + lane] = from[lanes + lane] * weights[k + lane];
                energies[lane] += to[lane] * from[lane] + to[lanes + lane] * from[lanes + lane];
            }
        }
    }
    *energy = 0;
    for (int lane = 0; lane < lanes; lane++)
        *energy += energies[lane] / (float)count;
    return count;
}

static float sum_of(const float* values)
{
    float sums[4] = {0};
    for (int k = 0; k < SUBCARRIERS; k += 4)
        for (int i = 0; i < 4; i++)
            sums[i] += values[k + i];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

// A term is an atom less its shares of the terms before, and so are its overlaps. That saves
// projecting it on all the atoms, unless rounding would grow too far.
static void find_overlaps(stbc_delay_search* self, int term, int delay, const stbc_complex* shares,
                          float scale, const stbc_delay_basis* basis)
{
    const float* rows[MAX_PURSUED + SUBCARRIERS];
    stbc_complex gains[MAX_PURSUED + SUBCARRIERS];
    float rounding = FLT_EPSILON * sqrtf(SUBCARRIERS);
    int count = 0;
    for (; count < term; count++) {
        rows[count] = self->overlaps[count][0];
        gains[count] = shares[count];
        rounding += sqrtf(stbc_norm(shares[count])) * self->roundings[count];
    }
    for (int k = 0; basis->total_weight < SUBCARRIERS && k < SUBCARRIERS; k++) {
        rows[count] = self->atoms[k][0];
        gains[count] = (1 - basis->weights.of[k]) *
                       CMPLXF(self->atoms[k][0][delay], -self->atoms[k][1][delay]);
        count += basis->weights.of[k] != 1;
    }
    self->roundings[term] = rounding * scale;
    if (self->roundings[term] < MAX_ROUNDING && count < SUBCARRIERS / 2) {
        self->kernels->subtract_rows(self->atom_overlaps[delay][0], rows, gains, count, DELAYS,
                                     scale, self->overlaps[term][0]);
        return;
    }
    write_sheet(self, term, basis->weights.of, self->weighted);
    self->kernels->project(self->weighted, 1, self->atoms[0][0], DELAYS, self->overlaps[term][0]);
    self->roundings[term] = FLT_EPSILON;
}

static void add_delay(stbc_delay_search* self, int entries, int delay, stbc_delay_basis* basis)
{
    const stbc_kernels* kernels = self->kernels;
    const int term = basis->terms++;
    basis->delays[term] = self->delays[delay];
    copy_atom(self, delay, term);
    stbc_complex shares[STBC_MAX_TERMS], corrections[STBC_MAX_TERMS];
    const float length =
        sqrtf(kernels->orthonormalise(self->terms[0][0], term, &basis->weights, shares));
    if (term >= MIN_ROUNDED_TERM) {
        kernels->orthonormalise(self->terms[0][0], term, &basis->weights, corrections);
        stbc_add_scaled(shares, corrections, term, length);
    }
    find_overlaps(self, term, delay, shares, 1 / length, basis);
    const float* re = self->overlaps[term][0];
    const float* im = self->overlaps[term][1];
    for (int d = 0; d < DELAYS; d++)
        self->novelties[d] -= re[d] * re[d] + im[d] * im[d];
    kernels->subtract_rows(re, NULL, NULL, 0, DELAYS, 1 / length, self->scaled[0]);
    kernels->deflate(self->matches[0][0], entries, DELAYS, delay, self->scaled[0], self->energies);
}

// A small change of delay multiplies a function by its frequency.
static void add_drift_terms(stbc_delay_search* self, double drift, double noise_variance,
                            stbc_delay_basis* basis)
{
    const int sources = (int)stbc_min(basis->terms, MAX_DRIFT_TERMS);
    for (int source = 0; source < sources && basis->terms < MAX_PURSUED; source++) {
        const int term = basis->terms;
        for (int k = 0; k < SUBCARRIERS; k++) {
            self->terms[term][0][k] = self->terms[source][0][k] * self->frequencies[k];
            self->terms[term][1][k] = self->terms[source][1][k] * self->frequencies[k];
        }
        stbc_complex shares[STBC_MAX_TERMS];
        const float novelty =
            self->kernels->orthonormalise(self->terms[0][0], term, &basis->weights, shares);
        const double power = self->scores[source] * pow(2 * STBC_PI * drift, 2) * novelty;
        if (power > MIN_DRIFT_POWER * noise_variance && novelty > 1) {
            basis->drift_powers[term] = (float)power;
            basis->delays[basis->terms++] = NAN;
        }
    }
}

static void write_basis(const stbc_delay_search* self, stbc_delay_basis* basis)
{
    const int lanes = self->kernels->lanes;
    const int width = basis->width = (basis->terms + lanes - 1) / lanes * lanes;
    memset(basis->duals, 0, SUBCARRIERS * 2 * width * sizeof(float));
    for (int term = 0; term < basis->terms; term++) {
        write_sheet(self, term, NULL, basis->functions[term]);
        for (int k = 0; k < SUBCARRIERS; k++) {
            basis->duals[2 * k * width + term] = self->terms[term][0][k] * basis->weights.of[k];
            basis->duals[(2 * k + 1) * width + term] =
                -self->terms[term][1][k] * basis->weights.of[k];
        }
    }
}

void stbc_find_delays(stbc_delay_search* self, const float* estimate, int rx, int n,
                      double noise_variance, double drift, stbc_delay_basis* basis)
{
    double left;
    const int entries = choose_entries(self, estimate, rx, n, basis->weights.of, &left);
    self->kernels->project(self->chosen, entries, self->atoms[0][0], DELAYS, self->matches[0][0]);
    self->kernels->deflate(self->matches[0][0], entries, DELAYS, 0, NULL, self->energies);
    basis->total_weight = sum_of(basis->weights.of);
    for (int d = 0; d < DELAYS; d++)
        self->novelties[d] = basis->total_weight;
    memset(basis->drift_powers, 0, sizeof basis->drift_powers);

    const double threshold = 1 + CHANCE_DEVIATIONS / sqrt(entries) + CHANCE_SKEW / entries;
    for (basis->terms = 0; basis->terms < MAX_PURSUED;) {
        const int delay = self->kernels->largest_ratio(self->energies, self->novelties, DELAYS,
                                                       MIN_NOVELTY * basis->total_weight);
        const float score =
            delay < 0 ? 0 : self->energies[delay] / self->novelties[delay] / (float)entries;
        if (basis->terms > 0 && (delay < 0 || score < threshold * noise_variance))
            break;
        self->scores[basis->terms] = score;
        left -= score;
        add_delay(self, entries, delay < 0 ? 0 : delay, basis);
    }
    // Distortion is spread over all delays, and so is far above the noise on each. The last terms
    // go again while they are no stronger than the mean of the rest.
    int kept = basis->terms;
    for (; kept > 1; kept--) {
        left += self->scores[kept - 1];
        if (self->scores[kept - 1] > threshold * left / (SUBCARRIERS - kept + 1))
            break;
    }
    if (basis->terms > MAX_PURSUED / 2)
        basis->terms = kept;
    if (drift > 0)
        add_drift_terms(self, drift, noise_variance, basis);
    write_basis(self, basis);
}
