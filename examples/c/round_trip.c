// SPDX-License-Identifier: GPL-3.0-or-later
// Sends one 8x8 code matrix through a fading channel and decodes it, with libstbc alone:
//     cc round_trip.c $(pkg-config --cflags --libs stbc)
#include <stbc/stbc.h>

#include <stdio.h>

enum { N = 8, SYMBOLS = N * N, BITS = 2 * SYMBOLS };

static int count_errors(stbc_encoder* encoder, stbc_channel* channel, stbc_decoder* decoder)
{
    uint8_t bits[BITS];
    for (int i = 0; i < BITS; i++)
        bits[i] = i * i % 7 < 2;
    stbc_complex x[SYMBOLS];
    stbc_encoder_modulate(encoder, bits, SYMBOLS, x);
    stbc_encoder_encode(encoder, x, 1, x);

    stbc_complex y[SYMBOLS];
    const stbc_complex* sent[N];
    stbc_complex* received[N];
    for (int antenna = 0; antenna < N; antenna++) {
        sent[antenna] = x + antenna * N;
        received[antenna] = y + antenna * N;
    }
    const double noise_variance = N / 50.0; // 17 dB
    const stbc_complex* h = stbc_channel_fade(channel);
    stbc_channel_execute(channel, sent, N, noise_variance, received);

    float llrs[BITS];
    const stbc_decoder_input input = {.data = y, .channel = h, .noise_variance = &noise_variance};
    stbc_decoder_execute(decoder, &input, 1, &(stbc_decoder_output){.llrs = llrs});
    int errors = 0;
    for (int i = 0; i < BITS; i++)
        errors += (llrs[i] > 0) != bits[i];
    return errors;
}

int main(void)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = settings.rx = N;
    stbc_error error;
    stbc_encoder* encoder = stbc_encoder_create(&settings, &error);
    stbc_channel* channel = stbc_channel_create(&settings, &(stbc_fading){0}, 1, &error);
    stbc_decoder* decoder = stbc_decoder_create(&settings, &error);

    const bool ready = encoder && channel && decoder;
    if (ready)
        printf("libstbc %s: %d of %d bits wrong\n", stbc_version(),
               count_errors(encoder, channel, decoder), BITS);
    else
        fprintf(stderr, "%s\n", error.message);
    stbc_encoder_destroy(encoder);
    stbc_channel_destroy(channel);
    stbc_decoder_destroy(decoder);
    return ready ? 0 : 1;
}
