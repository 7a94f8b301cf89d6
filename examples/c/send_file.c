// SPDX-License-Identifier: GPL-3.0-or-later
// Sends a file from 4 antennas to 6, through a moving channel, and writes what arrives.
//     cc send_file.c $(pkg-config --cflags --libs stbc) -o send_file
//     ./send_file INPUT OUTPUT
#include <stbc/stbc.h>

#include <stdio.h>
#include <stdlib.h>

enum { TX = 4, RX = 6, PADDING = 200, ROOM = 8000 }; // a burst has 3200 samples

static const double SAMPLE_RATE = 1.25e6;
static const double NOISE_VARIANCE = 2.5e-3; // 20 dB below four antennas at an RMS of 0.25

typedef struct {
    stbc_transmitter* transmitter;
    stbc_radio* radio;
    stbc_receiver* receiver;
    FILE* output;
    size_t bytes;
    bool whole;
    stbc_complex sent[TX][ROOM], heard[RX][ROOM];
} radio_link;

static void deliver(void* context, const stbc_delivery* delivery)
{
    radio_link* link = context;
    if (fseek(link->output, (long)delivery->offset, SEEK_SET) == 0)
        link->bytes += fwrite(delivery->bytes, 1, delivery->count, link->output);
    link->whole = delivery->whole && link->bytes == delivery->offset + delivery->count;
}

static void report(void* context, const stbc_reception* reception)
{
    (void)context;
    stbc_finding findings[STBC_MAX_FINDINGS];
    const size_t count =
        stbc_diagnose(reception->burst, &reception->packets, SAMPLE_RATE, findings);
    for (size_t i = 0; i < count; i++)
        fprintf(stderr, "%s\n", findings[i].text);
}

static void send_burst(radio_link* link)
{
    stbc_complex* sent[TX];
    stbc_complex* heard[RX];
    for (int t = 0; t < TX; t++)
        sent[t] = link->sent[t];
    for (int r = 0; r < RX; r++)
        heard[r] = link->heard[r];
    if (!stbc_transmitter_send(link->transmitter, sent))
        return;
    const size_t length = stbc_transmitter_length(link->transmitter) + PADDING;
    const size_t count = stbc_radio_execute(link->radio, (const stbc_complex* const*)sent, length,
                                            NOISE_VARIANCE, heard);
    stbc_receiver_execute(link->receiver, (const stbc_complex* const*)heard, count);
}

static void send_file(radio_link* link, FILE* input)
{
    for (bool ends = false; !ends;) {
        uint8_t bytes[4096];
        const size_t count = fread(bytes, 1, sizeof bytes, input);
        ends = count < sizeof bytes;
        stbc_message_part part = {bytes, count, false, ends};
        while (!stbc_transmitter_add(link->transmitter, &part))
            send_burst(link);
    }
    send_burst(link);
    stbc_receiver_flush(link->receiver);
}

static bool create(radio_link* link, stbc_error* error)
{
    stbc_settings antennas = stbc_default_settings();
    antennas.tx = TX;
    antennas.rx = RX;
    const stbc_impairments room = {.paths = 2,
                                   .path_delays = {0, 2.5},
                                   .carrier_offset = 20e3 / SAMPLE_RATE,
                                   .doppler = 50 / SAMPLE_RATE};
    const stbc_format format = {.size = sizeof format, .tx = TX, .qam = 16};
    // The receiver learns the format from each burst's header.
    const stbc_receiver_options options = {.size = sizeof options, .rx = RX};
    link->transmitter = stbc_transmitter_create(&format, NULL, error);
    link->radio = stbc_radio_create(&antennas, NULL, &room, 1, error);
    link->receiver =
        stbc_receiver_create(NULL, &options, &(stbc_listener){deliver, report, link}, error);
    return link->transmitter && link->radio && link->receiver;
}

int main(int argc, char** argv)
{
    static radio_link link;
    FILE* input = argc == 3 ? fopen(argv[1], "rb") : NULL;
    link.output = input ? fopen(argv[2], "wbx") : NULL;
    stbc_error error = {.message =
                            "usage: send_file INPUT OUTPUT, where OUTPUT does not exist yet"};
    const bool ready = link.output && create(&link, &error);
    if (ready)
        send_file(&link, input);
    stbc_transmitter_destroy(link.transmitter);
    stbc_radio_destroy(link.radio);
    stbc_receiver_destroy(link.receiver);
    if (!ready) {
        fprintf(stderr, "%s\n", error.message);
        return 2;
    }
    const bool whole = link.whole && !ferror(input) && fclose(link.output) == 0;
    printf("%zu bytes arrived, %s\n", link.bytes, whole ? "complete" : "INCOMPLETE");
    return whole ? EXIT_SUCCESS : EXIT_FAILURE;
}
