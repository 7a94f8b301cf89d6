// SPDX-License-Identifier: GPL-3.0-or-later
// The channel from the transmit ports to the receive ports. Senders append what they radiate to one
// file, and each receiver adds up the rack's paths.
#pragma once

#include "rack.h"

#include <complex>
#include <deque>
#include <vector>

namespace virtual_usrp
{

using sample = std::complex<float>;

/** In the file, its samples follow it. */
struct emission {
    int64_t first; // counted by the world
    int32_t count;
    int32_t port;
    double carrier;
    double rate;
};

class air
{
public:
    explicit air(const rack_slot& slot) : d_file(slot.path("air"))
    {
        std::ifstream lines(slot.path("paths"));
        for (path each{};
             lines >> each.rx_port >> each.tx_port >> each.gain >> each.delay >> each.offset_hz;)
            d_paths.push_back(each);
    }

    void radiate(const emission& header, const std::vector<sample>& samples) const
    {
        d_file.append(std::string(reinterpret_cast<const char*>(&header), sizeof header)
                          .append(reinterpret_cast<const char*>(samples.data()),
                                  header.count * sizeof(sample)));
    }

    /** Adds to @p out what a port hears. Time must not run backwards from call to call. */
    void listen(const emission& wanted, sample* out)
    {
        read_on(double(wanted.first) / wanted.rate - memory_seconds);
        const double latest = double(wanted.first + wanted.count) / wanted.rate + memory_seconds;
        for (packet& sent : d_packets) {
            if (double(sent.header.first) > latest * sent.header.rate || !load(sent))
                continue;
            for (const path& way : d_paths)
                if (way.rx_port == wanted.port && way.tx_port == sent.header.port)
                    add(sent, way, wanted, out);
        }
    }

private:
    static constexpr double memory_seconds = 0.2; // beyond any path's delay, and boards' skew

    struct path {
        int rx_port, tx_port;
        std::complex<double> gain;
        int delay; // in samples
        double offset_hz;
    };

    struct packet {
        emission header;
        off_t offset; // of its samples in the file
        std::vector<sample> samples;
    };

    // Only when it is due: a busy receiver that read all that is sent ahead would never catch up.
    bool load(packet& sent) const
    {
        if (sent.samples.empty()) {
            sent.samples.resize(sent.header.count);
            if (!d_file.read(sent.samples.data(), sent.header.count * sizeof(sample), sent.offset))
                sent.samples.clear();
        }
        return !sent.samples.empty();
    }

    void read_on(double oldest)
    {
        const auto is_over = [&](const emission& each) {
            return double(each.first + each.count) / each.rate < oldest;
        };
        for (emission header{}; d_file.read(&header, sizeof header, d_offset);) {
            const size_t bytes = header.count * sizeof(sample);
            if (!is_over(header))
                d_packets.push_back({header, d_offset + off_t(sizeof header), {}});
            d_offset += off_t(sizeof header + bytes);
        }
        while (!d_packets.empty() && is_over(d_packets.front().header))
            d_packets.pop_front();
    }

    // A signal at another rate, or beyond the receiver's band, is not heard.
    static void add(const packet& sent, const path& way, const emission& wanted, sample* out)
    {
        const int64_t arrival = sent.header.first + way.delay;
        const int64_t first = std::max(arrival, wanted.first);
        const int64_t end = std::min(arrival + sent.header.count, wanted.first + wanted.count);
        const double turns = (sent.header.carrier - wanted.carrier + way.offset_hz) / wanted.rate;
        if (first >= end || std::abs(sent.header.rate - wanted.rate) > 1e-3 ||
            std::abs(turns) > 0.5)
            return;
        const std::complex<double> step = std::polar(1.0, 2 * M_PI * turns);
        std::complex<double> gain =
            way.gain * std::polar(1.0, 2 * M_PI * std::fmod(turns * double(first), 1));
        for (int64_t i = first; i < end; i++, gain *= step)
            out[i - wanted.first] += sample(gain) * sent.samples[i - arrival];
    }

    shared_file d_file;
    std::vector<path> d_paths;
    std::deque<packet> d_packets;
    off_t d_offset = 0;
};

/** What survives the 16-bit samples on the wire. */
inline sample quantised(sample value)
{
    const auto part = [](float x) {
        const float steps = std::min(std::max(x, -1.0F), 1.0F) * 32767;
        return float(int(steps + std::copysign(0.5F, steps))) / 32767;
    };
    return {part(value.real()), part(value.imag())};
}

} // namespace virtual_usrp
