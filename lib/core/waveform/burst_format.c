// SPDX-License-Identifier: GPL-3.0-or-later
#include "waveform/burst_format.h"

#include "support/checks.h"

enum { DEFAULT_DATA_MATRICES = 8 };

static bool read_numbers(const stbc_settings* settings, stbc_burst_format* format,
                         stbc_error* error)
{
    stbc_fec fec;
    if (!stbc_check_tx(settings, error) || !stbc_read_fec(settings->fec, &fec, error))
        return false;
    const int size = settings->fft_size;
    if (size < 64 || size > STBC_MAX_FFT || (size & (size - 1)) != 0) {
        stbc_fail(error, STBC_BAD_SETTING, "fft_size is %d; allowed: 64, 128, 256, 512, 1024",
                  size);
        return false;
    }
    *format = (stbc_burst_format){
        stbc_version_with(fec),  settings->tx,
        settings->data_matrices, settings->qam,
        .fft_size = size,        .prefix = settings->prefix ? settings->prefix : size / 4};
    return stbc_check_qam(settings->qam, error) &&
           stbc_rate_parse(settings->rate, &format->rate, error);
}

bool stbc_read_packet_settings(const stbc_settings* settings, stbc_burst_format* format,
                               stbc_error* error)
{
    return read_numbers(settings, format, error) && stbc_check_data_matrices(settings, error);
}

bool stbc_read_burst_settings(const stbc_settings* settings, stbc_burst_format* format,
                              stbc_error* error)
{
    if (!read_numbers(settings, format, error))
        return false;
    format->code =
        1 + stbc_check_choice("code", settings->code, stbc_code_names, STBC_PERFECT, error);
    format->mapping = 1 + stbc_check_choice("mapping", settings->mapping, stbc_mapping_names,
                                            STBC_NATURAL, error);
    return format->code && format->mapping;
}

stbc_settings stbc_settings_of(const stbc_format* format)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = format->tx;
    settings.qam = format->qam ? format->qam : settings.qam;
    settings.rate = format->rate ? format->rate : settings.rate;
    settings.data_matrices = format->data_matrices ? format->data_matrices : DEFAULT_DATA_MATRICES;
    settings.code = format->code ? format->code : settings.code;
    settings.mapping = format->mapping ? format->mapping : settings.mapping;
    settings.fft_size = format->fft_size ? format->fft_size : settings.fft_size;
    settings.prefix = format->prefix;
    settings.fec = format->fec ? format->fec : settings.fec;
    return settings;
}

stbc_announcement stbc_announcement_of(const stbc_burst_format* format)
{
    if (format->version == 0)
        return (stbc_announcement){0};
    return (stbc_announcement){
        format->version,
        format->tx,
        format->data_matrices,
        format->qam,
        stbc_code_names[format->code - 1],
        stbc_mapping_names[format->mapping - 1],
        format->rate,
        stbc_is_known_version(format->version) ? stbc_fec_names[stbc_fec_of(format)] : NULL};
}
