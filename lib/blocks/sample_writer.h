// SPDX-License-Identifier: GPL-3.0-or-later
// The part of recording_sink that the samples pass through. Python opens the file and keeps the
// metadata, but a stalled interpreter cannot hold a radio up.
#pragma once

#include "../core/capture/capture.h"
#include "common/block_life.h"
#include "common/stream_clock.h"

#include <unistd.h>

namespace gr::stbc
{

class sample_writer : public gr::block
{
public:
    /** @param on_start Is told whether the run is new, and returns the file to write to, or -1.
     * @param on_stop Is called when the flowgraph stops or is locked. */
    sample_writer(int antennas, double sample_rate, stbc_value_format format,
                  std::function<int(bool)> on_start, std::function<void()> on_stop)
        : gr::block("stbc_recording_sink",
                    gr::io_signature::make(antennas, antennas, sizeof(gr_complex)),
                    gr::io_signature::make(0, 0, 0)),
          d_rate(sample_rate), d_format(format), d_on_start(std::move(on_start)),
          d_on_stop(std::move(on_stop)), d_rows(chunk_values / antennas * antennas),
          d_bytes(2 * d_rows.size())
    {
    }

    bool check_topology(int /*ninputs*/, int /*noutputs*/) override
    {
        d_life.note_waiting_items(*this);
        return true;
    }

    bool start() override
    {
        const bool is_new = d_life.start(*this);
        d_file = d_on_start(is_new);
        if (!is_new && !d_origin)
            d_logger->warn(
                "unlock() may have dropped samples; without rx_time tags, no gap can be marked");
        return true;
    }

    bool stop() override
    {
        d_on_stop();
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    int general_work(int /*noutput_items*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        const size_t count = *std::min_element(available.begin(), available.end());
        const size_t antennas = inputs.size();
        const auto* streams = reinterpret_cast<const stbc_complex* const*>(inputs.data());
        auto* bytes = reinterpret_cast<char*>(d_bytes.data());
        note_gaps(count);
        for (size_t first = 0, piece; first < count; first += piece) {
            piece = std::min(count - first, d_rows.size() / antennas);
            d_limited +=
                stbc_interleave(streams, antennas, first, piece, d_format, d_rows.data(), bytes);
            if (d_file < 0 || !write_all(bytes, 2 * piece * antennas * d_format.size))
                return WORK_DONE;
            d_samples += piece;
        }
        consume_each(int(count));
        return 0;
    }

    void begin_file()
    {
        const std::lock_guard guard(d_mutex);
        d_samples = d_limited = d_lost = d_error = 0;
        d_origin.reset();
        d_gaps.clear();
    }

    /** For each gap since the last call: the next sample's place in the file, and in the stream. */
    std::vector<std::pair<int64_t, int64_t>> take_gaps()
    {
        const std::lock_guard guard(d_mutex);
        return std::exchange(d_gaps, {});
    }

    uint64_t samples() const { return d_samples; }
    uint64_t limited_values() const { return d_limited; }
    int error_number() const { return d_error; }

private:
    static constexpr size_t chunk_values = 1 << 15; // stays in cache

    bool write_all(const char* bytes, size_t count)
    {
        while (count > 0) {
            const ssize_t written = ::write(d_file, bytes, count);
            if (written < 0 && errno != EINTR) {
                d_error = errno;
                return false;
            }
            bytes += std::max<ssize_t>(written, 0);
            count -= std::max<ssize_t>(written, 0);
        }
        return true;
    }

    void note_gaps(size_t count)
    {
        get_tags_in_window(d_tags, 0, 0, count, d_time_key);
        for (const gr::tag_t& tag : d_tags) {
            const auto time = device_time::from_pmt(tag.value);
            if (!time)
                continue;
            const auto position = int64_t(d_samples + tag.offset - nitems_read(0));
            const device_time origin = time->after(-position - d_lost, d_rate);
            const double lost = d_origin ? std::round(origin.since(*d_origin) * d_rate) : -1;
            const std::lock_guard guard(d_mutex);
            if (lost > 0 && lost < 0x1p50)
                d_gaps.emplace_back(position, position + (d_lost += int64_t(lost)));
            else if (lost != 0)
                d_origin = origin; // the first tag, or a clock that was set
        }
    }

    const pmt::pmt_t d_time_key = pmt::intern("rx_time");
    double d_rate;
    stbc_value_format d_format;
    std::function<int(bool)> d_on_start;
    std::function<void()> d_on_stop;
    block_life d_life;
    std::vector<stbc_complex> d_rows;
    std::vector<double> d_bytes; // room for the widest format
    std::vector<gr::tag_t> d_tags;
    int d_file = -1;
    std::optional<device_time> d_origin; // the time of the first sample
    int64_t d_lost = 0;
    std::mutex d_mutex;
    std::vector<std::pair<int64_t, int64_t>> d_gaps;
    std::atomic<uint64_t> d_samples{0};
    std::atomic<uint64_t> d_limited{0};
    std::atomic<int> d_error{0};
};

} // namespace gr::stbc
