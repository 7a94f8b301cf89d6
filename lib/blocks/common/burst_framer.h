// SPDX-License-Identifier: GPL-3.0-or-later
// What a radio needs around a burst: zeros and tags. ofdm_modulator and transmitter share it.
#pragma once

#include "stream_clock.h"

#include <gnuradio/tags.h>

#include <string>
#include <vector>

namespace gr::stbc
{

/** Between the end of one timed burst and the start of the next. A USRP needs two ticks of its
 * clock after a burst, and drops the next as late if it has not had them. This leaves that time
 * twice at any rate, and room for the zero with which gr-uhd ends a run. */
inline constexpr int burst_gap_samples = 8;

class burst_framer
{
public:
    /** As for ofdm_modulator::make(). */
    burst_framer(double sample_rate, double padding,
                 std::optional<std::pair<int64_t, double>> start_time,
                 const std::string& length_tag, int buffer_samples);

    size_t padding() const { return d_padding; }
    size_t padded(size_t samples) const;

    /** Writes the zeros around a burst of so many samples, and returns where that starts. */
    gr_complex* pad(gr_complex* out, size_t samples) const;

    /** The next burst's tags, for each port. */
    std::vector<tag_t> next_tags(uint64_t offset, size_t length);

    void restart() { d_next_start = 0; }

private:
    double d_sample_rate;
    size_t d_padding = 0;
    size_t d_multiple;
    std::optional<device_time> d_start_time;
    std::string d_length_tag;
    int64_t d_next_start = 0; // in samples from the start time
};

} // namespace gr::stbc
