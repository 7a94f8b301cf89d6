// SPDX-License-Identifier: GPL-3.0-or-later
// The whole receiver: as a block, and on arrays.
#include "block_class.h"
#include "blocks/common/burst_report.h"
#include "blocks/common/planned_core.h"

#include <gnuradio/stbc/receiver.h>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

int nonzero(const char* name, std::optional<int> value, const char* allowed)
{
    if (value == 0)
        reject(name, 0, allowed);
    return value.value_or(0);
}

receiver::sptr make_receiver(const py::dict& link, std::optional<int> rx, std::optional<int> rounds,
                             std::optional<int> threads, const std::string& detector,
                             bool pilots_only, bool thorough, double sample_rate,
                             std::optional<bool> keep_up)
{
    const std::string name = core_text(detector);
    const open_format format(link);
    stbc_receiver_options options =
        receiver_options(nonzero("rx", rx, "1 to 64"), nonzero("rounds", rounds, "1 to 1000"));
    options.threads = nonzero("threads", threads, "1 to 1024");
    options.detector = name.c_str();
    options.pilots_only = pilots_only;
    options.thorough = thorough;
    if (keep_up)
        options.keep_up = *keep_up ? STBC_KEEP_UP_ON : STBC_KEEP_UP_OFF;
    return receiver::make(format.get(), options, sample_rate);
}

// The reports on the bursts in samples [rx][count], and the size of the FFT that shows after them.
py::tuple receive_array(const array<stbc_complex>& samples, const py::dict& link, int rounds)
{
    const open_format format(link);
    const stbc_receiver_options options = receiver_options(int(samples.shape(0)), rounds);
    struct collector {
        int rx;
        std::vector<pmt::pmt_t> reports;
        callback_guard guard;
    } found{options.rx, {}, {}};
    const auto collect = [](void* context, const stbc_reception* reception) {
        collector& self = *static_cast<collector*>(context);
        self.guard([&] {
            std::array<stbc_finding, STBC_MAX_FINDINGS> findings;
            const size_t count =
                stbc_diagnose(reception->burst, &reception->packets, 1, findings.data());
            pmt::pmt_t& report =
                self.reports.emplace_back(burst_report(*reception->burst, self.rx, 1));
            add_entry(report, "causes", causes_entry(findings.data(), count));
            add_entry(report, "packets_good", pmt::from_uint64(reception->packets.good));
            add_entry(report, "packets_bad", pmt::from_uint64(reception->packets.bad));
        });
    };
    const stbc_listener listener{nullptr, collect, &found};
    const auto core = create_planned_core<stbc_receiver, stbc_receiver_destroy>(
        stbc_receiver_create, &format.get(), &options, &listener);
    const size_t count = count_of(samples, options.rx);
    std::array<const stbc_complex*, STBC_MAX_RX> in{};
    for (int r = 0; r < options.rx; r++)
        in[r] = samples.data() + r * count;
    stbc_silence silence{};
    {
        const py::gil_scoped_release unlocked;
        stbc_receiver_execute(core.get(), in.data(), count);
        silence = stbc_receiver_silence(core.get());
        stbc_receiver_flush(core.get());
    }
    found.guard.rethrow();
    py::list reports;
    for (const pmt::pmt_t& report : found.reports)
        reports.append(to_python(report));
    return py::make_tuple(reports, silence.fft_size);
}

} // namespace

void bind_receiver(py::module& module)
{
    block_class<receiver>(module, "Receiver", "The block inside stbc.receiver.")
        .def(py::init(&make_receiver))
        .def("bursts", &receiver::bursts)
        .def("overflows", &receiver::overflows)
        .def("bad_values", &receiver::bad_values)
        .def("packets_good", &receiver::packets_good)
        .def("packets_bad", &receiver::packets_bad)
        .def("packets_lost", &receiver::packets_lost)
        .def("bursts_cut_short", &receiver::bursts_cut_short)
        .def("bursts_skipped", &receiver::bursts_skipped)
        .def("noise_variance", &receiver::noise_variance)
        .def("set_noise_variance", &receiver::set_noise_variance, "noise_variance"_a)
        .def("measured_noise_variance", &receiver::measured_noise_variance);
    module.def("receive_array", receive_array);
    module.attr("FULL_ROUNDS") = int(STBC_FULL_ROUNDS);
}
