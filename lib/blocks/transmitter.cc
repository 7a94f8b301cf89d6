// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/transmitter.h>

#include "common/buffered_block.h"
#include "common/burst_framer.h"
#include "common/packet_inlet.h"
#include "common/planned_core.h"
#include "common/tags.h"

#include <boost/thread/thread_only.hpp>

#include <array>
#include <chrono>

namespace gr::stbc
{

/** A format that owns its text, with the defaults filled in. */
struct own_format {
    explicit own_format(const stbc_format& given)
        : numbers(given), rate(given.rate != nullptr ? given.rate : "3/4"),
          code(given.code != nullptr ? given.code : "ill"),
          mapping(given.mapping != nullptr ? given.mapping : "gray"),
          fec(given.fec != nullptr ? given.fec : "lte")
    {
        const stbc_settings defaults = stbc_default_settings();
        numbers.qam = given.qam != 0 ? given.qam : defaults.qam;
        numbers.data_matrices = given.data_matrices != 0 ? given.data_matrices : 8;
    }

    stbc_format get() const
    {
        stbc_format format = numbers;
        format.rate = rate.c_str();
        format.code = code.c_str();
        format.mapping = mapping.c_str();
        format.fec = fec.c_str();
        return format;
    }

    /** In what can change. */
    bool operator==(const own_format& other) const
    {
        return numbers.qam == other.numbers.qam && rate == other.rate && fec == other.fec &&
               numbers.data_matrices == other.numbers.data_matrices;
    }

    stbc_format numbers;
    std::string rate, code, mapping, fec;
};

namespace
{

int whole_number(const char* name, const pmt::pmt_t& value)
{
    const double number =
        pmt::is_integer(value) || pmt::is_real(value) ? pmt::to_double(value) : NAN;
    if (!(std::abs(number) < 1e9) || number != std::round(number))
        reject(name, gr::stbc::quoted(pmt::write_string(value)), "a whole number");
    return int(number);
}

} // namespace

class transmitter_impl : public transmitter, public buffered_block
{
public:
    transmitter_impl(const stbc_format& format, const options& given, int inputs)
        : gr::block("stbc_transmitter", io_signature::make(inputs, inputs, inputs),
                    io_signature::make(format.tx, format.tx, sizeof(gr_complex))),
          d_options(given), d_tx(format.tx), d_format(format),
          d_framer(given.sample_rate, given.padding, given.start_time, given.length_tag,
                   given.buffer_samples)
    {
        change({}, {}, {}, {});
        adopt_change();
        message_port_register_in(d_settings_port);
        set_msg_handler(d_settings_port, [this](const pmt::pmt_t& each) { take_settings(each); });
        if (inputs > 0)
            return;
        message_port_register_in(d_inlet.port);
        set_msg_handler(d_inlet.port, [this](const pmt::pmt_t& pdu) { d_inlet.enqueue(pdu); });
    }

    void change(std::optional<int> qam, std::optional<std::string> rate,
                std::optional<int> data_matrices, std::optional<std::string> fec) final
    {
        if (data_matrices == 0)
            reject("data_matrices", 0, "at least 1");
        const std::lock_guard guard(d_mutex);
        own_format wanted = d_format;
        wanted.numbers.qam = checked_qam(qam.value_or(wanted.numbers.qam));
        wanted.numbers.data_matrices = data_matrices.value_or(wanted.numbers.data_matrices);
        wanted.fec = core_text(fec.value_or(wanted.fec));
        wanted.rate = rate.value_or(wanted.rate);
        const stbc_rate reduced = checked_rate(wanted.rate);
        wanted.rate = std::to_string(reduced.numerator) + "/" + std::to_string(reduced.denominator);
        if (d_burst_length > 0 && wanted == d_format)
            return;
        const stbc_format format = wanted.get();
        const stbc_transmitter_options options{sizeof options, d_options.amplitude,
                                               d_options.stream_id};
        stage next{create_planned_core<stbc_transmitter, stbc_transmitter_destroy>(
                       stbc_transmitter_create, &format, &options),
                   {}};
        d_burst_length = d_framer.padded(stbc_transmitter_length(next.core.get()));
        d_bytes_a_second = double(stbc_transmitter_capacity(next.core.get())) *
                           d_options.sample_rate / double(d_burst_length);
        next.samples.resize(d_tx * d_burst_length);
        d_next = std::move(next);
        d_format = wanted;
        limit_queue();
    }

    int qam() const override { return format().numbers.qam; }
    std::string rate() const override { return format().rate; }
    std::string fec() const override { return format().fec; }
    int data_matrices() const override { return format().numbers.data_matrices; }

    void set_queue_limit(std::optional<double> seconds, const std::string& drop) override
    {
        if (seconds && !(*seconds >= 0 && *seconds <= 1e6))
            reject("max_queue", *seconds, "0 to 1e6 seconds, or none");
        if (drop != "newest" && drop != "oldest")
            reject("drop", gr::stbc::quoted(drop), "newest, oldest");
        if (seconds && d_options.input == "bytes")
            d_logger->warn("max_queue has no effect on a byte stream, which has no queue");
        const std::lock_guard guard(d_mutex);
        d_queue_seconds = seconds;
        d_drops_oldest = drop == "oldest";
        limit_queue();
    }

    stated_link stated() const override
    {
        stated_link link = state_link(link_stage::modulation, format().get());
        link.power = d_options.amplitude * d_options.amplitude;
        return link;
    }

    size_t queued_pdus() const override { return d_inlet.waiting_pdus(); }
    double queued_seconds() const override
    {
        return double(d_inlet.waiting_load()) / d_bytes_a_second;
    }
    uint64_t dropped_pdus() const override { return d_inlet.dropped(); }
    size_t burst_length() const override { return d_burst_length; }
    double net_rate() const override { return 8 * d_bytes_a_second; }
    uint64_t limited_values() const override { return d_limited.total(); }

private:
    using clock = std::chrono::steady_clock;
    // While data is waiting, a late wake-up is made up for, by at most this much.
    static constexpr std::chrono::milliseconds most_catching_up{50};
    static constexpr std::chrono::microseconds longest_nap{10000};

    struct stage {
        core_handle<stbc_transmitter> core{nullptr, stbc_transmitter_destroy};
        std::vector<gr_complex> samples; // [tx][a full burst]
    };

    own_format format() const
    {
        const std::lock_guard guard(d_mutex);
        return d_format;
    }

    void limit_queue()
    {
        d_inlet.set_limit(d_queue_seconds ? size_t(*d_queue_seconds * d_bytes_a_second) : SIZE_MAX,
                          d_drops_oldest);
    }

    void change_by(const pmt::pmt_t& message)
    {
        const bool is_one = pmt::is_pair(message) && pmt::is_symbol(pmt::car(message));
        std::optional<int> qam;
        std::optional<int> data_matrices;
        std::optional<std::string> rate;
        std::optional<std::string> fec;
        for (pmt::pmt_t rest = is_one ? pmt::list1(message) : message; !pmt::is_null(rest);
             rest = pmt::cdr(rest)) {
            if (!pmt::is_pair(rest) || !pmt::is_pair(pmt::car(rest)))
                reject("a message", "of another type", "a dictionary, or a (key . value) pair");
            const std::string key = pmt::write_string(pmt::caar(rest));
            const pmt::pmt_t value = pmt::cdar(rest);
            if (key == "qam")
                qam = whole_number("qam", value);
            else if (key == "data_matrices")
                data_matrices = whole_number("data_matrices", value);
            else if (key == "rate")
                rate = pmt::write_string(value);
            else if (key == "fec")
                fec = pmt::write_string(value);
            else if (key != "tx")
                reject("a key", gr::stbc::quoted(key), "qam, rate, fec, data_matrices");
            else if (whole_number("tx", value) != d_tx)
                reject("tx", whole_number("tx", value),
                       std::to_string(d_tx) + ", as it cannot change");
        }
        change(qam, rate, data_matrices, fec);
    }

    void take_settings(const pmt::pmt_t& message)
    {
        try {
            change_by(message);
        } catch (const std::invalid_argument& error) {
            d_logger->warn("the settings stay as they are: {:s}", error.what());
        }
    }

    void adopt_change()
    {
        // A setter holds the lock while it builds its core. The samples need not wait for that.
        const std::unique_lock guard(d_mutex, std::try_to_lock);
        if (guard && d_next.core &&
            (!d_now.core || stbc_transmitter_take_over(d_next.core.get(), d_now.core.get())))
            d_now = std::exchange(d_next, {});
    }

    // lock() and stop() throw the block out of this, so it must come before any input is taken. The
    // naps are short, as the scheduler hands over no message meanwhile.
    void wait_for_the_air()
    {
        while (d_options.real_time && clock::now() < d_free) {
            const auto left = std::chrono::ceil<std::chrono::microseconds>(d_free - clock::now());
            boost::this_thread::sleep(
                boost::posix_time::microseconds(std::min(left, longest_nap).count()));
            if (input_signature()->max_streams() == 0)
                d_inlet.collect();
        }
    }

    size_t send()
    {
        const size_t samples = stbc_transmitter_length(d_now.core.get());
        const size_t length = d_framer.padded(samples);
        std::array<gr_complex*, STBC_MAX_TX> out{};
        for (int port = 0; port < d_tx; port++)
            out[port] = d_framer.pad(&d_now.samples[port * length], samples);
        const uint64_t limited = stbc_transmitter_limited_values(d_now.core.get());
        if (!stbc_transmitter_send(d_now.core.get(), out.data()))
            return 0;
        d_limited.add(stbc_transmitter_limited_values(d_now.core.get()) - limited, *d_logger);
        for (const tag_t& tag : d_framer.next_tags(nitems_written(0), length))
            for (int port = 0; port < d_tx; port++)
                add_item_tag(port, tag);
        if (d_options.real_time)
            add_item_tag(0, nitems_written(0), real_time_key(),
                         pmt::from_double(d_options.sample_rate));
        const std::chrono::duration<double> air_time(double(length + burst_gap_samples) /
                                                     d_options.sample_rate);
        d_free = std::max(d_free, clock::now() - most_catching_up * (d_paused ? 0 : 1)) +
                 std::chrono::duration_cast<clock::duration>(air_time);
        d_paused = false;
        return d_length = length;
    }

    size_t send_pdus(const packet_inlet::adder& add)
    {
        // One that came in just before its sender's "done" would otherwise be left behind.
        d_inlet.collect();
        if (d_inlet.waiting_pdus() == 0)
            return 0;
        wait_for_the_air();
        adopt_change();
        if (d_options.short_bursts)
            stbc_transmitter_fit(d_now.core.get(), d_inlet.waiting_bytes(), d_inlet.waiting_pdus());
        d_inlet.add_pdus(add);
        const size_t made = send();
        d_paused = d_inlet.waiting_pdus() == 0;
        if (made > 0 && d_paused)
            add_item_tag(0, nitems_written(0) + made - 1, pause_key(),
                         pmt::from_uint64(d_framer.padding()));
        return made;
    }

    // A burst's length must be known before it is filled, so its bytes wait here until then.
    packet_inlet::filling add_held_bytes(const packet_inlet::adder& add, const void* input,
                                         size_t count, bool ended)
    {
        const size_t enough = stbc_transmitter_capacity(d_now.core.get()) + 1;
        const size_t taken = std::min(count, enough - std::min(enough, d_held.size()));
        const auto* bytes = static_cast<const uint8_t*>(input);
        d_held.insert(d_held.end(), bytes, bytes + taken);
        if (d_held.size() < enough && !ended)
            return {taken, false};
        stbc_transmitter_fit(d_now.core.get(), d_held.size(), 1);
        const auto [used, is_due] =
            d_inlet.add_bytes(add, d_held.data(), d_held.size(), ended && taken == count);
        d_held.erase(d_held.begin(), d_held.begin() + ptrdiff_t(used));
        return {taken, is_due};
    }

    progress step(const gr_vector_const_void_star& inputs, size_t count, bool ended) override
    {
        const auto add = [this](auto* part) {
            return stbc_transmitter_add(d_now.core.get(), part);
        };
        if (inputs.empty())
            return {0, send_pdus(add)};
        wait_for_the_air();
        adopt_change();
        const auto [taken, is_due] = d_options.short_bursts
                                         ? add_held_bytes(add, inputs[0], count, ended)
                                         : d_inlet.add_bytes(add, inputs[0], count, ended);
        return {taken, is_due ? send() : 0};
    }

    bool sleeps() const override { return d_options.real_time; }

    void copy_out(int port, size_t first, size_t count, void* stream) const override
    {
        std::copy_n(&d_now.samples[port * d_length + first], count,
                    static_cast<gr_complex*>(stream));
    }

    void restart() override
    {
        buffered_block::restart();
        d_inlet.restart(d_held.size());
        d_held.clear();
        d_framer.restart();
        d_paused = true;
        d_free = {};
        stbc_transmitter_reset(d_now.core.get());
    }

    const pmt::pmt_t d_settings_port = pmt::intern("settings");
    const options d_options;
    const int d_tx;

    mutable std::mutex d_mutex; // for these four
    own_format d_format;
    stage d_next;
    std::optional<double> d_queue_seconds;
    bool d_drops_oldest = false;
    std::atomic<size_t> d_burst_length{0};
    std::atomic<double> d_bytes_a_second{1};

    stage d_now;
    size_t d_length = 0; // of the burst that is being given out
    std::vector<uint8_t> d_held;
    burst_framer d_framer;
    packet_inlet d_inlet{*this, *d_logger};
    clock::time_point d_free; // when the last burst's air time ends
    bool d_paused = true;
    fault_counter d_limited{"I or Q values limited to +-1; lower the amplitude if they are many"};
};

transmitter::sptr transmitter::make(const stbc_format& format, const options& given)
{
    if (format.tx < 2 || format.tx > STBC_MAX_TX)
        reject("tx", format.tx, "2 to " + std::to_string(STBC_MAX_TX));
    if (given.amplitude == 0) // which the core would take for its default
        reject("amplitude", 0, "1e-06 to 1");
    return gnuradio::make_block_sptr<transmitter_impl>(format, given,
                                                       packet_inlet::streams_for(given.input));
}

} // namespace gr::stbc
