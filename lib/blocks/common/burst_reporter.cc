// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_reporter.h"

#include "core_handle.h"
#include "tags.h"

namespace gr::stbc
{
namespace
{

// Enough for any burst that could still decode.
constexpr size_t max_anchors = 1024;
// PMT never frees a text, and figures make ever new ones. So many take about 5 MB.
constexpr size_t max_texts = 8192;
constexpr double logging_seconds = 10;
constexpr double notice_seconds = 1;

} // namespace

void burst_reporter::restart()
{
    d_anchors.clear();
    d_pauses.clear();
    d_quiet_until.clear();
    d_heard = false;
    d_last_end = 0;
    d_noticed = 0;
}

void burst_reporter::note_time(int64_t offset, const device_time& time, gr::logger& logger)
{
    bool after_gap = false;
    if (!d_anchors.empty()) {
        const anchor& last = d_anchors.back();
        const device_time expected = last.time.after(offset - last.offset, d_sample_rate);
        after_gap = std::abs(time.since(expected)) * d_sample_rate >= 0.5;
    }
    d_overflows.add(after_gap ? 1 : 0, logger);
    d_anchors.push_back({offset, time, after_gap});
    if (d_anchors.size() > max_anchors)
        d_anchors.pop_front();
}

void burst_reporter::read_tags(const std::vector<tag_t>& tags, int64_t shift, gr::logger& logger)
{
    for (const tag_t& tag : tags)
        if (pmt::eq(tag.key, pmt::intern("rx_rate")) && pmt::is_real(tag.value) &&
            is_sample_rate(pmt::to_double(tag.value)))
            d_sample_rate = pmt::to_double(tag.value);
    for (const tag_t& tag : tags)
        if (pmt::eq(tag.key, pause_key()) && d_pauses.size() < max_anchors)
            d_pauses.push_back(int64_t(tag.offset) + shift);
    for (const tag_t& tag : tags)
        if (const auto time = pmt::eq(tag.key, pmt::intern("rx_time"))
                                  ? device_time::from_pmt(tag.value)
                                  : std::nullopt)
            note_time(int64_t(tag.offset) + shift, *time, logger);
}

bool burst_reporter::is_torn(const stbc_burst& burst)
{
    while (d_anchors.size() > 1 && d_anchors[1].offset <= burst.start)
        d_anchors.pop_front();
    return std::any_of(d_anchors.begin(), d_anchors.end(), [&](const anchor& each) {
        return each.after_gap && each.offset > burst.start &&
               each.offset < burst.start + int64_t(burst.length);
    });
}

pmt::pmt_t burst_reporter::text_of(const stbc_finding& finding)
{
    if (d_texts.size() < max_texts)
        d_texts.emplace(finding.text);
    return pmt::intern(d_texts.count(finding.text) > 0
                           ? std::string(finding.text)
                           : finding.cause + std::string(": see its figures under \"causes\""));
}

void burst_reporter::add_findings(report& message, const stbc_finding* findings, size_t count,
                                  double now, gr::logger* logger)
{
    pmt::pmt_t diagnosis = pmt::make_dict();
    for (size_t i = count; i > 0; i--) {
        const stbc_finding& finding = findings[i - 1];
        add_entry(diagnosis, finding.cause, text_of(finding));
        double& quiet_until = d_quiet_until.try_emplace(finding.cause, now).first->second;
        if (logger != nullptr && now >= quiet_until) {
            logger->warn("{:s}", finding.text);
            quiet_until = now + logging_seconds;
        }
    }
    message.add("causes", causes_entry(findings, count));
    message.add("diagnosis", diagnosis);
}

report burst_reporter::report_on(const stbc_burst& found, const stbc_packet_counts* packets,
                                 gr::logger& logger)
{
    stbc_burst burst = found;
    burst.faults |= is_torn(burst) ? STBC_FAULT_OVERFLOW : 0;
    report out = d_reports.make(burst, d_rx, d_sample_rate);

    std::array<stbc_finding, STBC_MAX_FINDINGS> findings;
    add_findings(out, findings.data(),
                 stbc_diagnose(&burst, packets, d_sample_rate, findings.data()),
                 double(burst.start) / d_sample_rate, &logger);
    const auto later_pause = std::upper_bound(d_pauses.begin(), d_pauses.end(), burst.start);
    if (later_pause != d_pauses.begin())
        out.add("after_pause", true);
    d_pauses.erase(d_pauses.begin(), later_pause);

    const anchor from = d_anchors.empty() ? anchor{} : d_anchors.front();
    const device_time time = from.time.after(burst.start - from.offset, d_sample_rate);
    if (!d_anchors.empty())
        out.add("rx_time", time);
    out.add("time", time.since({}));
    d_bursts++;
    d_heard = true;
    d_last_end = burst.start + int64_t(burst.length);
    d_noticed = 0;
    return out;
}

void burst_reporter::notice(const stbc_silence& silence, bool ended, gr::block& block,
                            gr::logger& logger)
{
    const bool due = double(silence.samples) >= double(d_noticed) + notice_seconds * d_sample_rate;
    if (!due && !(ended && !d_heard && silence.samples > d_noticed))
        return;
    // A sender may well be silent, so that is logged once, and only if it has never been heard.
    const bool remarkable = silence.fft_size != 0 || (!d_heard && d_noticed == 0);
    d_noticed = silence.samples;
    const stbc_finding finding = stbc_diagnose_silence(&silence, d_sample_rate);
    report message;
    add_findings(message, &finding, 1,
                 double(d_last_end + int64_t(silence.samples)) / d_sample_rate,
                 remarkable ? &logger : nullptr);
    block.message_port_pub(notice_port, message.to_pmt());
}

} // namespace gr::stbc
