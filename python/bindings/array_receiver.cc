// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver on arrays, without a flowgraph.
#include "block_class.h"
#include "blocks/common/burst_report.h"
#include "blocks/common/planned_core.h"
#include "converter.h"

#include <deque>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

template <class Item>
py::object copy_of(const Item* items, size_t count)
{
    return items != nullptr ? py::object(array<Item>(py::ssize_t(count), items)) : py::none();
}

class array_receiver
{
public:
    array_receiver(const py::dict& link, const py::dict& options, double sample_rate)
        : d_options(options), d_rx(d_options.get().rx),
          d_sample_rate(checked_sample_rate(sample_rate))
    {
        const stbc_listener listener{[](void* context, const stbc_delivery* delivery) {
                                         static_cast<array_receiver*>(context)->with_python(
                                             &array_receiver::deliver, *delivery);
                                     },
                                     [](void* context, const stbc_reception* reception) {
                                         static_cast<array_receiver*>(context)->with_python(
                                             &array_receiver::finish_burst, *reception);
                                     },
                                     this};
        d_core = create_planned_core<stbc_receiver, stbc_receiver_destroy>(
            stbc_receiver_create, &open_format(link).get(), &d_options.get(), &listener);
    }

    /** Takes samples [rx][count]. @return The bursts that are done, as (report, packets, arrays).
     */
    py::list add(const array<stbc_complex>& samples, bool after_gap)
    {
        const size_t count = count_of(samples, d_rx);
        if (after_gap)
            d_gaps.push_back(d_position);
        d_position += int64_t(count);
        const std::vector<const stbc_complex*> rows = rows_of(samples.data(), d_rx, count);
        return run([&] { stbc_receiver_execute(d_core.get(), rows.data(), count); });
    }

    py::list finish()
    {
        return run([&] { stbc_receiver_flush(d_core.get()); });
    }

    /** Of an OFDM signal since the last burst, or 0. Ask before finish(). */
    int fft_size_heard() const { return stbc_receiver_silence(d_core.get()).fft_size; }
    uint64_t bad_values() const { return stbc_receiver_bad_values(d_core.get()); }

private:
    template <class Work>
    py::list run(Work work)
    {
        {
            const py::gil_scoped_release unlocked;
            work();
        }
        d_guard.rethrow();
        return std::exchange(d_bursts, py::list());
    }

    template <class Event>
    void with_python(void (array_receiver::*take)(const Event&), const Event& event)
    {
        const py::gil_scoped_acquire locked;
        d_guard([&] { (this->*take)(event); });
    }

    void deliver(const stbc_delivery& delivery)
    {
        d_packets.append(converter::convert(delivery));
        d_delivered += delivery.count;
        d_is_version_1 = delivery.version == 1;
    }

    py::dict arrays_of(const stbc_reception& reception) const
    {
        py::dict arrays("channel"_a = copy_of(reception.channel, reception.channel_count),
                        "symbols"_a = copy_of(reception.symbols, reception.symbol_count),
                        "tx"_a = reception.burst->tx);
        const stbc_measurement* measured = reception.measurement;
        if (measured == nullptr || measured->received == nullptr)
            return arrays;
        const size_t values = measured->matrix_count * d_rx * measured->format.tx;
        arrays["format"] = to_python(sender_settings(measured->format));
        arrays["y"] = copy_of(measured->received, values);
        arrays["h"] = copy_of(measured->channels, values);
        arrays["noise_variance"] = copy_of(measured->noise_variances, measured->matrix_count);
        arrays["bits"] = copy_of(measured->bits, measured->bit_count);
        return arrays;
    }

    void finish_burst(const stbc_reception& reception)
    {
        stbc_burst burst = *reception.burst;
        while (!d_gaps.empty() && d_gaps.front() <= burst.start)
            d_gaps.pop_front();
        if (!d_gaps.empty() && d_gaps.front() < burst.start + int64_t(burst.length))
            burst.faults |= STBC_FAULT_OVERFLOW;
        std::array<stbc_finding, STBC_MAX_FINDINGS> findings;
        const size_t count =
            stbc_diagnose(&burst, &reception.packets, d_sample_rate, findings.data());
        report figures = d_reports.make(burst, d_rx, d_sample_rate);
        if (d_is_version_1)
            note_version_1(figures);
        figures.add("causes", causes_entry(findings.data(), count));
        add_reception(figures, reception, d_rx, d_sample_rate);
        add_packets(figures, reception.packets, reception.missed_pdus,
                    std::exchange(d_delivered, 0));
        d_bursts.append(py::make_tuple(converter().convert(figures),
                                       std::exchange(d_packets, py::list()), arrays_of(reception)));
    }

    given_options d_options; // it holds the expected bytes
    bool d_is_version_1 = false;
    int d_rx;
    double d_sample_rate;
    report_maker d_reports;
    int64_t d_position = 0;
    std::deque<int64_t> d_gaps;
    size_t d_delivered = 0;
    py::list d_packets, d_bursts;
    callback_guard d_guard;
    core_handle<stbc_receiver> d_core{nullptr, stbc_receiver_destroy};
};

// The reports on the bursts in samples [rx][count], for a sample rate of 1, and the size of the FFT
// that shows after them.
py::tuple receive_array(const array<stbc_complex>& samples, const py::dict& link, int rounds)
{
    array_receiver receiver(link, py::dict("rx"_a = samples.shape(0), "rounds"_a = rounds), 1);
    const py::list first = receiver.add(samples, false);
    const int fft_size = receiver.fft_size_heard();
    py::list reports;
    for (const py::handle burst : first + receiver.finish())
        reports.append(burst[py::int_(0)]);
    return py::make_tuple(reports, fft_size);
}

} // namespace

void bind_array_receiver(py::module& module)
{
    py::class_<array_receiver>(module, "ArrayReceiver")
        .def(py::init<const py::dict&, const py::dict&, double>())
        .def("add", &array_receiver::add)
        .def("finish", &array_receiver::finish)
        .def("bad_values", &array_receiver::bad_values);
    module.def("receive_array", receive_array);
}
