// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/silence.h"

#include "support/numbers.h"

enum { SMALLEST_FFT = 64, CONTROL_LAG = 11, COMPARED = STBC_SILENCE_BLOCK - STBC_MAX_FFT };

// Chance passes this once in 1e9, or once in 1e3 if the signal fills only a third of the band.
static const double DEVIATIONS = 4.6;
static const double MIN_OVER_CONTROL = 3;

void stbc_silence_restart(stbc_silence_meter* self, int64_t first)
{
    self->first = first;
    self->blocks = self->gathered = 0;
    self->power = 0;
    memset(self->correlations, 0, sizeof self->correlations);
}

static void correlate_block(stbc_silence_meter* self, const stbc_kernels* kernels)
{
    stbc_run_survey survey;
    kernels->survey(self->block, 0, 1, STBC_SILENCE_BLOCK, &survey);
    for (int i = 0; i < STBC_SILENCE_BLOCK; i++)
        self->block[i] = (self->block[i] - survey.sum / STBC_SILENCE_BLOCK) / STBC_SILENCE_BLOCK;
    const double energy = kernels->energy(self->block, STBC_SILENCE_BLOCK);
    self->power += energy * STBC_SILENCE_BLOCK;
    for (int i = 0; energy > 1e-36 && i < STBC_FFT_SIZES; i++)
        for (int j = 0; j < 2; j++)
            self->correlations[i][j] +=
                kernels->dot(self->block + (SMALLEST_FFT << i) - j * CONTROL_LAG, self->block,
                             COMPARED) /
                energy * STBC_SILENCE_BLOCK / COMPARED;
    self->blocks++;
    self->gathered = 0;
}

void stbc_silence_listen(stbc_silence_meter* self, const stbc_kernels* kernels,
                         const stbc_history* history, int rx, size_t count)
{
    int64_t at = history->end - (int64_t)count;
    for (at = at > self->first ? at : self->first; at < history->end;) {
        const size_t piece = stbc_min(history->end - at, STBC_SILENCE_BLOCK - self->gathered);
        memcpy(self->block + self->gathered, stbc_history_at(history, self->blocks % rx, at),
               piece * sizeof *self->block);
        self->gathered += (int)piece;
        at += (int64_t)piece;
        if (self->gathered == STBC_SILENCE_BLOCK)
            correlate_block(self, kernels);
    }
}

stbc_silence stbc_silence_until(const stbc_silence_meter* self, const stbc_waveform* waveform,
                                int64_t end)
{
    stbc_silence silence = {.samples = end > self->first ? end - self->first : 0,
                            .power_db =
                                self->blocks ? stbc_decibels(self->power / self->blocks) : NAN,
                            .own_fft_size = waveform->fft_size};
    double best = DEVIATIONS * sqrt((double)self->blocks / COMPARED);
    for (int i = 0; i < STBC_FFT_SIZES; i++) {
        const double match = cabs(self->correlations[i][0]);
        if (match > best && match > MIN_OVER_CONTROL * cabs(self->correlations[i][1])) {
            best = match;
            silence.fft_size = SMALLEST_FFT << i;
        }
    }
    return silence;
}
