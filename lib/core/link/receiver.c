// SPDX-License-Identifier: GPL-3.0-or-later
// The only code that knows all the stages. The caller's thread finds bursts and delivers their
// packets; in between, each burst is a job for one worker.
#include <stbc/receiver.h>

#include "diagnose/health.h"
#include "link/burst_decoder.h"
#include "packet/reassembly.h"
#include "support/checks.h"
#include "support/numbers.h"
#include "support/queue.h"

enum {
    MAX_ROUNDS = 1000,
    PASSES_OF_OTHER_DETECTORS = 2,
    JOBS_PER_THREAD = 3 // so that one slow burst does not leave the other threads idle
};

// For each sample, a round costs in step with the bits of a symbol and this much more, and with
// this power of tx times rx. The budget gives 16x16 three rounds with 4-QAM and two with 16-QAM.
static const double ROUND_COST_IN_BITS = 0.5;
static const double ROUND_COST_EXPONENT = 0.6;
static const double LIVE_BUDGET = 9.1;

typedef struct {
    stbc_burst_reader reader;
    stbc_burst_decoder* decoder;
    stbc_health* health;
} worker;

typedef struct {
    stbc_detection detection;
    stbc_receiver_options options; // as they were when the burst ended
    stbc_history samples;          // in the finder's memory

    stbc_description description;
    stbc_reception reception;
    stbc_packet* packets; // the good ones
    size_t payload;
    stbc_complex *symbols, *channel;
} job;

struct stbc_receiver {
    stbc_arena arena;
    stbc_receiver_options options;
    stbc_listener listener;
    stbc_burst_format given; // zero where the user left a setting open
    stbc_waveform waveform;
    stbc_finder* finder;
    stbc_reassembly* reassembly;
    worker* workers;
    int worker_count;
    job* jobs;
    size_t job_count;
    stbc_queue* queue; // NULL with one thread
};

static void keep_results(worker* self, const stbc_burst_format* format, job* work)
{
    stbc_reception* reception = &work->reception;
    reception->packets = stbc_burst_decoder_packets(self->decoder, work->packets, &work->payload);
    if (reception->packets.good > 0)
        work->description.evidence.sender = *format;
    if (!work->options.estimates)
        return;
    const stbc_waveform* w = &self->reader.waveform;
    stbc_burst_decoder_estimates(self->decoder, work->symbols, work->channel);
    reception->symbols = work->symbols;
    reception->symbol_count = (size_t)w->data_subcarriers * format->data_matrices * w->tx * w->tx;
    reception->channel = work->channel;
    reception->channel_count = (size_t)w->data_subcarriers * w->rx * w->tx;
}

static int rounds_for(const stbc_receiver_options* options, const stbc_burst_format* format)
{
    if (options->rounds || !options->live)
        return options->rounds ? options->rounds : STBC_FULL_ROUNDS;
    const double cost = (log2(format->qam) + ROUND_COST_IN_BITS) *
                        pow(format->tx * options->rx / 256.0, ROUND_COST_EXPONENT);
    return (int)stbc_clamp(LIVE_BUDGET / cost, 1, STBC_FULL_ROUNDS);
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
        work->reception = (stbc_reception){.burst = burst};
        stbc_read_burst(&self->reader, &work->samples, detection, format);
        stbc_receiver_options options = work->options;
        options.rounds = rounds_for(&options, format);
        stbc_describe_burst(self->health, &self->reader, &work->samples, detection, format,
                            options.rounds, &work->description);
        if (!stbc_burst_decoder_set_format(self->decoder, format))
            continue;
        work->reception.rounds = stbc_decode_burst(self->decoder, &options);
        keep_results(self, format, work);
    }
    stbc_hold_against_settings(&work->description, &receiver->given);
}

static void deliver(stbc_receiver* self, job* work)
{
    const stbc_listener* listener = &self->listener;
    stbc_reception* reception = &work->reception;
    for (size_t i = 0; i < reception->packets.good; i++)
        if (work->packets[i].fields.kind != STBC_PACKET_FILLER)
            reception->packets.lost +=
                stbc_reassemble(self->reassembly, &work->packets[i].fields, work->payload,
                                listener->deliver, listener->context);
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
    if (!(options->noise_variance >= 0 && isfinite(options->noise_variance))) {
        stbc_fail(error, STBC_BAD_SETTING, "noise_variance is %g; allowed: finite and at least 0",
                  options->noise_variance);
        return false;
    }
    return (options->rounds == 0 ||
            stbc_check_range("rounds", options->rounds, 1, MAX_ROUNDS, error)) &&
           stbc_check_range("threads", options->threads, 1, 1024, error);
}

static bool read_settings(stbc_receiver* self, const stbc_format* given,
                          const stbc_receiver_options* requested, stbc_settings* settings,
                          stbc_burst_format* expected, stbc_error* error)
{
    stbc_format format;
    stbc_receiver_options* options = &self->options;
    if (!stbc_read_sized("format", given, &format, sizeof format, error) ||
        !read_options(requested, options, error))
        return false;
    *settings = stbc_settings_of(&format);
    settings->rx = options->rx = options->rx ? options->rx : format.tx;
    const int own_antennas = (int)stbc_clamp(options->rx, 2, STBC_MAX_TX);
    settings->tx = format.tx || !options->rx ? format.tx : own_antennas;
    settings->detector = options->detector ? options->detector : "auto";
    settings->estimation_passes = options->pilots_only ? 0 : PASSES_OF_OTHER_DETECTORS;
    if (!stbc_read_burst_settings(settings, expected, error) ||
        !stbc_waveform_init(&self->waveform, expected, settings->rx, error))
        return false;
    stbc_waveform_allow_any_burst(&self->waveform, (int)stbc_max(settings->tx, own_antennas));
    self->given = (stbc_burst_format){.tx = format.tx,
                                      .qam = format.qam,
                                      .data_matrices = format.data_matrices,
                                      .code = format.code ? expected->code : 0,
                                      .mapping = format.mapping ? expected->mapping : 0,
                                      .rate = format.rate ? expected->rate : (stbc_rate){0}};
    return true;
}

static void init_job(stbc_receiver* self, job* work)
{
    const stbc_waveform* w = &self->waveform;
    const size_t symbols = (size_t)w->data_subcarriers * w->max_symbols * w->max_tx;
    work->packets =
        STBC_TAKE(&self->arena, stbc_packet, stbc_max_packets(symbols * 2 * STBC_MAX_AXIS_BITS));
    work->symbols = STBC_TAKE(&self->arena, stbc_complex, symbols);
    work->channel = STBC_TAKE(&self->arena, stbc_complex, w->data_subcarriers * w->rx * w->max_tx);
}

static bool init(stbc_receiver* self, const stbc_format* format,
                 const stbc_receiver_options* options, stbc_error* error)
{
    stbc_arena* arena = &self->arena;
    const stbc_waveform* w = &self->waveform;
    const stbc_kernels* kernels = stbc_select_kernels(error);
    stbc_settings settings;
    stbc_burst_format expected;
    if (!kernels || !read_settings(self, format, options, &settings, &expected, error))
        return false;
    const int threads = self->options.threads;
    self->job_count = threads > 1 ? JOBS_PER_THREAD * threads : 1;
    self->finder =
        stbc_finder_create(w, &expected, true, threads > 1 ? self->job_count : 0, kernels, arena);
    self->reassembly = stbc_reassembly_create(arena);
    self->workers = STBC_TAKE(arena, worker, threads);
    self->jobs = STBC_TAKE(arena, job, self->job_count);
    if (!stbc_arena_check(arena, error))
        return false;
    for (size_t i = 0; i < self->job_count; i++)
        init_job(self, &self->jobs[i]);
    while (self->worker_count < threads) {
        worker* next = &self->workers[self->worker_count++];
        stbc_burst_reader_init(&next->reader, w, kernels, arena);
        next->health = stbc_health_create(w, kernels, arena);
        next->decoder =
            stbc_burst_decoder_create(&next->reader, &expected, &settings, arena, error);
        if (!next->decoder)
            return false;
    }
    self->queue = threads > 1
                      ? stbc_queue_create(threads, self->job_count, decode, self, arena, error)
                      : NULL;
    return threads == 1 || self->queue;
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

size_t stbc_receiver_wait(stbc_receiver* self, double seconds)
{
    if (!self->queue)
        return 0;
    for (size_t place; stbc_queue_collect(self->queue, seconds, &place); seconds = 0)
        deliver(self, &self->jobs[place]);
    return stbc_queue_length(self->queue);
}

static void take_burst(stbc_receiver* self, const stbc_detection* detection)
{
    for (size_t length = stbc_receiver_wait(self, 0); length == self->job_count;)
        length = stbc_receiver_wait(self, INFINITY);
    job* work = &self->jobs[self->queue ? stbc_queue_next_place(self->queue) : 0];
    work->detection = *detection;
    work->options = self->options;
    work->samples = *stbc_finder_history(self->finder);
    if (self->queue) {
        stbc_queue_post(self->queue);
    } else {
        decode(self, 0, 0);
        deliver(self, work);
    }
}

void stbc_receiver_execute(stbc_receiver* self, const stbc_complex* const* in, size_t count)
{
    for (size_t first = 0, taken;; first += taken) {
        const stbc_complex* rest[STBC_MAX_RX];
        for (int r = 0; r < self->waveform.rx; r++)
            rest[r] = first < count ? in[r] + first : NULL;
        const stbc_detection* detection =
            stbc_finder_execute(self->finder, rest, count - first, &taken);
        if (!detection)
            break;
        take_burst(self, detection);
    }
    stbc_receiver_wait(self, 0);
}

void stbc_receiver_flush(stbc_receiver* self)
{
    for (const stbc_detection* detection; (detection = stbc_finder_flush(self->finder));)
        take_burst(self, detection);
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
