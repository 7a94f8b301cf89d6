// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/burst_detector.h"

#include "support/numbers.h"

enum {
    SUBCARRIERS = STBC_SHEET_SUBCARRIERS,
    PILOT_NULLING_ROUNDS = 2,
    MAX_PASSES = 8, // over one slot, in the first round
    EARLY_ROUNDS = 8,
    // Smaller arrays take no shortcuts: they would save little, and lose up to 0.2 dB in a poor
    // channel.
    MIN_SHORTCUT_TX = 12,
    STEADY_PERIOD = 4 // a steady channel is observed in one of so many slots, in a later round
};

// The linear estimate is not tried if the channel's change adds this much to the noise by the end,
// and is this large relative to the signal over the QAM's size.
static const double MAX_CHANGE_OVER_NOISE = 3;
static const double MAX_CHANGE_OVER_SPACING = 0.125;
static const double FIRST_ZERO_OF_J0 = 2.4;
// The share of a burst at which the change since the pilot has its mean power.
static const double TYPICAL_SLOT_SHARE = 0.55;
// A slot is worth another pass while its channel's error adds this much to the noise.
static const double MIN_PREDICTION_NOISE = 0.5;
// A slot is easy if the linear filter's error rate is below this share of the code's tolerance, and
// the channel's error adds less to the noise than this. Otherwise the tracker needs better symbols.
static const double EASY_SHARE_OF_TOLERANCE = 0.7;
static const double EASY_PREDICTION_NOISE = 1.5;
// The channel's change within a slot counts as noise while it adds no more than this to it: in the
// first round, where only the tracker would gain, and in later ones.
static const double FIRST_SLOPE_NOISE = 0.1, LATER_SLOPE_NOISE = 0.005;
// Of pda-fast from round to round. Less converges sooner, and more avoids oscillation in a long
// exchange. `docs/measure_codes.py reach` shows what a change costs.
static const float EARLY_DAMPING = 0.2F, LATE_DAMPING = 0.3F;

void stbc_burst_detector_init(stbc_burst_detector* self, stbc_burst_reader* reader,
                              const stbc_exchange* exchange, const stbc_method* method,
                              stbc_arena* arena)
{
    const stbc_waveform* w = &reader->waveform;
    const size_t entries = (size_t)reader->segments * w->max_symbols * w->max_tx;
    self->reader = reader;
    self->exchange = exchange;
    self->slots = STBC_TAKE(arena, stbc_slot_state, reader->segments * w->max_symbols / 2);
    self->prior_means = STBC_TAKE(arena, float, stbc_sheet_floats(entries));
    self->equalised = STBC_TAKE(arena, float, stbc_sheet_floats(entries));
    self->soft = STBC_TAKE(arena, float, stbc_sheet_floats(entries));
    self->received = STBC_TAKE(arena, float, stbc_sheet_floats((size_t)w->rx * w->max_tx));
    self->channel = STBC_TAKE(arena, float, stbc_sheet_floats((size_t)w->rx * w->max_tx));
    self->linear = STBC_TAKE(arena, float, stbc_sheet_floats((size_t)w->max_tx * w->max_tx));
    stbc_slot_detector_init(&self->detector, method, w, reader->kernels, reader->work.scratch,
                            arena);
}

bool stbc_burst_detector_change(stbc_burst_detector* self, const stbc_burst_format* format)
{
    self->format = *format;
    return stbc_slot_detector_change(&self->detector, format);
}

static int state_index(const stbc_burst_detector* self, int segment, int slot)
{
    return segment * self->format.data_matrices + slot - 1;
}

static size_t square_sheet(const stbc_burst_detector* self)
{
    return stbc_sheet_floats((size_t)self->format.tx * self->format.tx);
}

static stbc_sheet_problem problem_of(const stbc_burst_detector* self, int segment, int slot)
{
    const stbc_exchange* exchange = self->exchange;
    const size_t step = self->format.data_matrices * exchange->matrix_bits;
    const size_t first = (size_t)segment * SUBCARRIERS * step + (slot - 1) * exchange->matrix_bits;
    return (stbc_sheet_problem){.received = stbc_grid_sheet(self->reader, segment, slot),
                                .priors = exchange->has_priors ? exchange->priors + first : NULL,
                                .llrs = exchange->llrs + first,
                                .subcarrier_step = step};
}

static void spread_noise(const stbc_channel_tracker* tracker, double weighted, double even,
                         stbc_per_subcarrier* noise)
{
    for (int k = 0; k < SUBCARRIERS; k++)
        noise->of[k] = (float)weighted / tracker->basis.weights.of[k] + (float)even;
}

void stbc_equalise_linearly(stbc_burst_detector* self, bool keeps_symbols)
{
    stbc_burst_reader* reader = self->reader;
    const int n = self->format.tx;
    for (int segment = 0; segment < reader->segments; segment++) {
        stbc_channel_tracker* tracker = &reader->trackers[segment];
        stbc_sheet_problem problem = problem_of(self, segment, 1);
        stbc_per_subcarrier noise;
        problem.channel = stbc_estimate_channel(tracker, 0).mean;
        problem.noise_variance = &noise;
        spread_noise(tracker, reader->data_noise_variance,
                     n * tracker->error +
                         stbc_change_since_pilot(reader, TYPICAL_SLOT_SHARE * reader->slots),
                     &noise);
        float* equalised = self->equalised + state_index(self, segment, 1) * square_sheet(self);
        reader->kernels->equalise_sheets(self->detector.plain.link, &problem, reader->slots - 1,
                                         stbc_sheet_floats((size_t)reader->waveform.rx * n),
                                         keeps_symbols ? equalised : NULL, reader->work.scratch);
    }
}

bool stbc_linear_may_do(const stbc_burst_detector* self)
{
    const stbc_burst_reader* reader = self->reader;
    const double signal = self->format.tx * reader->trackers[0].power;
    const double change = stbc_change_since_pilot(
        reader, fmin(reader->slots - 1, FIRST_ZERO_OF_J0 / (reader->motion.doppler + 1e-9)));
    // It is pda-fast's first iteration, and no part of the other detectors.
    const stbc_method* method = self->detector.method;
    return (stbc_runs_pda_fast(method) || method == &stbc_method_mmse) &&
           reader->front.pulses.count == 0 &&
           (change < MAX_CHANGE_OVER_NOISE * reader->data_noise_variance ||
            change < MAX_CHANGE_OVER_SPACING * signal / self->format.qam);
}

// What the channel's errors add to the noise of a slot whose symbols have this much posterior
// variance.
static double model_noise(const stbc_burst_detector* self, const stbc_channel_tracker* tracker,
                          int slot, double symbol_variance)
{
    const double slope_power = tracker->power * stbc_motion_slope_power(self->reader->work.motion);
    const double slope =
        tracker->slope_error + symbol_variance * fmax(slope_power - tracker->slope_error, 0);
    return self->format.tx *
           (tracker->error + slope / 12 + tracker->power * stbc_slot_blanked(self->reader, slot));
}

static double mean_variance(const stbc_sheet_posterior* posterior)
{
    float sum = 0;
    for (int k = 0; posterior->started && k < SUBCARRIERS; k++)
        sum += posterior->soft_variance.of[k];
    return posterior->started ? sum / SUBCARRIERS : 1;
}

static void observe_pilot(stbc_burst_detector* self, int segment)
{
    stbc_burst_reader* reader = self->reader;
    if (stbc_slot_blanked(reader, 0) > 0)
        return;
    stbc_estimate_channel(&reader->trackers[segment], 0);
    stbc_observe_channel(&reader->trackers[segment], 0, stbc_grid_sheet(reader, segment, 0),
                         &(stbc_soft_sheet){.mean = reader->pilot}, reader->noise_variance,
                         stbc_slot_nuller(reader, 0, false));
}

// Learns from a slot's soft symbols, against the tracker's last estimate, which was for that slot.
static void observe(stbc_burst_detector* self, int segment, int slot)
{
    stbc_burst_reader* reader = self->reader;
    stbc_channel_tracker* tracker = &reader->trackers[segment];
    stbc_slot_state* state = &self->slots[state_index(self, segment, slot)];
    const stbc_sheet_posterior* posterior = &state->posterior;
    const double symbol_variance = mean_variance(posterior);
    const double expected =
        reader->data_noise_variance + model_noise(self, tracker, slot, symbol_variance);
    const stbc_soft_sheet sent = {posterior->soft, &posterior->soft_variance, &posterior->absorbed};
    const double measured =
        stbc_observe_channel(tracker, slot, stbc_grid_sheet(reader, segment, slot), &sent,
                             expected + state->excess_noise, stbc_slot_nuller(reader, slot, false));
    // Uncertain symbols leave a residual of their own, which says nothing of the model.
    state->excess_noise =
        fmax(measured - expected - symbol_variance * self->format.tx * tracker->power, 0);
}

static void update_posterior(stbc_burst_detector* self, int segment, int slot, int round,
                             bool with_soft)
{
    const stbc_sheet_problem problem = problem_of(self, segment, slot);
    self->reader->kernels->update_posterior(
        self->detector.plain.link, &problem, round <= EARLY_ROUNDS ? EARLY_DAMPING : LATE_DAMPING,
        with_soft, &self->slots[state_index(self, segment, slot)].posterior,
        self->reader->work.scratch);
}

static void keep_inputs(stbc_burst_detector* self, int segment, int slot,
                        const stbc_sheet_problem* problem)
{
    const stbc_kernels* kernels = self->reader->kernels;
    const stbc_unaided_results* out = self->results;
    const size_t matrices = self->format.data_matrices;
    const size_t first = (size_t)segment * SUBCARRIERS * matrices + slot - 1;
    const int square = self->format.tx * self->format.tx;
    const int size = self->reader->waveform.rx * self->format.tx;
    kernels->equalise_sheets(self->detector.plain.link, problem, 1, 0, self->linear,
                             self->reader->work.scratch);
    kernels->sheet_to_arrays(self->linear, square, out->equalised + first * square,
                             matrices * square);
    if (!out->received)
        return;
    kernels->sheet_to_arrays(problem->received, size, out->received + first * size,
                             matrices * size);
    kernels->sheet_to_arrays(problem->channel, size, out->channels + first * size, matrices * size);
    for (int k = 0; k < SUBCARRIERS; k++)
        out->noise_variances[first + k * matrices] = problem->noise_variance->of[k];
}

static bool is_steady(const stbc_burst_reader* reader)
{
    return !(reader->motion.doppler > 0) && reader->front.pulses.count == 0;
}

static bool takes_shortcuts(const stbc_burst_detector* self)
{
    return !self->thorough && self->format.tx >= MIN_SHORTCUT_TX;
}

static stbc_sheet_channel estimate(stbc_burst_detector* self, int segment, int slot)
{
    return stbc_estimate_channel(&self->reader->trackers[segment], self->pilots_only ? 0 : slot);
}

// The detector sees a slot's mean channel. Its change within the slot is cancelled with the soft
// symbols, and what that leaves counts as noise.
static void detect(stbc_burst_detector* self, int segment, int slot, stbc_sheet_channel channel,
                   int round, stbc_detector_pass how)
{
    stbc_burst_reader* reader = self->reader;
    const stbc_kernels* kernels = reader->kernels;
    stbc_channel_tracker* tracker = &reader->trackers[segment];
    stbc_slot_state* state = &self->slots[state_index(self, segment, slot)];
    stbc_sheet_problem problem = problem_of(self, segment, slot);
    const bool tracks = !self->pilots_only;
    problem.noise_is_certain = round > 1 && tracks && is_steady(reader) && takes_shortcuts(self);
    problem.channel = channel.mean;
    if (tracks && channel.slope && state->posterior.started) {
        kernels->subtract_signal(&(stbc_sheet_channel){channel.rx, channel.n, NULL, channel.slope},
                                 state->posterior.soft, problem.received, self->received,
                                 reader->work.scratch);
        problem.received = self->received;
    }
    // What was nulled in the pilot is unknown until the data have shown it.
    const stbc_complex* nuller =
        stbc_slot_nuller(reader, slot, round <= PILOT_NULLING_ROUNDS || !tracks);
    if (nuller) {
        kernels->mix_antennas(nuller, channel.rx, channel.n, problem.received, self->received,
                              reader->work.scratch);
        kernels->mix_antennas(nuller, channel.rx, channel.n, channel.mean, self->channel,
                              reader->work.scratch);
        problem.received = self->received;
        problem.channel = self->channel;
    }
    stbc_per_subcarrier noise;
    spread_noise(tracker, reader->data_noise_variance + state->excess_noise,
                 tracks
                     ? model_noise(self, tracker, slot, mean_variance(&state->posterior))
                     : model_noise(self, tracker, slot, 1) + stbc_change_since_pilot(reader, slot),
                 &noise);
    problem.noise_variance = &noise;
    if (how == STBC_DETECT_UNAIDED)
        keep_inputs(self, segment, slot, &problem);
    stbc_detect_slot(&self->detector, &problem, how, &state->posterior);
}

static bool is_easy(const stbc_burst_detector* self, const stbc_sheet_posterior* posterior,
                    double prediction_noise)
{
    return prediction_noise < EASY_PREDICTION_NOISE &&
           stbc_linear_error_rate(&self->detector, posterior) <
               EASY_SHARE_OF_TOLERANCE * self->exchange->tolerance;
}

// Walks through the burst, predicting each slot's channel from the slots before. After an easy
// slot, the next begins with the linear filter alone. If that was too little, it costs a round.
static void first_round(stbc_burst_detector* self, int segment, int most_rounds,
                        stbc_detector_pass how)
{
    stbc_burst_reader* reader = self->reader;
    const bool tracks = !self->pilots_only;
    const int passes =
        (int)stbc_clamp(most_rounds / 2.0, 1, how == STBC_DETECT_BY_SEARCH ? 1 : MAX_PASSES);
    const bool may_save = how == STBC_DETECT_ON && most_rounds > 1 && takes_shortcuts(self) &&
                          !is_steady(reader) && stbc_runs_pda_fast(self->detector.method);
    bool easy = false;
    reader->trackers[segment].observed = 1;
    for (int slot = 1; slot < reader->slots; slot++) {
        const int index = state_index(self, segment, slot);
        stbc_slot_state* state = &self->slots[index];
        state->posterior.started = false;
        state->posterior.prior_means = self->prior_means + index * square_sheet(self);
        state->posterior.equalised = self->equalised + index * square_sheet(self);
        state->posterior.soft = self->soft + index * square_sheet(self);
        state->excess_noise = 0;
        for (int pass = 0; pass < passes; pass++) {
            detect(self, segment, slot, estimate(self, segment, slot), 1,
                   pass == 0 && how == STBC_DETECT_ON && !easy ? STBC_DETECT_AFRESH : how);
            if (self->detector.search.abandoned)
                return;
            if (!tracks)
                break;
            const double predicted =
                model_noise(self, &reader->trackers[segment], slot, pass ? 0 : 1) /
                reader->data_noise_variance;
            easy = may_save && is_easy(self, &state->posterior, predicted);
            if (easy && slot == reader->slots - 1 && slot > 1) // there is no more to predict
                break;
            update_posterior(self, segment, slot, 1, true);
            observe(self, segment, slot);
            if (easy || predicted < MIN_PREDICTION_NOISE)
                break;
            if (slot <= 2) // the slope at the pilot is only now becoming known
                observe_pilot(self, segment);
        }
    }
}

static void next_round(stbc_burst_detector* self, int segment, int round, stbc_detector_pass how)
{
    stbc_burst_reader* reader = self->reader;
    const bool tracks = !self->pilots_only;
    const bool steady = is_steady(reader);
    const int period = steady && how == STBC_DETECT_ON && takes_shortcuts(self)
                           ? (int)stbc_min(STEADY_PERIOD, reader->slots - 1)
                           : 1;
    if (tracks && !steady)
        observe_pilot(self, segment);
    stbc_sheet_channel channel = estimate(self, segment, 1);
    for (int slot = 1; slot < reader->slots && !self->detector.search.abandoned; slot++) {
        const bool observes = tracks && (slot + round) % period == 0;
        update_posterior(self, segment, slot, round, observes);
        if (observes) {
            if (!steady && slot > 1)
                estimate(self, segment, slot);
            observe(self, segment, slot);
            channel = estimate(self, segment, slot);
        }
        detect(self, segment, slot, channel, round, how);
    }
}

static bool slope_matters(const stbc_burst_detector* self, int segment, double allowed)
{
    const stbc_burst_reader* reader = self->reader;
    const double added = self->format.tx * reader->trackers[segment].power *
                         stbc_motion_slope_power(reader->work.motion) / 12;
    return added > allowed * reader->data_noise_variance;
}

void stbc_detect_round(stbc_burst_detector* self, int round, int most_rounds,
                       stbc_detector_pass how)
{
    const stbc_search_record* search = &self->detector.search;
    const double slope_noise = self->thorough || how == STBC_DETECT_UNAIDED ? 0
                               : round == 1                                 ? FIRST_SLOPE_NOISE
                                                                            : LATER_SLOPE_NOISE;
    for (int segment = 0; segment < self->reader->segments && !search->abandoned; segment++) {
        self->reader->work.with_slope = slope_matters(self, segment, slope_noise);
        if (round == 1)
            first_round(self, segment, most_rounds, how);
        else
            next_round(self, segment, round, how);
    }
}

void stbc_detect_unaided(stbc_burst_detector* self, const stbc_unaided_results* results)
{
    self->results = results;
    self->detector.search.abandoned = false;
    stbc_detect_round(self, 1, MAX_PASSES, STBC_DETECT_UNAIDED);
}

// What the front end has taken off the channel at a slot.
static void describe_scaling(const stbc_burst_reader* reader, int slot, stbc_reception* reception)
{
    const stbc_waveform* w = &reader->waveform;
    const stbc_front_end* front = &reader->front;
    const stbc_burst* burst = reception->burst;
    const int symbol = STBC_PREAMBLE_SYMBOLS + slot * w->tx + w->tx / 2;
    for (int r = 0; r < w->rx; r++) {
        const double scale =
            front->spectra.gains[r] * reader->scales[r] * w->fft_size / sqrt(w->subcarriers);
        reception->channel_gains[r] = scale > 0 ? (float)(1 / scale) : 0;
    }
    const double window = (double)(front->timing.window - burst->start);
    reception->channel_delay = window + front->timing.delay - w->prefix;
    // The spectra were turned back by the timing's frequency, from the start of each window.
    const double cycles = burst->carrier_offset * (window + (double)symbol * w->symbol_length) +
                          (burst->carrier_offset - front->timing.cfo) * w->fft_size / 2;
    reception->channel_phase = carg(conj(front->tracker.phasors[symbol]) * stbc_phasor(-cycles));
}

void stbc_burst_estimates(stbc_burst_detector* self, stbc_complex* symbols, stbc_complex* channel,
                          stbc_reception* reception)
{
    stbc_burst_reader* reader = self->reader;
    const size_t square = (size_t)self->format.tx * self->format.tx;
    const size_t size = (size_t)reader->waveform.rx * self->format.tx;
    const size_t frame = self->format.data_matrices * square;
    const int middle = reader->trackers[0].observed > 1 ? reader->slots / 2 : 0;
    describe_scaling(reader, middle, reception);
    for (int segment = 0; segment < reader->segments; segment++) {
        for (int slot = 1; slot < reader->slots; slot++)
            reader->kernels->sheet_to_arrays(
                self->equalised + state_index(self, segment, slot) * square_sheet(self),
                (int)square, symbols + segment * SUBCARRIERS * frame + (slot - 1) * square, frame);
        stbc_channel_tracker* tracker = &reader->trackers[segment];
        stbc_estimate_channel(tracker, middle);
        stbc_colour_sheet(reader, reader->work.mean);
        reader->kernels->sheet_to_arrays(reader->work.mean, (int)size,
                                         channel + segment * SUBCARRIERS * size, size);
    }
}
