// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_report.h"

#include <tuple>

namespace gr::stbc
{

namespace
{

constexpr float unmeasured_db = -59; // the core gives -60 dB where it has measured nothing

pmt::pmt_t fault_names(unsigned faults)
{
    static const std::pair<unsigned, const char*> names[] = {
        {STBC_FAULT_WRONG_SETTING, "wrong_setting"},
        {STBC_FAULT_CLIPPING, "clipping"},
        {STBC_FAULT_DEAD_RX, "dead_rx_antenna"},
        {STBC_FAULT_DEAD_TX, "dead_tx_antenna"},
        {STBC_FAULT_SKEW, "skew"},
        {STBC_FAULT_INTERFERENCE, "interference"},
        {STBC_FAULT_CUT, "cut"},
        {STBC_FAULT_OVERFLOW, "overflow"}};
    static const pmt::pmt_t none = pmt::make_vector(0, pmt::PMT_NIL);
    if (faults == 0)
        return none;
    pmt::pmt_t list = pmt::make_vector(__builtin_popcount(faults), pmt::PMT_NIL);
    size_t count = 0;
    for (const auto& [fault, name] : names)
        if ((faults & fault) != 0)
            pmt::vector_set(list, count++, pmt::intern(name));
    return list;
}

pmt::pmt_t rate_settings(const stbc_announcement& format)
{
    pmt::pmt_t settings = pmt::make_dict();
    if (format.fec != nullptr)
        add_entry(settings, "fec", pmt::intern(format.fec));
    add_entry(settings, "data_matrices", pmt::from_long(format.data_matrices));
    add_entry(settings, "rate",
              pmt::intern(std::to_string(format.rate.numerator) + "/" +
                          std::to_string(format.rate.denominator)));
    add_entry(settings, "qam", pmt::from_long(format.qam));
    add_entry(settings, "tx", pmt::from_long(format.tx));
    return settings;
}

// The core's names are constant strings, so their addresses tell them apart.
auto fields_of(const stbc_announcement& format)
{
    return std::tie(format.version, format.tx, format.data_matrices, format.qam, format.code,
                    format.mapping, format.rate.numerator, format.rate.denominator, format.fec);
}

pmt::pmt_t missed_pdus_entry(const stbc_missed_pdus& missed)
{
    pmt::pmt_t entry = pmt::make_dict();
    add_entry(entry, "pdus", pmt::from_uint64(missed.pdus));
    add_entry(entry, "packets", pmt::from_uint64(missed.packets));
    add_entry(entry, "stream_id", pmt::from_long(missed.stream_id));
    return entry;
}

void add_measurement(report& out, const stbc_measurement& measured)
{
    if (measured.bits != nullptr)
        out.add("symbol_evm_db", measured.evm_db);
    if (!measured.is_expected)
        return;
    pmt::pmt_t raw = pmt::make_dict();
    add_entry(raw, "format", rate_settings(measured.format));
    add_entry(raw, "offset", pmt::from_uint64(measured.offset));
    add_entry(raw, "detector", pmt::intern(measured.detector));
    add_entry(raw, "squared_errors", pmt::from_uint64(measured.squared_errors));
    add_entry(raw, "matrices", pmt::from_uint64(measured.matrix_count));
    add_entry(raw, "bit_errors", pmt::from_uint64(measured.bit_errors));
    add_entry(raw, "bits", pmt::from_uint64(measured.bit_count));
    out.add("raw", raw);
    out.add("raw_ber", double(measured.bit_errors) / double(measured.bit_count));
}

} // namespace

pmt::pmt_t sender_settings(const stbc_announcement& header)
{
    pmt::pmt_t settings = rate_settings(header);
    add_entry(settings, "mapping", pmt::intern(header.mapping));
    add_entry(settings, "code", pmt::intern(header.code));
    // Versions 1 and 2 share a header, and only packets tell them apart.
    add_entry(settings, "version",
              pmt::from_long(header.version == STBC_BURST_VERSION ? 2 : header.version));
    return settings;
}

pmt::pmt_t with_version_1(const pmt::pmt_t& sender)
{
    return pmt::dict_add(sender, pmt::intern("version"), pmt::from_long(1));
}

void note_version_1(report& out)
{
    if (const auto* sender = std::get_if<pmt::pmt_t>(out.find("sender")))
        out.replace("sender", with_version_1(*sender));
}

pmt::pmt_t causes_entry(const stbc_finding* findings, size_t count)
{
    pmt::pmt_t causes = pmt::make_dict();
    while (count > 0) {
        const stbc_finding& finding = findings[--count];
        pmt::pmt_t figures = pmt::make_dict();
        for (auto figure = std::rbegin(finding.figures); figure != std::rend(finding.figures);
             ++figure)
            if (figure->name != nullptr)
                add_entry(figures, figure->name,
                          *figure->word != 0 ? pmt::intern(figure->word)
                                             : pmt::from_double(figure->value));
        const pmt::pmt_t antennas =
            pmt::make_vector(__builtin_popcountll(finding.antennas), pmt::PMT_NIL);
        size_t place = 0;
        for (uint64_t rest = finding.antennas; rest != 0; rest &= rest - 1)
            pmt::vector_set(antennas, place++, pmt::from_long(__builtin_ctzll(rest)));
        if (place > 0)
            add_entry(figures, "antennas", antennas);
        add_entry(causes, finding.cause, figures);
    }
    return causes;
}

void add_reception(report& out, const stbc_reception& reception, int rx, double sample_rate)
{
    out.add("rounds", long(reception.rounds));
    if (reception.detector != nullptr)
        out.add("detector", reception.detector);
    if (reception.stream_id >= 0)
        out.add("stream_id", long(reception.stream_id));
    out.add("searched_matrices", long(reception.searched_matrices));
    out.add("cut_short", reception.cut_short);
    out.add("bursts_skipped", long(reception.bursts_skipped));
    if (reception.channel != nullptr) {
        out.add("channel_gain", reception.channel_gains, rx);
        out.add("channel_delay", reception.channel_delay / sample_rate);
        out.add("channel_phase", reception.channel_phase);
        out.add("channel_noise", reception.burst->pilot_noise_variance);
    }
    out.add("measured", reception.measurement != nullptr);
    if (reception.measurement != nullptr)
        add_measurement(out, *reception.measurement);
}

void add_packets(report& out, const stbc_packet_counts& counts, const stbc_missed_pdus& missed,
                 size_t bytes)
{
    if (missed.stream_id >= 0)
        out.add("missed_pdus", missed_pdus_entry(missed));
    out.add("bytes", long(bytes));
    out.add("packets_lost", long(counts.lost));
    out.add("packets_bad", long(counts.bad));
    out.add("packets_good", long(counts.good));
}

report report_maker::make(const stbc_burst& burst, int rx, double sample_rate)
{
    const int tx = burst.tx;
    report out;
    const auto add_format = [&out](const char* key, const stbc_announcement& format, auto settings,
                                   shared_format& last) {
        if (format.version == 0)
            return;
        if (fields_of(format) != fields_of(last.format))
            last = {format, settings(format)};
        out.add(key, last.settings);
    };
    add_format("sender", burst.announcement, sender_settings, d_formats[0]);
    add_format("advice", burst.advice, rate_settings, d_formats[1]);
    add_format("rate_advice", burst.rate_advice, rate_settings, d_formats[2]);
    add_format("fec_advice", burst.fec_advice, rate_settings, d_formats[3]);
    out.add("faults", fault_names(burst.faults));
    out.add("channel_power", burst.channel_power, rx * tx);
    out.add("singular_values", burst.singular_values, std::min(rx, tx));
    out.add("condition_db", burst.condition_db);
    out.add("delay_span", burst.delay_span);
    out.add("doppler_hz", burst.doppler * sample_rate);
    out.add("margin_db", burst.margin_db);
    out.add("evm_db", burst.evm_db);
    if (burst.evm_db > unmeasured_db)
        out.add("distortion_db", burst.evm_db);
    out.add("interference_db", burst.interference_db);
    out.add("tx_gain_db", burst.tx_gain_db, tx);
    out.add("tx_delay", burst.tx_delay, tx);
    out.add("rx_delay", burst.rx_delay, rx);
    out.add("clipping", burst.clipping, rx);
    out.add("power_db", burst.power_db, rx);
    out.add("snr_db", burst.snr_db, rx);
    out.add("clock_offset_ppm", burst.clock_offset);
    out.add("carrier_offset_hz", burst.carrier_offset * sample_rate);
    out.add("sample", long(burst.start));
    return out;
}

} // namespace gr::stbc
