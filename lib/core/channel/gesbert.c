// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/gesbert.h"

#include "support/checks.h"
#include "support/numbers.h"

#include <lapacke.h>

enum { MAX_SCATTERERS = 256 };

struct stbc_gesbert_model {
    int tx, rx, scatterers;
    float tx_root[STBC_MAX_TX * STBC_MAX_TX];
    float rx_root[STBC_MAX_RX * STBC_MAX_RX];
    // Gaussian matrices on both sides absorb the eigenvectors of the scatterers' correlation, which
    // leaves one gain for each scatterer.
    float gains[MAX_SCATTERERS];
};

stbc_gesbert stbc_default_gesbert(void)
{
    return (stbc_gesbert){.frequency = 5e9,
                          .range = 500,
                          .scatterers = 30,
                          .tx_radius = 20,
                          .rx_radius = 20,
                          .tx_spread = 90,
                          .rx_spread = 90};
}

typedef struct {
    double vectors[MAX_SCATTERERS * MAX_SCATTERERS]; // one in each row
    double roots[MAX_SCATTERERS];                    // of the eigenvalues
} decomposition;

// Of the correlation along an array, with its spacing in wavelengths and the spread in radians.
// It can be singular, so Cholesky's method will not do.
static bool decompose(int size, double spacing, double spread, int scatterers, decomposition* out)
{
    for (int lag = 0; lag < size; lag++) {
        double sum = 0;
        for (int i = 0; i < scatterers; i++) {
            const double angle = spread * ((double)i / (scatterers - 1) - 0.5);
            sum += cos(2 * STBC_PI * lag * spacing * sin(angle));
        }
        for (int i = 0; i + lag < size; i++)
            out->vectors[i * size + i + lag] = sum / scatterers;
    }
    if (LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'L', size, out->vectors, size, out->roots) != 0)
        return false;
    for (int i = 0; i < size; i++)
        out->roots[i] = sqrt(fmax(out->roots[i], 0));
    return true;
}

static bool array_root(int size, double spacing, double spread_degrees, int scatterers,
                       decomposition* work, float* root)
{
    if (!decompose(size, spacing, spread_degrees * STBC_PI / 180, scatterers, work))
        return false;
    for (int i = 0; i < size * size; i++) {
        double sum = 0;
        for (int k = 0; k < size; k++)
            sum += work->vectors[k * size + i / size] * work->roots[k] *
                   work->vectors[k * size + i % size];
        root[i] = (float)sum;
    }
    return true;
}

static bool check(const stbc_gesbert* p, stbc_error* error)
{
    return stbc_check_real("frequency", p->frequency, 1e3, 1e13, error) &&
           stbc_check_real("range", p->range, 1e-3, 1e9, error) &&
           stbc_check_range("scatterers", p->scatterers, 2, MAX_SCATTERERS, error) &&
           stbc_check_real("tx_radius", p->tx_radius, 0, 1e9, error) &&
           stbc_check_real("rx_radius", p->rx_radius, 0, 1e9, error) &&
           stbc_check_real("tx_spread", p->tx_spread, 0, 360, error) &&
           stbc_check_real("rx_spread", p->rx_spread, 0, 360, error) &&
           stbc_check_real("tx_spacing", p->tx_spacing, 0, 1e3, error) &&
           stbc_check_real("rx_spacing", p->rx_spacing, 0, 1e3, error);
}

const stbc_gesbert_model* stbc_gesbert_create(const stbc_gesbert* p, int tx, int rx,
                                              stbc_arena* arena, stbc_error* error)
{
    stbc_gesbert_model* model = STBC_TAKE(arena, stbc_gesbert_model, 1);
    decomposition* work = STBC_TAKE(arena, decomposition, 1);
    if (!check(p, error) || !stbc_arena_check(arena, error))
        return NULL;
    const int count = p->scatterers;
    *model = (stbc_gesbert_model){.tx = tx, .rx = rx, .scatterers = count};
    const double wavelength = 3e8 / p->frequency;
    const double rx_spacing = p->rx_spacing > 0 ? p->rx_spacing : 0.72 / rx;
    const double tx_spacing = p->tx_spacing > 0 ? p->tx_spacing : rx_spacing;
    if (!array_root(tx, tx_spacing / wavelength, p->tx_spread, count, work, model->tx_root) ||
        !array_root(rx, rx_spacing / wavelength, p->rx_spread, count, work, model->rx_root) ||
        !decompose(count, 2 * p->rx_radius / count / wavelength, 2 * atan(p->tx_radius / p->range),
                   count, work)) {
        stbc_fail(error, STBC_NO_RESOURCES, "LAPACK could not decompose the correlation");
        return NULL;
    }
    for (int i = 0; i < count; i++)
        model->gains[i] = (float)(work->roots[i] / sqrt(count));
    return model;
}

static void draw_correlated(const float* root, int size, stbc_random* random, stbc_complex* out)
{
    for (int i = 0; i < size; i++)
        out[i] = 0;
    for (int k = 0; k < size; k++) {
        const stbc_complex white = stbc_random_gaussian(random);
        for (int i = 0; i < size; i++)
            out[i] += root[k * size + i] * white;
    }
}

void stbc_gesbert_draw(const stbc_gesbert_model* model, stbc_random* random, stbc_complex* channel)
{
    for (int i = 0; i < model->rx * model->tx; i++)
        channel[i] = 0;
    for (int s = 0; s < model->scatterers; s++) {
        stbc_complex departure[STBC_MAX_TX] = {0};
        stbc_complex arrival[STBC_MAX_RX];
        draw_correlated(model->tx_root, model->tx, random, departure);
        draw_correlated(model->rx_root, model->rx, random, arrival);
        for (int r = 0; r < model->rx; r++)
            stbc_add_scaled(channel + r * model->tx, departure, model->tx,
                            model->gains[s] * arrival[r]);
    }
}
