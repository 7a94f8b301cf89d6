// SPDX-License-Identifier: GPL-3.0-or-later
#include "front_end/converter.h"
#include "support/numbers.h"

enum {
    INNOCENT_PEAKS = 12, // the repeats copy a peak this often without any clipping
    MAX_STEPS = 64,      // from zero to the peak. Rounding is then over 30 dB below the signal
    COMPARED_VALUES = 512
};

// Of an antenna's largest value. The slack covers integer formats, whose limits differ by a step.
static const float CLIPPED_SHARE = 0.99F;
static const float STEP_TOLERANCE = 0.02F;

// I and Q may each have an offset, so it goes by the differences from sample to sample.
static float find_step(const float* values, float peak)
{
    float step = INFINITY;
    for (int i = 2; i < COMPARED_VALUES && step * MAX_STEPS >= peak; i++) {
        const float difference = fabsf(values[i] - values[i - 2]);
        step = difference > 0 && difference < step ? difference : step;
    }
    if (!(step * MAX_STEPS >= peak && isfinite(step)))
        return 0;
    for (int i = 2; i < COMPARED_VALUES; i++) {
        const float steps = (values[i] - values[i - 2]) / step;
        if (fabsf(steps - rintf(steps)) > STEP_TOLERANCE)
            return 0;
    }
    return step;
}

static size_t count_beyond(const stbc_waveform* w, const stbc_run_survey* runs,
                           const stbc_complex* samples, float limit)
{
    size_t count = 0;
    for (int m = 0; m < w->symbols; m++, samples += w->symbol_length)
        if (runs[m].peak > limit)
            count += stbc_count_beyond((const float*)samples, 2 * (size_t)w->fft_size, limit);
    return count;
}

stbc_converter stbc_measure_converter(const stbc_spectra* spectra, const stbc_history* history,
                                      int64_t window, int antenna)
{
    const stbc_waveform* w = spectra->waveform;
    const stbc_run_survey* runs = spectra->surveys + antenna * w->symbols;
    const stbc_complex* samples = stbc_history_at(history, antenna, window);
    float peak = 0;
    for (int m = 0; m < w->symbols; m++)
        peak = runs[m].peak > peak ? runs[m].peak : peak;
    stbc_converter found = {
        .step = find_step((const float*)(samples + STBC_REPEATS * w->symbol_length), peak)};

    // With few steps, the highest is common too; but less so than the one below it.
    const size_t peaks = count_beyond(w, runs, samples, CLIPPED_SHARE * peak);
    const float below = CLIPPED_SHARE * peak - found.step;
    if (peaks > INNOCENT_PEAKS &&
        (found.step == 0 || (below > 0 && count_beyond(w, runs, samples, below) < 2 * peaks)))
        found.clipping = (float)peaks / (float)(2 * w->symbols * w->fft_size);
    return found;
}
