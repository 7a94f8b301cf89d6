// SPDX-License-Identifier: GPL-3.0-or-later
#include "diagnose/health.h"

#include "detect/sphere.h"
#include "diagnose/advice.h"
#include "diagnose/criteria.h"
#include "diagnose/faults.h"
#include "support/numbers.h"

#include <stbc/receiver.h>

enum { SUBCARRIERS = STBC_SHEET_SUBCARRIERS };

static const double MAX_CLIPPED_SHARE = 1e-3;
static const double MIN_REPORTED_SHARE = 1e-6;
// Of the signal. Less may be a radio's spur, or a line of the preamble.
static const double MIN_INTERFERENCE_SHARE = 0.03;
// Of the signal. A small array's fading swells by less.
static const double MIN_PULSE_IN_FADING = 3;
// In cycles a sample: where the subcarriers end.
static const double BAND_EDGE = 0.42;

struct stbc_health {
    const stbc_kernels* kernels;
    void* scratch;
    stbc_complex* channels; // [data_subcarriers][rx][tx]
    stbc_preamble_scan* scan;
    stbc_board_check* boards;
    stbc_entry_sums sums;
    stbc_powers powers;
    stbc_singular_values singular;
};

stbc_health* stbc_health_create(const stbc_waveform* w, const stbc_kernels* kernels,
                                stbc_arena* arena)
{
    stbc_health* self = STBC_TAKE(arena, stbc_health, 1);
    if (self) {
        self->kernels = kernels;
        self->scratch = STBC_TAKE(arena, char, stbc_kernel_scratch_size(w->rx, w->max_tx));
        self->channels = STBC_TAKE(arena, stbc_complex, w->data_subcarriers * w->rx * w->max_tx);
        self->scan = stbc_preamble_scan_create(w, kernels, arena);
        self->boards = stbc_board_check_create(w, arena);
    }
    return self;
}

static void fit_channels(stbc_health* self, stbc_burst_reader* reader, bool whitened)
{
    const size_t size = (size_t)reader->waveform.rx * reader->waveform.tx;
    for (int segment = 0; segment < reader->segments; segment++) {
        stbc_pilot_fit(reader, segment, reader->work.mean);
        if (!whitened)
            stbc_colour_sheet(reader, reader->work.mean);
        reader->kernels->sheet_to_arrays(reader->work.mean, (int)size,
                                         self->channels + segment * SUBCARRIERS * size, size);
    }
}

static void sum_over_subcarriers(stbc_health* self, const stbc_waveform* w)
{
    const int size = w->rx * w->tx;
    stbc_complex* restrict steps = self->sums.steps;
    float* restrict powers = self->sums.powers;
    memset(steps, 0, size * sizeof *steps);
    memset(powers, 0, size * sizeof *powers);
    int pairs = 0;
    for (int k = 0; k < w->data_subcarriers; k++) {
        const stbc_complex* h = self->channels + k * size;
        for (int i = 0; i < size; i++)
            powers[i] += stbc_norm(h[i]);
        if (k == 0 || w->frequencies[w->data[k]] != w->frequencies[w->data[k - 1]] + 1)
            continue;
        pairs++;
        for (int i = 0; i < size; i++)
            steps[i] += h[i] * conjf(h[i - size]);
    }
    for (int i = 0; i < size; i++) {
        powers[i] = (float)stbc_clamp(powers[i] / (float)w->data_subcarriers, 0, 1e30);
        steps[i] /= (float)pairs;
    }
}

// The whitening weakens an echo along with its interference, so it is undone first.
static void measure_paths(stbc_burst_reader* reader, stbc_description* out)
{
    const stbc_waveform* w = &reader->waveform;
    const stbc_channel_tracker* tracker = &reader->trackers[0];
    const stbc_delay_basis* basis = &tracker->basis;
    double powers[STBC_MAX_TERMS], total = 1e-30;
    memcpy(powers, tracker->powers, sizeof powers);
    if (reader->whitening.needed) {
        alignas(64) float energies[STBC_MAX_TERMS];
        stbc_pilot_fit(reader, 0, reader->work.mean);
        stbc_colour_sheet(reader, reader->work.mean);
        reader->kernels->project(reader->work.mean, w->rx * w->tx, basis->duals, basis->width,
                                 reader->work.mean_coefficients);
        reader->kernels->deflate(reader->work.mean_coefficients, w->rx * w->tx, basis->width, 0,
                                 NULL, energies);
        for (int term = 0; term < basis->terms; term++)
            powers[term] = energies[term];
    }
    for (int term = 0; term < basis->terms; term++)
        total += powers[term];

    double earliest = INFINITY;
    double latest = -INFINITY;
    for (int term = 0; term < basis->terms; term++) {
        const double share = powers[term] / total;
        const double delay = reader->front.timing.delay + basis->delays[term] * (float)w->fft_size;
        if (isnan(delay) || !(share > STBC_NEGLIGIBLE))
            continue;
        earliest = fmin(earliest, delay);
        latest = fmax(latest, delay);
        // A path loses that much of its own symbol, and brings in as much of another.
        out->evidence.echo_power +=
            2 * share * fmax(fmax(-delay, delay - w->prefix), 0) / w->fft_size;
    }
    out->burst.delay_span = (float)fmax(latest - earliest, 0);
}

static void find_singular_values(stbc_health* self, const stbc_waveform* w, int used,
                                 const float* scales)
{
    stbc_find_singular_values(self->kernels, self->scratch, self->channels, w->data_subcarriers,
                              w->rx, w->tx, used, scales, &self->singular);
}

// Fewer antennas are tried while they gain, if the channel is poor or moves, or nothing would
// arrive.
static void advise(stbc_health* self, const stbc_waveform* w, const float* scales,
                   stbc_forecast forecast, stbc_description* out)
{
    const double ideal_db = stbc_ideal_margin_db(&out->evidence.format, w->rx, out->evidence.snr);
    const double loss_db = ideal_db - out->evidence.full_margin_db;
    double bits = 0;
    // The code spreads each symbol over all antennas, so it must end before a dead one.
    const int usable = __builtin_ctzll(out->evidence.dead_tx | 1ULL << w->tx);
    // LTE's code comes first, and so wins a tie: it needs fewer rounds, and release 0.2 can read
    // it.
    for (stbc_fec fec = STBC_FEC_LTE; usable == w->tx && fec < STBC_FEC_COUNT; fec++) {
        stbc_announcement own = {0};
        double own_bits = 0;
        stbc_improve_advice(&forecast, fec, &own, &own_bits);
        if (fec == stbc_fec_of(&out->evidence.format))
            out->burst.rate_advice = own;
        if (own_bits > bits)
            out->burst.advice = out->burst.fec_advice = own;
        bits = fmax(bits, own_bits);
    }
    const bool poor = bits == 0 || w->rx < w->tx || loss_db > STBC_BLAMED_LOSS_DB ||
                      forecast.change * w->tx > STBC_LITTLE;
    const bool is_singular =
        loss_db > STBC_DEVIATIONS * STBC_MARGIN_ERROR_DB; // it may gain only with the fewest
    for (double before = -1;
         poor && usable >= 2 && forecast.tx > 2 && (bits == 0 || bits > before || is_singular);) {
        before = bits;
        forecast.tx = forecast.tx > usable ? usable : (int)stbc_max(forecast.tx * 3 / 4, 2);
        find_singular_values(self, w, forecast.tx, scales);
        for (stbc_fec fec = STBC_FEC_LTE; fec < STBC_FEC_COUNT; fec++)
            stbc_improve_advice(&forecast, fec, &out->burst.advice, &bits);
    }
}

// Over the noise: what the data suffer beyond the pilot, if that is too little to be counted as
// noise.
static double unnamed_distortion(const stbc_burst_reader* reader)
{
    const stbc_waveform* w = &reader->waveform;
    const double chance = STBC_DEVIATIONS / sqrt(w->frame_symbols * w->tracking_pilots * w->rx);
    return fmax(reader->disturbance.data_ratio * reader->noise_variance /
                        reader->data_noise_variance -
                    1 - chance,
                0);
}

// A factor on the noise, for what the constants were not fitted to. Distortion grows with the QAM's
// peaks, so it counts twice, even where it is too weak to be named. What was filtered, nulled or
// clipped is never quite gone.
static double caution_for(const stbc_health* self, const stbc_burst_reader* reader,
                          const stbc_evidence* evidence)
{
    const stbc_waveform* w = &reader->waveform;
    const stbc_front_end* front = &reader->front;
    const stbc_shares shares = stbc_shares_of(&self->powers, w->rx);
    const double distortion = fmax(shares.distortion, evidence->echo_power);
    const bool was_cleaned = reader->whitening.needed || front->pulses.count ||
                             front->narrowband.count || front->carriers.count ||
                             front->carriers.neighbour_power > 0 || evidence->clipped ||
                             evidence->coarse;
    return (1 + 2 * unnamed_distortion(reader) + distortion / (distortion + shares.noise)) *
           (was_cleaned ? pow(10, STBC_BLAMED_LOSS_DB / 10) : 1);
}

static void measure_margins(stbc_health* self, stbc_burst_reader* reader, int rounds,
                            stbc_description* out)
{
    const stbc_waveform* w = &reader->waveform;
    stbc_burst* burst = &out->burst;
    stbc_singular_values* singular = &self->singular;
    // To equal noise, and a channel of unit power.
    const double noise = w->tx / stbc_clamp(out->evidence.snr, 1e-2, 1e6);
    float scales[STBC_MAX_RX];
    double noise_share = 0;
    for (int r = 0; r < w->rx; r++) {
        const double own = self->powers.antennas[r].noise * self->powers.antennas[r].grid_unit;
        scales[r] = (float)sqrt(noise / own);
        noise_share += reader->data_noise_variance / own / w->rx;
    }
    find_singular_values(self, w, w->tx, scales);
    for (int k = 0; k < singular->subcarriers; k++)
        for (int i = 0; i < singular->rank; i++)
            burst->singular_values[i] += singular->values[k][i] / (float)singular->subcarriers;
    burst->condition_db = 2 * stbc_decibels((burst->singular_values[0] + 1e-9) /
                                            (burst->singular_values[singular->rank - 1] + 1e-9));
    const double bias = self->powers.fit_share * w->rx / w->tx;
    out->evidence.noise_margin_db =
        stbc_margin_db(&out->evidence.format, singular, bias * noise, noise, STBC_FULL_ROUNDS);
    out->evidence.full_margin_db =
        out->evidence.noise_margin_db - stbc_decibels(fmax(noise_share, 1));
    stbc_forecast forecast = {singular,
                              w->tx,
                              w->rx,
                              bias * noise,
                              noise * fmax(noise_share, 1),
                              reader->motion.doppler * sqrt(reader->motion.share) / w->tx,
                              rounds};
    if (reader->whitening.needed) {
        fit_channels(self, reader, true);
        find_singular_values(self, w, w->tx, NULL);
        forecast.bias = bias * reader->noise_variance;
        forecast.noise_variance = reader->data_noise_variance;
        out->evidence.full_margin_db =
            stbc_margin_db(&out->evidence.format, singular, forecast.bias, forecast.noise_variance,
                           STBC_FULL_ROUNDS);
    }
    burst->margin_db = (float)(rounds < STBC_FULL_ROUNDS
                                   ? stbc_margin_db(&out->evidence.format, singular, forecast.bias,
                                                    forecast.noise_variance, rounds)
                                   : out->evidence.full_margin_db);
    if (w->tx <= STBC_SPHERE_MAX_TX)
        out->evidence.capacity_margin_db = stbc_capacity_margin_db(
            &out->evidence.format, singular, forecast.bias, forecast.noise_variance);
    forecast.noise_variance *= caution_for(self, reader, &out->evidence);
    advise(self, w, reader->whitening.needed ? NULL : scales, forecast, out);
}

static void measure_interference(const stbc_health* self, const stbc_burst_reader* reader,
                                 stbc_description* out)
{
    const stbc_waveform* w = &reader->waveform;
    const stbc_front_end* front = &reader->front;
    const stbc_shares shares = stbc_shares_of(&self->powers, w->rx);
    stbc_evidence* evidence = &out->evidence;
    // From the power of all that was left in the band to that of the signal.
    const double in_band = 1 + shares.noise + shares.interference;
    evidence->faint_distortion = unnamed_distortion(reader) * shares.noise;
    evidence->interferers = self->powers.interferers;
    evidence->interferer_power = shares.interference * w->fft_size / w->subcarriers;
    evidence->pulse_symbols = front->pulses.symbols;
    evidence->pulse_power = front->pulses.count ? (front->pulses.level - 1) * in_band : 0;
    if (reader->motion.doppler > 0 && evidence->pulse_power < MIN_PULSE_IN_FADING)
        evidence->pulse_power = evidence->pulse_symbols = 0;
    evidence->carriers = front->carriers;
    evidence->carriers.carrier_power *= in_band;
    evidence->carriers.neighbour_power *= in_band;
    evidence->narrowband_power = front->narrowband.power * in_band;
    evidence->narrowband_centre = front->narrowband.centre;
    evidence->narrowband_width = front->narrowband.width;
    const double all = evidence->interferer_power + evidence->narrowband_power +
                       evidence->carriers.carrier_power + evidence->carriers.neighbour_power +
                       evidence->pulse_power * evidence->pulse_symbols / w->symbols;
    // A filter also catches the skirts and the peaks of a stronger signal of another kind.
    const double least = fmax(MIN_INTERFERENCE_SHARE, STBC_LITTLE * all);
    if (evidence->carriers.carrier_power < least ||
        (front->carriers.neighbour_power > 0 &&
         fabs(front->carriers.frequencies[0] - front->timing.cfo) > BAND_EDGE))
        evidence->carriers.count = 0;
    const bool is_carriers =
        evidence->carriers.count > 0 &&
        fabs(front->narrowband.centre - front->carriers.frequencies[0]) < front->narrowband.width &&
        evidence->narrowband_power < evidence->carriers.carrier_power;
    if (evidence->narrowband_power < least || is_carriers)
        evidence->narrowband_power = 0;
    out->burst.interference_db = stbc_decibels(fmax(all, MIN_REPORTED_SHARE));
    out->burst.evm_db = stbc_decibels(fmax(shares.distortion, MIN_REPORTED_SHARE));
}

static void describe_timing(const stbc_burst_reader* reader, const stbc_detection* detection,
                            stbc_burst* burst)
{
    const stbc_waveform* w = &reader->waveform;
    const stbc_tracker* tracker = &reader->front.tracker;
    const double drift = reader->front.timing.drift + tracker->measured_drift;
    *burst = (stbc_burst){
        .noise_variance = reader->data_noise_variance,
        .pilot_noise_variance = reader->noise_variance,
        .start = detection->timing.window + lround(detection->timing.delay) - w->prefix,
        .length = (size_t)w->symbols * w->symbol_length,
        .carrier_offset = stbc_clamp(tracker->cycles_per_symbol / w->symbol_length, -0.5, 0.5),
        .clock_offset = stbc_clamp(-1e6 * drift / w->symbol_length, -1e6, 1e6),
        .tx = w->tx,
        .doppler = reader->motion.doppler / (2 * STBC_PI * w->tx * w->symbol_length),
        .moving_share = reader->motion.share};
    if (burst->start + (int64_t)burst->length > detection->stream_end + w->prefix)
        burst->faults |= STBC_FAULT_CUT;
}

static void describe_antennas(const stbc_health* self, const stbc_burst_reader* reader,
                              stbc_description* out)
{
    const stbc_waveform* w = &reader->waveform;
    for (int r = 0; r < w->rx; r++) {
        const stbc_antenna_powers* own = &self->powers.antennas[r];
        const double snr = stbc_clamp(own->signal / own->noise, 1e-3, 1e20);
        out->evidence.snr += snr / w->rx;
        out->burst.snr_db[r] = stbc_decibels(snr * w->subcarriers / w->fft_size);
        out->burst.power_db[r] = stbc_decibels(own->total * own->input_unit);
        const float clipping = out->burst.clipping[r] = reader->front.converters[r].clipping;
        out->evidence.clipped |= (uint64_t)(clipping > MAX_CLIPPED_SHARE) << r;
        const double rounding = fmin(own->rounding / own->noise, 1);
        out->evidence.rounding_share += (own->input_unit > 0 ? rounding : 1) / w->rx;
        if (rounding > 1 - STBC_MOST) {
            out->evidence.coarse |= 1ULL << r;
            out->evidence.steps = fmax(out->evidence.steps, sqrt(own->total / (6 * own->rounding)));
        }
    }
    // Where the best antennas hardly reach a step, a weaker one rounds to nothing.
    if (out->evidence.coarse && out->evidence.steps < STBC_DEVIATIONS)
        out->evidence.dead_rx = 0;
    memcpy(out->burst.channel_power, self->sums.powers, w->rx * w->tx * sizeof(float));
}

void stbc_describe_burst(stbc_health* self, stbc_burst_reader* reader, const stbc_history* history,
                         const stbc_detection* detection, const stbc_burst_format* format,
                         int rounds, stbc_description* out)
{
    const stbc_waveform* w = &reader->waveform;
    stbc_burst* burst = &out->burst;
    stbc_evidence* evidence = &out->evidence;
    *evidence = (stbc_evidence){*format, .rx = w->rx};
    if (detection->header.reliable)
        evidence->sender = detection->header.likeliest;
    describe_timing(reader, detection, burst);
    burst->evidence = evidence;

    fit_channels(self, reader, false);
    sum_over_subcarriers(self, w);
    stbc_split_powers(reader, history, burst->start, self->sums.powers, &self->powers);
    stbc_check_receive_antennas(&reader->front, history, detection, self->scan, &self->sums,
                                &self->powers, evidence);
    describe_antennas(self, reader, out);
    stbc_check_transmit_antennas(w, &self->sums, &self->powers, burst, evidence);
    stbc_measure_delays(w, &self->sums, burst);
    measure_paths(reader, out);
    measure_margins(self, reader, rounds, out);
    measure_interference(self, reader, out);
}

void stbc_find_faults(stbc_health* self, const stbc_burst_reader* reader,
                      const stbc_history* history, const stbc_detection* detection, bool failed,
                      stbc_description* out)
{
    const stbc_fault_inputs inputs = {reader,      history,       detection,
                                      &self->sums, &self->powers, failed};
    stbc_check_faults(self->boards, self->scan, &inputs, &out->burst, &out->evidence);
}

void stbc_hold_against_settings(stbc_description* description, const stbc_burst_format* given)
{
    const stbc_burst_format* heard = &description->evidence.sender;
    stbc_burst_format* differing = &description->evidence.differing;
    description->burst.announcement = stbc_announcement_of(heard);
    if (heard->version == 0)
        return;
    const bool other_rate = given->rate.numerator != heard->rate.numerator ||
                            given->rate.denominator != heard->rate.denominator;
    *differing = (stbc_burst_format){
        .version = (given->version ? given->version != heard->version
                                   : !stbc_is_known_version(heard->version))
                       ? heard->version
                       : 0,
        // Without room for its antennas, a burst was read as another.
        .tx = (given->tx ? given->tx : description->burst.tx) != heard->tx ? heard->tx : 0,
        .data_matrices = given->data_matrices && given->data_matrices != heard->data_matrices
                             ? heard->data_matrices
                             : 0,
        .qam = given->qam && given->qam != heard->qam ? heard->qam : 0,
        .code = given->code && given->code != heard->code ? heard->code : 0,
        .mapping = given->mapping && given->mapping != heard->mapping ? heard->mapping : 0,
        .rate = given->rate.numerator && other_rate ? heard->rate : (stbc_rate){0}};
    if (differing->version || differing->tx || differing->data_matrices || differing->qam ||
        differing->code || differing->mapping || differing->rate.numerator)
        description->burst.faults |= STBC_FAULT_WRONG_SETTING;
}
