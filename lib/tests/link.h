// SPDX-License-Identifier: GPL-3.0-or-later
// A whole transmitter and receiver, on the C interface alone.
#pragma once

#include "helpers.h"

#include <functional>

class test_link
{
public:
    using on_burst = std::function<void(const stbc_burst&, const std::vector<float>& llrs)>;

    explicit test_link(const stbc_settings& settings);

    /** The next bytes of a stream, at most a burst's worth, as one burst: [tx][time]. */
    std::vector<samples> send(const std::vector<uint8_t>& bytes);

    /** Feeds samples @p first to @p end, @p chunk at a time. */
    void receive(const std::vector<samples>& streams, size_t first, size_t end, size_t chunk,
                 bool flush, const on_burst& found);

    stbc_burst_shape shape{};
    handle<stbc_packet_decoder> packet_decoder;

private:
    void decode(const stbc_burst& burst, const on_burst& found);

    stbc_settings d_settings;
    size_t d_frames;
    handle<stbc_packet_encoder> d_packet_encoder;
    handle<stbc_encoder> d_encoder;
    handle<stbc_pilot_inserter> d_inserter;
    handle<stbc_modulator> d_modulator;
    handle<stbc_demodulator> d_demodulator;
    handle<stbc_estimator> d_estimator;
    handle<stbc_decoder> d_decoder;
};
