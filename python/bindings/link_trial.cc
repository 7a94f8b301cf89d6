// SPDX-License-Identifier: GPL-3.0-or-later
// One burst through the core's transmitter, radio channel and receiver.
#include "blocks/common/planned_core.h"
#include "settings.h"

#include <random>

using namespace gr::stbc;

namespace
{

class antenna_arrays
{
public:
    antenna_arrays(int antennas, size_t length) : d_samples(antennas * length), d_length(length) {}

    std::vector<stbc_complex*> from(size_t first)
    {
        return rows_of(d_samples.data() + first, d_samples.size() / d_length, d_length);
    }

private:
    std::vector<stbc_complex> d_samples;
    size_t d_length;
};

class link_trial
{
public:
    link_trial(const py::dict& link, int rx, int rounds, const std::string& detector,
               bool pilots_only, const py::object& channel, const py::dict& faults)
        : d_format(link), d_fading(channel), d_impairments(faults),
          d_shape(checked_shape(*settings(link).get())),
          d_sender(create_planned_core<stbc_transmitter, stbc_transmitter_destroy>(
              stbc_transmitter_create, &d_format.get(), nullptr))
    {
        d_antennas.tx = d_format.get().tx;
        d_antennas.rx = rx;
        const std::string name = core_text(detector);
        stbc_receiver_options options = receiver_options(rx, rounds);
        options.detector = name.c_str();
        options.pilots_only = pilots_only;
        const auto count = [](void* good, const stbc_reception* reception) {
            *static_cast<size_t*>(good) += reception->packets.good;
        };
        const stbc_listener listener{nullptr, count, &d_good};
        d_receiver = create_planned_core<stbc_receiver, stbc_receiver_destroy>(
            stbc_receiver_create, &d_format.get(), &options, &listener);
        create_radio(0);
    }

    /** @return The packets that did not arrive. All that is random comes from the seed. */
    size_t run(double noise_variance, uint64_t seed)
    {
        const py::gil_scoped_release unlocked;
        const core_handle<stbc_radio> radio = create_radio(seed);
        const size_t length = padding + stbc_transmitter_length(d_sender.get()) +
                              stbc_radio_tail(radio.get()) + padding;
        antenna_arrays sent(d_antennas.tx, length);
        antenna_arrays heard(d_antennas.rx, length + length / 1000 + size_t(2 * STBC_RADIO_BLOCK));
        send(seed, sent.from(padding).data());
        const size_t count = stbc_radio_execute(radio.get(), sent.from(0).data(), length,
                                                noise_variance, heard.from(0).data());
        d_good = 0;
        stbc_receiver_execute(d_receiver.get(), heard.from(0).data(), count);
        stbc_receiver_flush(d_receiver.get());
        return d_shape.packets - std::min(d_good, d_shape.packets);
    }

private:
    static constexpr size_t padding = 500;

    // Of a series in time, each trial has one snapshot.
    core_handle<stbc_radio> create_radio(uint64_t seed) const
    {
        stbc_fading channel = *d_fading.get();
        stbc_impairments faults = *d_impairments.get();
        if (faults.snapshots > 1) {
            channel.matrix_count /= faults.snapshots;
            const size_t first =
                seed % faults.snapshots * channel.matrix_count * d_antennas.rx * d_antennas.tx;
            channel.matrices += first;
            faults.delays += faults.delays != nullptr ? first : 0;
            faults.snapshots = 1;
        }
        return create_core(stbc_radio_create, stbc_radio_destroy, &d_antennas, &channel, &faults,
                           seed);
    }

    // A new transmitter, so that the packets' numbers do not depend on the trials before.
    void send(uint64_t seed, stbc_complex* const* out)
    {
        d_sender = create_planned_core<stbc_transmitter, stbc_transmitter_destroy>(
            stbc_transmitter_create, &d_format.get(), nullptr);
        std::mt19937_64 random(seed);
        std::vector<uint8_t> message(d_shape.packets * d_shape.payload);
        std::generate(message.begin(), message.end(), [&random] { return uint8_t(random()); });
        stbc_message_part part{message.data(), message.size(), false, true};
        stbc_transmitter_add(d_sender.get(), &part);
        stbc_transmitter_send(d_sender.get(), out);
    }

    open_format d_format;
    fading d_fading;
    impairments d_impairments;
    stbc_burst_shape d_shape;
    stbc_settings d_antennas = stbc_default_settings();
    core_handle<stbc_transmitter> d_sender;
    core_handle<stbc_receiver> d_receiver{nullptr, stbc_receiver_destroy};
    size_t d_good = 0;
};

} // namespace

void bind_link_trial(py::module& module)
{
    py::class_<link_trial>(module, "LinkTrial")
        .def(py::init<const py::dict&, int, int, const std::string&, bool, const py::object&,
                      const py::dict&>())
        .def("run", &link_trial::run);
}
