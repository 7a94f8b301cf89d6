// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_framer.h"

#include "core_handle.h"

namespace gr::stbc
{

burst_framer::burst_framer(double sample_rate, double padding,
                           std::optional<std::pair<int64_t, double>> start_time,
                           const std::string& length_tag, int buffer_samples)
    : d_sample_rate(checked_sample_rate(sample_rate)), d_multiple(buffer_samples),
      d_length_tag(length_tag)
{
    if (buffer_samples < 1 || buffer_samples > 1 << 20)
        reject("buffer_samples", buffer_samples, "1 to 1048576");
    if (!(padding >= 0 && padding * sample_rate <= 1e6))
        reject("padding", padding, "from 0 s to a million samples");
    d_padding = std::lround(padding * sample_rate);
    if (start_time) {
        const auto [seconds, fraction] = *start_time;
        if (seconds < 0 || seconds >> 53 != 0 || !(fraction >= 0 && fraction < 1))
            reject("start_time",
                   "(" + std::to_string(seconds) + ", " + std::to_string(fraction) + ")",
                   "whole seconds from 0, and a fraction from 0 to below 1");
        d_start_time = {seconds, fraction};
    }
}

size_t burst_framer::padded(size_t samples) const
{
    return (samples + 2 * d_padding + d_multiple - 1) / d_multiple * d_multiple;
}

gr_complex* burst_framer::pad(gr_complex* out, size_t samples) const
{
    std::fill(out + d_padding + samples, out + padded(samples), 0);
    return std::fill_n(out, d_padding, 0);
}

std::vector<tag_t> burst_framer::next_tags(uint64_t offset, size_t length)
{
    std::vector<tag_t> tags;
    const auto add = [&](const std::string& key, const pmt::pmt_t& value) {
        tag_t& tag = tags.emplace_back();
        tag.offset = offset;
        tag.key = pmt::intern(key);
        tag.value = value;
    };
    if (!d_length_tag.empty())
        add(d_length_tag, pmt::from_long(long(length)));
    if (d_start_time)
        add("tx_time", d_start_time->after(d_next_start, d_sample_rate).to_pmt());
    d_next_start += int64_t(length) + burst_gap_samples;
    return tags;
}

} // namespace gr::stbc
