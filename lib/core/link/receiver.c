// SPDX-License-Identifier: GPL-3.0-or-later
// The only code that knows all the stages. The caller's thread finds bursts and delivers their
// packets; in between, each burst is a job for one worker.
#include <stbc/receiver.h>

#include "diagnose/health.h"
#include "link/backlog.h"
#include "link/burst_decoder.h"
#include "link/error_counter.h"
#include "link/pace.h"
#include "link/slot_detector.h"
#include "packet/reassembly.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "support/queue.h"
#include "support/workers.h"

enum {
    MAX_ROUNDS = 1000,
    ROUNDS_OF_OTHER_DETECTORS = 3,
    JOBS_PER_THREAD = 3 // so that one slow burst does not leave the other threads idle
};

static const double DEFAULT_SAMPLE_RATE = 1.25e6;

// For the option `live`. For each sample, a round costs in step with the bits of a symbol and this
// much more, and with this power of tx times rx. The budget gives 16x16 three rounds with 4-QAM and
// two with 16-QAM.
static const double ROUND_COST_IN_BITS = 0.5;
static const double ROUND_COST_EXPONENT = 0.6;
static const double LIVE_BUDGET = 9.1;

typedef struct {
    stbc_burst_reader reader;
    stbc_burst_decoder* decoder;
    stbc_health* health;
    stbc_pace pace;
} worker;

typedef struct {
    stbc_detection detection;
    stbc_receiver_options options; // as they were when the burst ended
    stbc_history samples;          // in the finder's memory
    double seconds;                // that its thread has for it, if bursts go on at this rate

    stbc_description description;
    stbc_reception reception;
    size_t bursts_skipped; // after it. The worker leaves this alone.
    stbc_packet* packets;  // the good ones
    size_t payload;
    stbc_complex *symbols, *channel;
    stbc_unaided_results unaided;
    stbc_measurement measurement;
} job;

struct stbc_receiver {
    stbc_arena arena;
    stbc_receiver_options options;
    const stbc_method* method;
    stbc_listener listener;
    stbc_burst_format given; // zero where the user left a setting open
    stbc_waveform waveform;
    stbc_finder* finder;
    stbc_reassembly* reassembly;
    stbc_known_stream expected; // the test pattern, unless the options have another
    stbc_error_counter* counter;
    worker* workers;
    job* jobs;
    size_t job_count;
    size_t job_limit; // of those, at one time
    int cores;
    stbc_queue* queue;             // NULL if the caller's thread decodes
    const stbc_detection* waiting; // for a free job. Meanwhile, samples go to the backlog.
    stbc_backlog backlog;
    int64_t last_end; // of the burst before
};

static void keep_results(worker* self, const stbc_burst_format* format, job* work)
{
    stbc_reception* reception = &work->reception;
    reception->packets = stbc_burst_decoder_packets(self->decoder, work->packets, &work->payload);
    if (reception->packets.good > 0)
        work->description.evidence.sender = *format;
    if (!work->options.estimates || work->description.evidence.effort.unsuitable)
        return;
    const stbc_waveform* w = &self->reader.waveform;
    stbc_burst_decoder_estimates(self->decoder, work->symbols, work->channel, reception);
    reception->symbols = work->symbols;
    reception->symbol_count = (size_t)w->data_subcarriers * format->data_matrices * w->tx * w->tx;
    reception->channel = work->channel;
    reception->channel_count = (size_t)w->data_subcarriers * w->rx * w->tx;
}

static int rounds_for(const stbc_receiver_options* options, const stbc_method* method,
                      const stbc_burst_format* format)
{
    if (options->rounds)
        return options->rounds;
    const int most = stbc_runs_pda_fast(method) ? STBC_FULL_ROUNDS
                     : options->pilots_only     ? 1
                                                : ROUNDS_OF_OTHER_DETECTORS;
    if (!options->live)
        return most;
    const double cost = (log2(format->qam) + ROUND_COST_IN_BITS) *
                        pow(format->tx * options->rx / 256.0, ROUND_COST_EXPONENT);
    return (int)stbc_clamp(LIVE_BUDGET / cost, 1, most);
}

static bool should_measure(const stbc_receiver* receiver, worker* self, job* work)
{
    const stbc_receiver_options* options = &work->options;
    const stbc_packet_counts* packets = &work->reception.packets;
    if (packets->good + packets->bad == 0 || work->description.evidence.effort.unsuitable ||
        work->description.burst.faults & STBC_FAULT_CUT ||
        receiver->backlog.affordable_rounds < STBC_FULL_ROUNDS)
        return false;
    return options->expected || options->matrices || (options->measure && packets->bad == 0) ||
           stbc_burst_has_pattern(self->decoder, &receiver->expected, work->unaided.decisions);
}

static void decode(void* context, int worker_index, size_t place)
{
    const stbc_receiver* receiver = context;
    worker* self = &receiver->workers[worker_index];
    job* work = &receiver->jobs[place];
    const stbc_detection* detection = &work->detection;
    stbc_burst* burst = &work->description.burst;
    // Where the header is uncertain, the packets' CRCs decide.
    for (int i = 0; i < detection->format_count && (i == 0 || work->reception.packets.good == 0);
         i++) {
        const stbc_burst_format* format = &detection->formats[i];
        work->reception = (stbc_reception){.burst = burst, .stream_id = -1};
        const double start = stbc_seconds();
        stbc_read_burst(&self->reader, &work->samples, detection, format);
        stbc_receiver_options options = work->options;
        const atomic_int* affordable = &receiver->backlog.affordable_rounds;
        options.rounds = rounds_for(&options, receiver->method, format);
        const stbc_waveform* w = &self->reader.waveform;
        const size_t samples = (size_t)w->symbols * w->symbol_length;
        const int most = (int)stbc_min(options.rounds, *affordable);
        stbc_describe_burst(self->health, &self->reader, &work->samples, detection, format,
                            options.keep_up == STBC_KEEP_UP_ON
                                ? stbc_sustainable_rounds(&self->pace, samples, work->seconds, most)
                                : most,
                            &work->description);
        const double read = stbc_seconds();
        if (stbc_decode_burst(self->decoder, &options, affordable, &work->description.evidence))
            keep_results(self, format, work);
        stbc_pace_add(&self->pace, samples, read - start, stbc_seconds() - read,
                      work->description.evidence.effort.rounds);
        stbc_find_faults(self->health, &self->reader, &work->samples, detection,
                         work->reception.packets.bad > 0, &work->description);
    }
    stbc_hold_against_settings(&work->description, &receiver->given);
    if (!should_measure(receiver, self, work))
        return;
    // Decoding has left what the turbo decoder knew in the reader's channel trackers.
    stbc_read_burst(&self->reader, &work->samples, detection, &work->description.evidence.format);
    stbc_measure_burst(self->decoder, &work->unaided, &work->measurement);
    work->reception.measurement = &work->measurement;
}

static void deliver(stbc_receiver* self, job* work)
{
    const stbc_listener* listener = &self->listener;
    stbc_reception* reception = &work->reception;
    stbc_effort* effort = &work->description.evidence.effort;
    reception->rounds = effort->rounds;
    reception->detector = effort->unsuitable ? NULL : effort->detector;
    reception->searched_matrices = effort->searched_matrices;
    reception->cut_short = effort->cut_short;
    reception->bursts_skipped = effort->bursts_skipped = work->bursts_skipped;
    for (size_t i = 0; i < reception->packets.good; i++) {
        const stbc_packet_fields* fields = &work->packets[i].fields;
        if (fields->kind == STBC_PACKET_FILLER)
            continue;
        reception->stream_id = fields->stream_id;
        reception->packets.lost += stbc_reassemble(self->reassembly, fields, work->payload,
                                                   listener->deliver, listener->context);
    }
    if (reception->measurement)
        stbc_count_errors(self->counter,
                          &(stbc_observed_burst){&work->description.evidence.format, work->packets,
                                                 reception->packets.good, work->unaided.decisions,
                                                 work->unaided.equalised},
                          &work->measurement);
    reception->missed_pdus = stbc_reassembly_missed(self->reassembly);
    if (listener->report)
        listener->report(listener->context, reception);
}

static bool read_options(const stbc_receiver_options* requested, stbc_receiver_options* options,
                         stbc_error* error)
{
    if (!stbc_read_sized("options", requested, options, sizeof *options, error))
        return false;
    options->threads = options->threads ? options->threads : 1;
    options->sample_rate = options->sample_rate != 0 ? options->sample_rate : DEFAULT_SAMPLE_RATE;
    if (!(options->noise_variance >= 0 && isfinite(options->noise_variance))) {
        stbc_fail(error, STBC_BAD_SETTING, "noise_variance is %g; allowed: finite and at least 0",
                  options->noise_variance);
        return false;
    }
    return (options->rounds == 0 ||
            stbc_check_range("rounds", options->rounds, 1, MAX_ROUNDS, error)) &&
           stbc_check_range("threads", options->threads, 1, 1024, error) &&
           stbc_check_range("keep_up", options->keep_up, 0, STBC_KEEP_UP_OFF, error) &&
           stbc_check_real("sample_rate", options->sample_rate, 1, 1e12, error);
}

static bool read_settings(stbc_receiver* self, const stbc_format* given,
                          const stbc_receiver_options* requested, stbc_burst_format* expected,
                          stbc_error* error)
{
    stbc_format format;
    stbc_receiver_options* options = &self->options;
    if (!stbc_read_sized("format", given, &format, sizeof format, error) ||
        !read_options(requested, options, error))
        return false;
    stbc_settings settings = stbc_settings_of(&format);
    stbc_code code;
    options->rx = options->rx ? options->rx : format.tx;
    const int own_antennas = (int)stbc_clamp(options->rx, 2, STBC_MAX_TX);
    settings.tx = format.tx || !options->rx ? format.tx : own_antennas;
    self->method = stbc_find_method(options->detector ? options->detector : "auto", error);
    if (!self->method || !stbc_read_burst_settings(&settings, expected, error) ||
        !stbc_waveform_init(&self->waveform, expected, options->rx, error) ||
        !stbc_code_init(&code, &settings, error) ||
        !stbc_method_serves(self->method, format.tx, settings.qam, error))
        return false;
    stbc_waveform_allow_any_burst(&self->waveform, (int)stbc_max(settings.tx, own_antennas));
    self->given = (stbc_burst_format){.version = format.fec ? expected->version : 0,
                                      .tx = format.tx,
                                      .qam = format.qam,
                                      .data_matrices = format.data_matrices,
                                      .code = format.code ? expected->code : 0,
                                      .mapping = format.mapping ? expected->mapping : 0,
                                      .rate = format.rate ? expected->rate : (stbc_rate){0}};
    return true;
}

static size_t max_symbols(const stbc_waveform* w)
{
    return (size_t)w->data_subcarriers * w->max_symbols * w->max_tx;
}

static void init_job(stbc_receiver* self, job* work)
{
    const stbc_waveform* w = &self->waveform;
    const size_t symbols = max_symbols(w);
    work->packets =
        STBC_TAKE(&self->arena, stbc_packet, stbc_max_packets(symbols * 2 * STBC_MAX_AXIS_BITS));
    work->symbols = STBC_TAKE(&self->arena, stbc_complex, symbols);
    work->channel = STBC_TAKE(&self->arena, stbc_complex, w->data_subcarriers * w->rx * w->max_tx);
    stbc_unaided_results* unaided = &work->unaided;
    unaided->decisions = STBC_TAKE(&self->arena, uint8_t, symbols * 2 * STBC_MAX_AXIS_BITS);
    unaided->equalised = STBC_TAKE(&self->arena, stbc_complex, symbols);
    if (!self->options.matrices)
        return;
    const size_t slots = symbols / w->max_tx;
    unaided->received = STBC_TAKE(&self->arena, stbc_complex, slots * w->rx);
    unaided->channels = STBC_TAKE(&self->arena, stbc_complex, slots * w->rx);
    unaided->noise_variances = STBC_TAKE(&self->arena, float, slots);
}

// With keep_up, more threads than cores would crowd out the ones that read the radio.
static void limit_threads(stbc_receiver* self)
{
    const int most = self->options.keep_up == STBC_KEEP_UP_ON ? self->cores : self->options.threads;
    const int threads = (int)stbc_min(self->options.threads, most);
    const size_t jobs = stbc_min(self->job_count, (size_t)JOBS_PER_THREAD * threads);
    if (self->queue && jobs != self->job_limit)
        stbc_queue_limit_threads(self->queue, threads);
    self->job_limit = jobs;
}

static bool init(stbc_receiver* self, const stbc_format* format,
                 const stbc_receiver_options* options, stbc_error* error)
{
    stbc_arena* arena = &self->arena;
    const stbc_waveform* w = &self->waveform;
    const stbc_kernels* kernels = stbc_select_kernels(error);
    stbc_burst_format expected;
    if (!kernels || !read_settings(self, format, options, &expected, error))
        return false;
    const int threads = self->options.threads;
    const bool has_queue = threads > 1 || self->options.keep_up == STBC_KEEP_UP_ON;
    self->job_count = has_queue ? JOBS_PER_THREAD * threads : 1;
    self->finder =
        stbc_finder_create(w, &expected, true, has_queue ? self->job_count : 0, kernels, arena);
    stbc_backlog_init(&self->backlog, w->rx, has_queue, arena);
    self->reassembly = stbc_reassembly_create(arena);
    self->workers = STBC_TAKE(arena, worker, threads);
    self->jobs = STBC_TAKE(arena, job, self->job_count);
    stbc_known_stream_init(&self->expected, self->options.expected, self->options.expected_size,
                           arena);
    self->counter = stbc_error_counter_create(
        &self->expected, &expected, max_symbols(w) * 2 * STBC_MAX_AXIS_BITS, arena, error);
    if (!self->counter || !stbc_arena_check(arena, error))
        return false;
    for (size_t i = 0; i < self->job_count; i++)
        init_job(self, &self->jobs[i]);
    for (worker* next = self->workers; next < self->workers + threads; next++) {
        stbc_burst_reader_init(&next->reader, w, kernels, arena);
        next->health = stbc_health_create(w, kernels, arena);
        next->decoder =
            stbc_burst_decoder_create(&next->reader, &expected, self->method, arena, error);
        if (!next->decoder)
            return false;
    }
    self->queue =
        has_queue ? stbc_queue_create(threads, self->job_count, decode, self, arena, error) : NULL;
    self->cores = stbc_usable_cores();
    limit_threads(self);
    return !has_queue || self->queue;
}

stbc_receiver* stbc_receiver_create(const stbc_format* format, const stbc_receiver_options* options,
                                    const stbc_listener* listener, stbc_error* error)
{
    if (!stbc_check_given("listener", listener, error))
        return NULL;
    stbc_receiver* receiver = stbc_arena_create_owner(sizeof *receiver, error);
    if (receiver)
        receiver->listener = *listener;
    return stbc_arena_finish_owner(receiver, receiver && init(receiver, format, options, error),
                                   error);
}

void stbc_receiver_destroy(stbc_receiver* receiver)
{
    stbc_arena_destroy_owner(receiver);
}

// Delivers the bursts that are done, after waiting for the oldest until the deadline.
static void collect(stbc_receiver* self, double deadline)
{
    for (size_t place; self->queue && stbc_queue_collect(self->queue, deadline, &place);
         deadline = 0)
        deliver(self, &self->jobs[place]);
}

// Makes a job of the burst that is waiting. Returns false if none is free by the deadline.
static bool post(stbc_receiver* self, double deadline)
{
    collect(self, self->queue && stbc_queue_length(self->queue) >= self->job_limit ? deadline : 0);
    if (self->queue && stbc_queue_length(self->queue) >= self->job_limit)
        return false;
    job* work = &self->jobs[self->queue ? stbc_queue_next_place(self->queue) : 0];
    work->detection = *self->waiting;
    work->options = self->options;
    work->samples = *stbc_finder_history(self->finder);
    work->bursts_skipped = 0;
    const int64_t end = work->detection.end;
    const int64_t period = end > self->last_end ? end - self->last_end : end;
    work->seconds =
        (double)period / self->options.sample_rate * (double)self->job_limit / JOBS_PER_THREAD;
    self->last_end = end;
    stbc_finder_keep(self->finder);
    self->waiting = NULL;
    if (self->queue) {
        stbc_queue_post(self->queue);
    } else {
        decode(self, 0, 0);
        deliver(self, work);
    }
    return true;
}

// Gives samples to the finder, until a burst is left waiting. Returns how many it took.
static size_t find_bursts(stbc_receiver* self, const stbc_complex* const* in, size_t count,
                          double deadline)
{
    size_t first = 0;
    for (size_t taken; !self->waiting || post(self, deadline); first += taken) {
        const stbc_complex* rest[STBC_MAX_RX];
        for (int r = 0; r < self->waveform.rx; r++)
            rest[r] = first < count ? in[r] + first : NULL;
        self->waiting = stbc_finder_execute(self->finder, rest, count - first, &taken);
        if (!self->waiting)
            return count;
    }
    return first;
}

// The same for the backlog. Returns whether it is empty, and no burst waits.
static bool catch_up(stbc_receiver* self, double deadline)
{
    while (self->waiting || self->backlog.count > 0) {
        const stbc_complex* rows[STBC_MAX_RX];
        const size_t count = stbc_backlog_peek(&self->backlog, rows);
        stbc_backlog_drop(&self->backlog, find_bursts(self, rows, count, deadline));
        if (self->waiting)
            return false;
    }
    return true;
}

size_t stbc_receiver_wait(stbc_receiver* self, double seconds)
{
    if (!self->queue)
        return 0;
    collect(self, seconds > 0 ? stbc_seconds() + seconds : 0);
    catch_up(self, 0);
    return stbc_queue_length(self->queue);
}

void stbc_receiver_execute(stbc_receiver* self, const stbc_complex* const* in, size_t count)
{
    stbc_backlog* backlog = &self->backlog;
    const double deadline = self->options.keep_up == STBC_KEEP_UP_ON
                                ? stbc_backlog_deadline(backlog, count, self->options.sample_rate)
                                : INFINITY;
    for (size_t first = catch_up(self, deadline) ? find_bursts(self, in, count, deadline) : 0;
         first < count;) {
        if (backlog->count == backlog->size) {
            // All jobs are taken, so the newest has not been reported yet.
            self->jobs[(stbc_queue_next_place(self->queue) + self->job_count - 1) % self->job_count]
                .bursts_skipped++;
            self->waiting = NULL;
        }
        first += stbc_backlog_add(backlog, in, first, count);
        catch_up(self, deadline);
    }
    stbc_receiver_wait(self, 0);
}

void stbc_receiver_flush(stbc_receiver* self)
{
    catch_up(self, INFINITY);
    while ((self->waiting = stbc_finder_flush(self->finder)))
        post(self, INFINITY);
    while (stbc_receiver_wait(self, INFINITY) > 0) {
    }
    stbc_reassembly_reset(self->reassembly);
}

bool stbc_receiver_adjust(stbc_receiver* receiver, const stbc_receiver_options* options,
                          stbc_error* error)
{
    stbc_receiver_options requested;
    if (!read_options(options, &requested, error))
        return false;
    if (requested.keep_up == STBC_KEEP_UP_ON && !receiver->queue) {
        stbc_fail(error, STBC_BAD_SETTING,
                  "keep_up is on; allowed: off, as the receiver was created with one thread and "
                  "without it");
        return false;
    }
    receiver->options.keep_up = requested.keep_up;
    limit_threads(receiver);
    receiver->options.sample_rate = requested.sample_rate;
    receiver->options.rounds = requested.rounds;
    receiver->options.live = requested.live;
    receiver->options.estimates = requested.estimates;
    receiver->options.noise_variance = requested.noise_variance;
    return true;
}

uint64_t stbc_receiver_bad_values(const stbc_receiver* receiver)
{
    return stbc_finder_bad_values(receiver->finder);
}

stbc_silence stbc_receiver_silence(const stbc_receiver* receiver)
{
    return stbc_finder_silence(receiver->finder);
}
