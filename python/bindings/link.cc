// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks that make the paper's four a radio link.
#include "block_class.h"
#include "blocks/common/planned_core.h"

#include <gnuradio/stbc/ofdm_demodulator.h>
#include <gnuradio/stbc/ofdm_modulator.h>
#include <gnuradio/stbc/packet_decoder.h>
#include <gnuradio/stbc/packet_encoder.h>

using namespace gr::stbc;
using namespace py::literals;
using text = const std::string&;
using rate_value = const py::object&; // a fraction as text, or a number

namespace
{

constexpr size_t packet_overhead = 17; // its fields and its CRC

py::dict burst_shape(const py::kwargs& keywords)
{
    const settings link(keywords);
    const stbc_burst_shape shape = checked_shape(*link.get());
    return py::dict("bits"_a = shape.bits, "packets"_a = shape.packets, "payload"_a = shape.payload,
                    "packet_bytes"_a = shape.payload + packet_overhead,
                    "tolerance"_a = shape.tolerance, "frames"_a = stbc_burst_frames(link.get()));
}

// Each setting alone. Whether they fit into a burst is for the blocks that make bursts to say.
void check_link(const py::dict& given)
{
    py::dict link = given.attr("copy")();
    checked_sample_rate(py::float_(link.attr("pop")("sample_rate")));
    const settings all(link);
    create_core(stbc_encoder_create, stbc_encoder_destroy, all.get());
    create_core(stbc_estimator_create, stbc_estimator_destroy, all.get());
    stbc_settings small = *all.get();
    small.data_matrices = 2;
    small.code = "ill";
    create_planned_core<stbc_modulator, stbc_modulator_destroy>(stbc_modulator_create, &small, 1.0);
}

std::vector<int> data_subcarriers(int fft_size)
{
    const settings link(py::dict("fft_size"_a = fft_size));
    std::vector<int> subcarriers(stbc_burst_frames(link.get()));
    for (size_t frame = 0; frame < subcarriers.size(); frame++)
        subcarriers[frame] = stbc_frame_tone(link.get(), int(frame));
    return subcarriers;
}

settings packet_settings(int tx, int qam, rate_value rate, int data_matrices, int fft_size,
                         text fec)
{
    return settings(py::dict("tx"_a = tx, "qam"_a = qam, "rate"_a = rate,
                             "data_matrices"_a = data_matrices, "fft_size"_a = fft_size,
                             "fec"_a = fec));
}

void bind_packets(py::module& module)
{
    block_class<packet_encoder>(
        module, "packet_encoder",
        "Cuts a byte stream, or PDUs on the port 'pdus', into turbo-coded packets for encoder.")
        .def(py::init([](int tx, int qam, rate_value rate, int data_matrices, int fft_size,
                         text input, int stream_id, text fec) {
                 return packet_encoder::make(
                     *packet_settings(tx, qam, rate, data_matrices, fft_size, fec).get(), input,
                     stream_id);
             }),
             "tx"_a, "qam"_a = 4, "rate"_a = "3/4", "data_matrices"_a = 8, "fft_size"_a = 64,
             "input"_a = "bytes", "stream_id"_a = 0, py::kw_only(), "fec"_a = "lte")
        .def("dropped_pdus", &packet_encoder::dropped_pdus);

    block_class<packet_decoder>(
        module, "packet_decoder",
        "Decodes pda_decoder's LLRs to bytes (optional), and to the ports 'pdus' and 'report'.")
        .def(py::init(
                 [](int tx, int qam, rate_value rate, int data_matrices, int fft_size, text fec) {
                     return packet_decoder::make(
                         *packet_settings(tx, qam, rate, data_matrices, fft_size, fec).get());
                 }),
             "tx"_a, "qam"_a = 4, "rate"_a = "3/4", "data_matrices"_a = 8, "fft_size"_a = 64,
             py::kw_only(), "fec"_a = "lte")
        .def("packets_good", &packet_decoder::packets_good)
        .def("packets_bad", &packet_decoder::packets_bad)
        .def("packets_lost", &packet_decoder::packets_lost);
}

settings ofdm_settings(int tx, int rx, int data_matrices, int fft_size, std::optional<int> prefix,
                       text code, int qam, text mapping, rate_value rate, text fec)
{
    return settings(py::dict("tx"_a = tx, "rx"_a = rx, "data_matrices"_a = data_matrices,
                             "fft_size"_a = fft_size, "prefix"_a = prefix, "code"_a = code,
                             "qam"_a = qam, "mapping"_a = mapping, "rate"_a = rate, "fec"_a = fec));
}

void bind_ofdm(py::module& module)
{
    block_class<ofdm_modulator>(
        module, "ofdm_modulator",
        "Lays pilot_inserter's frames on OFDM subcarriers, and sends them as tagged bursts.\n\n"
        "code, qam, mapping, rate and fec only go into the header, so that a receiver can tell a "
        "wrong "
        "setting.")
        .def(py::init([](int tx, int data_matrices, int fft_size, std::optional<int> prefix,
                         text code, int qam, text mapping, rate_value rate, text fec,
                         double sample_rate, double amplitude, double padding,
                         std::optional<std::pair<int64_t, double>> start_time, text length_tag,
                         int buffer_samples) {
                 return ofdm_modulator::make(*ofdm_settings(tx, 1, data_matrices, fft_size, prefix,
                                                            code, qam, mapping, rate, fec)
                                                  .get(),
                                             sample_rate, amplitude, padding, start_time,
                                             length_tag, buffer_samples);
             }),
             "tx"_a, "data_matrices"_a = 8, "fft_size"_a = 64, "prefix"_a = py::none(),
             py::kw_only(), "code"_a = "ill", "qam"_a = 4, "mapping"_a = "gray", "rate"_a = "3/4",
             "fec"_a = "lte", "sample_rate"_a = 1.25e6, "amplitude"_a = 0.25, "padding"_a = 1e-4,
             "start_time"_a = py::none(), "length_tag"_a = "packet_len", "buffer_samples"_a = 1)
        .def("burst_length", &ofdm_modulator::burst_length)
        .def("limited_values", &ofdm_modulator::limited_values);

    block_class<ofdm_demodulator>(
        module, "ofdm_demodulator",
        "Finds bursts, synchronises to them, and gives their frames to channel_estimator.\n\n"
        "code, qam, mapping, rate and fec are only held against each burst's header.")
        .def(py::init([](int tx, int rx, int data_matrices, int fft_size, std::optional<int> prefix,
                         text code, int qam, text mapping, rate_value rate, text fec,
                         double sample_rate) {
                 return ofdm_demodulator::make(*ofdm_settings(tx, rx, data_matrices, fft_size,
                                                              prefix, code, qam, mapping, rate, fec)
                                                    .get(),
                                               sample_rate);
             }),
             "tx"_a, "rx"_a, "data_matrices"_a = 8, "fft_size"_a = 64, "prefix"_a = py::none(),
             py::kw_only(), "code"_a = "ill", "qam"_a = 4, "mapping"_a = "gray", "rate"_a = "3/4",
             "fec"_a = "lte", "sample_rate"_a = 1.25e6)
        .def("bursts", &ofdm_demodulator::bursts)
        .def("overflows", &ofdm_demodulator::overflows)
        .def("bad_values", &ofdm_demodulator::bad_values);
}

} // namespace

void bind_link(py::module& module)
{
    bind_packets(module);
    bind_ofdm(module);
    module.def("burst_shape", burst_shape);
    module.def("check_link", check_link);
    module.def("data_subcarriers", data_subcarriers);

    module.attr("FORMAT_VERSION") = int(STBC_FORMAT_VERSION);
}
