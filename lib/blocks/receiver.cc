// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/receiver.h>

#include "common/buffered_block.h"
#include "common/burst_report.h"
#include "common/burst_reporter.h"
#include "common/packet_outlet.h"
#include "common/planned_core.h"
#include "common/tags.h"

#include <forward_list>

namespace gr::stbc
{

class receiver_impl : public receiver, public buffered_block
{
public:
    receiver_impl(const stbc_format& format, const stbc_receiver_options& options)
        : gr::block("stbc_receiver", io_signature::make(options.rx, options.rx, sizeof(gr_complex)),
                    io_signature::makev(1, 3, {1, sizeof(gr_complex), sizeof(gr_complex)})),
          d_rx(options.rx),
          d_tx(format.tx != 0 ? format.tx : std::clamp(options.rx, 2, int(STBC_MAX_TX))),
          d_reporter(options.rx, options.sample_rate), d_outlet(*this, *d_logger), d_format(format),
          d_options(options)
    {
        for (const char** text : {&d_format.rate, &d_format.code, &d_format.mapping, &d_format.fec,
                                  &d_options.detector})
            *text = *text != nullptr ? d_texts.emplace_front(*text).c_str() : nullptr;
        if (options.expected != nullptr)
            d_options.expected = reinterpret_cast<const uint8_t*>(
                d_texts
                    .emplace_front(reinterpret_cast<const char*>(options.expected),
                                   options.expected_size)
                    .data());
        create_receiver(d_format);
        d_noise_variance = options.noise_variance > 0 ? options.noise_variance : NAN;
        message_port_register_out(d_reporter.notice_port);
    }

    uint64_t bursts() const override { return d_reporter.bursts(); }
    uint64_t overflows() const override { return d_reporter.overflows(); }
    uint64_t bad_values() const override { return d_reporter.bad_values(); }
    uint64_t packets_good() const override { return d_outlet.good(); }
    uint64_t packets_bad() const override { return d_outlet.bad(); }
    uint64_t packets_lost() const override { return d_outlet.lost(); }
    uint64_t bursts_cut_short() const override { return d_cut_short; }
    uint64_t bursts_skipped() const override { return d_skipped; }
    double measured_noise_variance() const override { return d_measured_noise; }

    void set_noise_variance(double value) override
    {
        d_noise_variance = checked_noise_variance(value);
    }

    std::optional<double> noise_variance() const override
    {
        const double value = d_noise_variance;
        return std::isnan(value) ? std::nullopt : std::optional(value);
    }

private:
    // How long to wait for the threads before looking for input again.
    static constexpr double patience_seconds = 5e-4;

    void create_receiver(const stbc_format& format)
    {
        const stbc_listener listener{[](void* context, const stbc_delivery* delivery) {
                                         auto& self = *static_cast<receiver_impl*>(context);
                                         if (!self.d_discarding)
                                             self.d_guard(
                                                 [&] { self.d_outlet.deliver(*delivery); });
                                     },
                                     [](void* context, const stbc_reception* reception) {
                                         auto& self = *static_cast<receiver_impl*>(context);
                                         if (!self.d_discarding)
                                             self.d_guard([&] { self.finish_burst(*reception); });
                                     },
                                     this};
        stbc_receiver_options options = d_options;
        if (options.keep_up == STBC_KEEP_UP_DEFAULT) // so that a tag can turn it on
            options.keep_up = STBC_KEEP_UP_ON;
        d_earlier_bad_values += d_core ? stbc_receiver_bad_values(d_core.get()) : 0;
        d_core = create_planned_core<stbc_receiver, stbc_receiver_destroy>(
            stbc_receiver_create, &format, &options, &listener);
    }

    // Before a run's first sample. No header can say these two, as it takes them to read one.
    void follow_the_recordings_waveform()
    {
        stbc_format format = d_format;
        for (const tag_t& tag : d_tags) {
            if (pmt::eq(tag.key, pmt::intern("stbc_waveform")) && pmt::is_s32vector(tag.value) &&
                pmt::length(tag.value) == 2) {
                format.fft_size = pmt::s32vector_ref(tag.value, 0);
                format.prefix = pmt::s32vector_ref(tag.value, 1);
            }
        }
        const bool was_following = std::exchange(d_following, format.fft_size != 0);
        if (d_following || was_following)
            create_receiver(format);
    }

    void follow_the_sources_pace()
    {
        const auto find = [this](const pmt::pmt_t& key) {
            return std::find_if(d_tags.begin(), d_tags.end(),
                                [&](const tag_t& tag) { return pmt::eq(tag.key, key); });
        };
        const auto own = find(real_time_key());
        if (own != d_tags.end() && pmt::is_real(own->value) &&
            is_sample_rate(pmt::to_double(own->value)))
            d_pace = pmt::to_double(own->value);
        else if (!d_tags.empty() && find(pmt::intern("rx_time")) != d_tags.end() &&
                 find(pmt::intern("rx_freq")) != d_tags.end())
            d_pace = d_reporter.sample_rate();
    }

    void adjust_receiver()
    {
        stbc_receiver_options options = d_options;
        const double noise = d_noise_variance;
        options.estimates = detail()->noutputs() > 1;
        options.noise_variance = std::isnan(noise) ? 0 : std::max(noise, 1e-30);
        options.sample_rate = d_pace.value_or(d_reporter.sample_rate());
        if (options.keep_up == STBC_KEEP_UP_DEFAULT && d_pace)
            options.keep_up = STBC_KEEP_UP_ON;
        stbc_receiver_adjust(d_core.get(), &options, nullptr);
    }

    void restart() override
    {
        buffered_block::restart();
        d_discarding = true;
        stbc_receiver_flush(d_core.get());
        d_discarding = false;
        d_unfinished = 0;
        d_reporter.restart();
        d_pace.reset();
    }

    void keep_channel(const stbc_reception& reception)
    {
        const int columns = reception.burst->tx;
        for (size_t first = 0; first < reception.channel_count; first += columns) {
            const gr_complex* row = reception.channel + first;
            d_channels.insert(d_channels.end(), row, row + std::min(columns, d_tx));
            d_channels.resize(d_channels.size() + std::max(d_tx - columns, 0));
        }
    }

    void mark_burst(int port, size_t first, size_t length, const pmt::pmt_t& report)
    {
        const uint64_t offset = nitems_written(port) + first;
        add_item_tag(port, offset, pmt::intern("burst"), report);
        add_item_tag(port, offset, pmt::intern("packet_len"), pmt::from_long(long(length)));
    }

    void finish_burst(const stbc_reception& reception)
    {
        d_measured_noise = reception.burst->noise_variance;
        d_cut_short += reception.cut_short ? 1 : 0;
        d_skipped += reception.bursts_skipped;
        report figures = d_reporter.report_on(*reception.burst, &reception.packets, *d_logger);
        add_reception(figures, reception, d_rx, d_reporter.sample_rate());
        const burst_record& record =
            d_outlet.finish_burst(std::move(figures), reception.packets, reception.missed_pdus);
        if (reception.symbols == nullptr)
            return;
        const pmt::pmt_t report = record.figures.to_pmt();
        mark_burst(1, d_symbols.size(), reception.symbol_count, report);
        d_symbols.insert(d_symbols.end(), reception.symbols,
                         reception.symbols + reception.symbol_count);
        if (detail()->noutputs() > 2) {
            mark_burst(2, d_channels.size(), reception.channel_count / reception.burst->tx * d_tx,
                       report);
            keep_channel(reception);
        }
    }

    void take(const gr_vector_const_void_star& inputs, size_t count)
    {
        get_tags_in_window(d_tags, 0, 0, count);
        if (position() == 0 && d_format.fft_size == 0 && d_format.prefix == 0)
            follow_the_recordings_waveform();
        d_reporter.read_tags(d_tags, int64_t(position() - nitems_read(0)), *d_logger);
        follow_the_sources_pace();
        adjust_receiver();
        std::array<const gr_complex*, STBC_MAX_RX> samples{};
        for (int r = 0; r < d_rx; r++)
            samples[r] = static_cast<const gr_complex*>(inputs[r]);
        stbc_receiver_execute(d_core.get(), samples.data(), count);
        d_reporter.count_bad_values(d_earlier_bad_values + stbc_receiver_bad_values(d_core.get()),
                                    *d_logger);
    }

    progress step(const gr_vector_const_void_star& inputs, size_t count, bool ended) override
    {
        d_outlet.bytes.clear();
        d_symbols.clear();
        d_channels.clear();
        const size_t taken = ended ? 0 : count;
        if (taken > 0)
            take(inputs, taken);
        const stbc_silence silence = stbc_receiver_silence(d_core.get());
        if (ended)
            stbc_receiver_flush(d_core.get());
        d_unfinished =
            stbc_receiver_wait(d_core.get(), taken == 0 && d_idle ? patience_seconds : 0);
        d_idle = taken == 0;
        d_guard.rethrow();
        if (d_unfinished == 0)
            d_reporter.notice(silence, ended, *this, *d_logger);
        return {taken, std::max({d_outlet.bytes.size(), d_symbols.size(), d_channels.size()})};
    }

    bool is_working() const override { return d_unfinished > 0; }

    size_t made_for(int port, size_t /*made*/) const override
    {
        return port == 0 ? d_outlet.bytes.size() : (port == 1 ? d_symbols : d_channels).size();
    }

    void copy_out(int port, size_t first, size_t count, void* stream) const override
    {
        if (port == 0)
            std::copy_n(d_outlet.bytes.data() + first, count, static_cast<uint8_t*>(stream));
        else
            std::copy_n((port == 1 ? d_symbols : d_channels).data() + first, count,
                        static_cast<gr_complex*>(stream));
    }

    int d_rx;
    int d_tx;
    burst_reporter d_reporter;
    packet_outlet d_outlet;
    stbc_format d_format;
    stbc_receiver_options d_options;
    std::forward_list<std::string> d_texts; // of those two
    core_handle<stbc_receiver> d_core{nullptr, stbc_receiver_destroy};
    std::vector<gr_complex> d_symbols;
    std::vector<gr_complex> d_channels;
    std::vector<tag_t> d_tags;
    size_t d_unfinished = 0;
    uint64_t d_earlier_bad_values = 0;
    std::optional<double> d_pace; // the sample rate, once the tags have shown a real-time source
    std::atomic<uint64_t> d_cut_short{0}, d_skipped{0};
    bool d_following = false;
    bool d_idle = false;
    bool d_discarding = false;
    callback_guard d_guard;
    std::atomic<double> d_noise_variance{NAN};
    std::atomic<double> d_measured_noise{0};
};

receiver::sptr receiver::make(const stbc_format& format, const stbc_receiver_options& options,
                              double sample_rate)
{
    stbc_receiver_options own = options;
    own.rx = own.rx != 0 ? own.rx : format.tx;
    own.threads = own.threads != 0 ? own.threads : 2;
    if (own.rx < 1 || own.rx > STBC_MAX_RX)
        reject("rx", own.rx, "1 to " + std::to_string(STBC_MAX_RX));
    own.sample_rate = checked_sample_rate(own.sample_rate != 0 ? own.sample_rate : sample_rate);
    return make_member<receiver_impl>(state_link(link_stage::demodulation, format), format, own);
}

} // namespace gr::stbc
