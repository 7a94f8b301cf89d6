// SPDX-License-Identifier: GPL-3.0-or-later
// The transmitter and the radio channel on arrays, without a flowgraph.
#include "blocks/common/planned_core.h"
#include "settings.h"

using namespace gr::stbc;
using namespace py::literals;

namespace
{

// Gives [tx][samples], with so many zeros before and after each burst.
py::tuple transmit_array(const py::bytes& data, const py::dict& link, int stream_id,
                         double amplitude, size_t padding)
{
    const open_format format(link);
    const stbc_transmitter_options options{sizeof options, amplitude, stream_id};
    const auto core = create_planned_core<stbc_transmitter, stbc_transmitter_destroy>(
        stbc_transmitter_create, &format.get(), &options);
    const auto bytes = data.cast<std::string_view>();
    const size_t capacity = stbc_transmitter_capacity(core.get());
    const size_t bursts = std::max<size_t>((bytes.size() + capacity - 1) / capacity, 1);
    const size_t period = stbc_transmitter_length(core.get()) + 2 * padding;
    const size_t tx = format.get().tx;
    array<stbc_complex> samples({tx, bursts * period});
    stbc_complex* const first = samples.mutable_data();
    {
        const py::gil_scoped_release unlocked;
        std::fill_n(first, tx * bursts * period, 0);
        stbc_message_part part{reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size(), false,
                               true};
        for (size_t i = 0; i < bursts; i++) {
            stbc_transmitter_add(core.get(), &part);
            stbc_transmitter_send(
                core.get(), rows_of(first + i * period + padding, tx, bursts * period).data());
        }
    }
    return py::make_tuple(samples, stbc_transmitter_limited_values(core.get()));
}

// Takes [tx][count], and gives [rx][a little more], with the last echoes.
py::object propagate_array(const array<stbc_complex>& samples, int rx, double noise_variance,
                           const py::object& channel, const py::dict& faults, uint64_t seed)
{
    const settings antennas(py::dict("tx"_a = samples.shape(0), "rx"_a = rx));
    const fading model(channel);
    const impairments radios(faults);
    const auto core = create_core(stbc_radio_create, stbc_radio_destroy, antennas.get(),
                                  model.get(), radios.get(), seed);
    const size_t tx = samples.shape(0);
    const size_t count = samples.shape(1);
    const std::vector<stbc_complex> zeros(stbc_radio_tail(core.get()));
    const size_t room = (count + zeros.size()) * 1001 / 1000 + 4 * size_t(STBC_RADIO_BLOCK);
    array<stbc_complex> heard({size_t(rx), room});
    stbc_complex* const first = heard.mutable_data();
    size_t made = 0;
    {
        const py::gil_scoped_release unlocked;
        made = stbc_radio_execute(core.get(), rows_of(samples.data(), tx, count).data(), count,
                                  noise_variance, rows_of(first, rx, room).data());
        made += stbc_radio_execute(core.get(), rows_of(zeros.data(), tx, 0).data(), zeros.size(),
                                   noise_variance, rows_of(first + made, rx, room).data());
    }
    return heard[py::make_tuple(py::ellipsis(), py::slice(0, py::ssize_t(made), 1))];
}

py::bytes test_pattern()
{
    std::array<uint8_t, STBC_PATTERN_PERIOD> period;
    stbc_test_pattern(period.data());
    return {reinterpret_cast<const char*>(period.data()), period.size()};
}

} // namespace

void bind_array_sender(py::module& module)
{
    module.def("transmit_array", transmit_array);
    module.def("propagate_array", propagate_array);
    module.def("test_pattern", test_pattern);
}
