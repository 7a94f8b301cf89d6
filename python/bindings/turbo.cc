// SPDX-License-Identifier: GPL-3.0-or-later
// The turbo code: on flat NumPy arrays, and as gr-fec's coder objects.
#include "settings.h"

#include <gnuradio/stbc/turbo_coders.h>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

class turbo
{
public:
    turbo(int bits, int coded_bits, bool interleave, int iterations, bool exhaustive,
          const std::string& fec, int qam)
        : d_fec(core_text(fec)), d_settings{bits,       coded_bits,    interleave,      iterations,
                                            exhaustive, d_fec.c_str(), checked_qam(qam)},
          d_core(create_core(stbc_turbo_create, stbc_turbo_destroy, &d_settings))
    {
    }

    array<uint8_t> encode(const array<uint8_t>& bits)
    {
        return each_block(bits, d_settings.bits, d_settings.coded_bits, stbc_turbo_encode);
    }

    array<uint8_t> decode(const array<float>& llrs)
    {
        return each_block(llrs, d_settings.coded_bits, d_settings.bits, stbc_turbo_decode);
    }

    py::tuple decode_soft(const array<float>& llrs)
    {
        auto extrinsic = new_array<float>(llrs.size());
        float* next = extrinsic.mutable_data();
        const auto decode = [&](stbc_turbo* core, const float* in, uint8_t* bits) {
            stbc_turbo_decode_soft(core, in, bits, next);
            next += d_settings.coded_bits;
        };
        return py::make_tuple(each_block(llrs, d_settings.coded_bits, d_settings.bits, decode),
                              extrinsic);
    }

private:
    template <class Item, class Convert>
    array<uint8_t> each_block(const array<Item>& in, size_t in_size, size_t out_size,
                              Convert convert)
    {
        const size_t count = count_of(in, in_size);
        auto out = new_array<uint8_t>(count * out_size);
        uint8_t* const results = out.mutable_data();
        {
            const py::gil_scoped_release unlocked;
            for (size_t i = 0; i < count; i++)
                convert(d_core.get(), in.data() + i * in_size, results + i * out_size);
        }
        return out;
    }

    std::string d_fec;
    stbc_turbo_settings d_settings;
    core_handle<stbc_turbo> d_core;
};

std::pair<int, int> parse_rate(const std::string& text)
{
    const stbc_rate rate = checked_rate(text);
    return {rate.numerator, rate.denominator};
}

} // namespace

void bind_turbo(py::module& module)
{
    py::class_<turbo>(module, "Turbo")
        .def(py::init<int, int, bool, int, bool, const std::string&, int>(), "bits"_a,
             "coded_bits"_a, "interleave"_a, "iterations"_a = 0, "exhaustive"_a = false,
             "fec"_a = "lte", "qam"_a = 4)
        .def("encode", &turbo::encode)
        .def("decode", &turbo::decode)
        .def("decode_soft", &turbo::decode_soft);
    module.def("parse_rate", parse_rate);

    module.def(
        "turbo_encoder",
        [](int frame_bits, const py::object& rate, bool interleave, const std::string& fec,
           int qam) { return make_turbo_encoder(frame_bits, py::str(rate), interleave, fec, qam); },
        "frame_bits"_a, "rate"_a = "3/4", "interleave"_a = true, py::kw_only(), "fec"_a = "lte",
        "qam"_a = 4, "The LTE turbo code as an encoder object for the stock FEC blocks.");
    module.def(
        "turbo_decoder",
        [](int frame_bits, const py::object& rate, bool interleave, int iterations,
           const std::string& fec, int qam) {
            return make_turbo_decoder(frame_bits, py::str(rate), interleave, iterations, fec, qam);
        },
        "frame_bits"_a, "rate"_a = "3/4", "interleave"_a = true, "iterations"_a = 8, py::kw_only(),
        "fec"_a = "lte", "qam"_a = 4,
        "The LTE turbo code as a decoder object for the stock FEC blocks.");
}
