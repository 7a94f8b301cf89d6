// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/repeats.h"
#include "diagnose/criteria.h"
#include "support/numbers.h"

enum {
    COMPARED_SAMPLES = 64, // of each repeat
    STRETCHES_PER_FFT = 4,
    CONTROL_LAG = 3
};

// How the samples of the preamble's repeats differ, over their power. Noise moves a sample in any
// direction, a gain moves it along its radius, and phase noise across it.
typedef struct {
    double along, across;
    double in_phase; // the part of `along` whose two samples still point the same way
    double pairs[STBC_REPEATS - 1]; // all of each repeat's difference from the next
    double smooth; // the part of the first of those that is a slowly changing factor
    double samples;
    double largest_ratio; // of an antenna's powers at the start of the first and of the last repeat
} repeat_errors;

static void compare_repeats(const stbc_front_end* front, const stbc_history* history, int r,
                            repeat_errors* errors)
{
    const stbc_waveform* w = front->waveform;
    const stbc_complex* samples = stbc_history_at(history, r, front->timing.window);
    const stbc_complex dc = front->spectra.offsets[r];
    const stbc_complex turn =
        (stbc_complex)stbc_phasor(front->tracker.cycles_per_symbol + front->antenna_cycles[r]);
    const float gain = (float)front->spectra.gains[r];
    stbc_complex before = 0;
    float pairs[STBC_REPEATS - 1] = {0}, alike = 0, most_alike = 1e-30F;
    float along = 0, across = 0, in_phase = 0, power = 1e-30F;
    for (int m = 0; m + 1 < STBC_REPEATS; m++) {
        const stbc_complex* first = samples + m * w->symbol_length;
        const stbc_complex forward = turn * (gain * w->symbol_signs[m + 1]);
        for (int i = 0; i < w->fft_size; i += w->fft_size / COMPARED_SAMPLES) {
            const stbc_complex a = (first[i] - dc) * forward,
                               b = (first[i + w->symbol_length] - dc) * gain;
            const stbc_complex error = (b - a) * conjf(a + b);
            const float size = stbc_norm(a + b) + 1e-30F;
            const float radial = crealf(error) * crealf(error) / size;
            along += radial;
            pairs[m] += stbc_norm(b - a);
            alike += m == 0 ? crealf(error * conjf(before)) : 0;
            most_alike += m == 0 ? sqrtf(stbc_norm(error) * stbc_norm(before)) : 0;
            before = error;
            in_phase += radial * crealf(a * conjf(b)) / sqrtf(stbc_norm(a) * stbc_norm(b) + 1e-30F);
            across += cimagf(error) * cimagf(error) / size;
            power += (stbc_norm(a) + stbc_norm(b)) / 2;
        }
    }
    errors->along += along / power;
    errors->in_phase += in_phase / power;
    errors->smooth += alike / most_alike * pairs[0] / power;
    for (int m = 0; m + 1 < STBC_REPEATS; m++)
        errors->pairs[m] += pairs[m] / power;
    errors->across += across / power;
    errors->samples += (STBC_REPEATS - 1) * COMPARED_SAMPLES;

    double powers[2] = {1e-300, 1e-300};
    for (int i = 0; i < w->fft_size / 2; i++)
        for (int m = 0; m < 2; m++)
            powers[m] += stbc_norm(samples[i + 2 * m * w->symbol_length] - dc);
    errors->largest_ratio =
        fmax(errors->largest_ratio, fmax(powers[0] / powers[1], powers[1] / powers[0]));
}

// Returns the ratio of their powers if a stretch recurs a symbol later; or else 1. A narrow signal
// would also seem to recur a few samples off.
static double recurs_at_ratio(const stbc_front_end* front, const stbc_history* history,
                              int64_t first)
{
    const stbc_waveform* w = front->waveform;
    const stbc_kernels* kernels = front->spectra.kernels;
    const int count = w->fft_size / STRETCHES_PER_FFT;
    double powers[2] = {1e-30, 1e-30}, match = 0, control = 0;
    for (int r = 0; r < w->rx; r++) {
        const stbc_complex* now = stbc_history_at(history, r, first);
        const stbc_complex* later = now + w->symbol_length;
        const double weight = front->spectra.gains[r] * front->spectra.gains[r];
        powers[0] += weight * crealf(kernels->dot(now, now, count));
        powers[1] += weight * crealf(kernels->dot(later, later, count));
        match += weight * cabsf(kernels->dot(later, now, count));
        control += weight * cabsf(kernels->dot(later + CONTROL_LAG, now, count));
    }
    const bool recurs = match * match > STBC_MOST * powers[0] * powers[1] && control < match / 2;
    return recurs ? fmax(powers[0] / powers[1], powers[1] / powers[0]) : 1;
}

// A large change can make the receiver lock on a symbol off, so this looks on both sides.
static double find_large_gain_change(const stbc_front_end* front, const stbc_history* history)
{
    const stbc_waveform* w = front->waveform;
    double largest = 1;
    for (int offset = -w->symbol_length - w->prefix; offset < STBC_REPEATS * w->symbol_length;
         offset += w->fft_size / STRETCHES_PER_FFT / 2)
        if (front->timing.window + offset >= front->first)
            largest = fmax(largest, recurs_at_ratio(front, history, front->timing.window + offset));
    // A signal that adds to ours can raise the power by less than this, and still leave it alike.
    return largest * STBC_MOST > STBC_CHANCE_RATIO ? stbc_decibels(largest) : 0;
}

void stbc_check_repeats(const stbc_front_end* front, const stbc_history* history,
                        stbc_evidence* evidence)
{
    const stbc_waveform* w = front->waveform;
    const uint64_t absent = evidence->dead_rx | evidence->deaf_rx | evidence->swapped_rx |
                            evidence->far_rx | evidence->late_rx.antennas | evidence->coarse;
    if (front->timing.window < 0) // the input began inside the first repeat
        return;
    evidence->settling_db = evidence->coarse ? 0 : find_large_gain_change(front, history);
    // A gain that settles can pass for a pulse, whose removal would hide it.
    if (front->pulses.count > 0 && front->narrowband.power > 1)
        return;
    history = front->pulses.count > 0 ? history : front->samples;
    repeat_errors errors = {0};
    for (int r = 0; r < w->rx; r++)
        if (!(absent >> r & 1) && front->spectra.gains[r] > 0)
            compare_repeats(front, history, r, &errors);
    // The antennas may all hear one disturbance, so only one's samples count against chance.
    const double ratio =
        STBC_CHANCE_RATIO * (1 + 2 * STBC_DEVIATIONS / sqrt((STBC_REPEATS - 1) * COMPARED_SAMPLES));
    // A radio that is settling may turn the phase too, but is soon done.
    const bool settles = errors.pairs[1] < (1 - STBC_MOST) * errors.pairs[0] &&
                         errors.smooth > errors.pairs[0] / 2 && errors.largest_ratio > 2;
    if (settles || (errors.along > ratio * errors.across && errors.in_phase > errors.along / 2))
        evidence->gain_change_db =
            fmax(evidence->gain_change_db, stbc_decibels(errors.largest_ratio));
    if (errors.across >
        STBC_CHANCE_RATIO * errors.along * (1 + STBC_DEVIATIONS / sqrt(errors.samples)))
        evidence->phase_noise =
            (errors.across - errors.along) * (STBC_REPEATS - 1) * COMPARED_SAMPLES / errors.samples;
}
