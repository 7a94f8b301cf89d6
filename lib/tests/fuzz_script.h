// SPDX-License-Identifier: GPL-3.0-or-later
// What the fuzz targets share: their input, the damage that it can do, and their checks.
#pragma once

#include "helpers.h"

#include <algorithm>
#include <cstring>
#include <stdexcept>

class script
{
public:
    script(const uint8_t* data, size_t size) : d_next(data), d_end(data + size) {}
    bool ended() const { return d_next == d_end; }

    uint64_t take(int bytes = 1)
    {
        uint64_t value = 0;
        for (int i = 0; i < bytes; i++)
            value = value << 8 | (ended() ? 0 : *d_next++);
        return value;
    }

    float take_float()
    {
        const auto bits = uint32_t(take(4));
        float value = 0;
        std::memcpy(&value, &bits, sizeof value);
        return value;
    }

    template <class Value>
    Value choose(std::initializer_list<Value> values)
    {
        return values.begin()[take() % values.size()];
    }

private:
    const uint8_t* d_next;
    const uint8_t* d_end;
};

inline void require(bool condition, const char* promise)
{
    if (!condition)
        throw std::logic_error(promise);
}

template <class Values>
bool all_finite(const Values& values)
{
    return std::all_of(std::begin(values), std::end(values),
                       [](float x) { return std::isfinite(x); });
}

inline void check_burst(const stbc_burst& b)
{
    require(b.noise_variance > 0 &&
                std::isfinite(b.noise_variance + b.pilot_noise_variance + b.carrier_offset +
                              b.clock_offset + b.condition_db) &&
                all_finite(b.snr_db) && all_finite(b.power_db) && all_finite(b.rx_delay) &&
                all_finite(b.tx_delay) && all_finite(b.tx_gain_db) &&
                all_finite(b.singular_values) && all_finite(b.channel_power),
            "a burst's report is finite");
}

inline void spoil(script& input, samples& stream)
{
    const size_t first = input.take(2) % stream.size();
    const size_t end = std::min(stream.size(), first + 1 + input.take(2) % 3000);
    const auto kind = input.take() % 6;
    const float value = input.take_float();
    std::mt19937 random(first);
    const samples noise = gaussians(random, end - first);
    for (size_t i = first; i < end; i++) {
        const stbc_complex subcarrier = std::polar(1.F, float(i) * float(first % 100) / 16);
        const std::array<stbc_complex, 6> choices{value,
                                                  stream[i] * value,
                                                  stream[i] + value * subcarrier,
                                                  stream[i] * subcarrier,
                                                  stream[i] +
                                                      noise[i - first] / float(1 + first % 30),
                                                  stream[i % 80]};
        stream[i] = choices.at(kind);
    }
}
