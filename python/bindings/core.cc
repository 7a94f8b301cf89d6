// SPDX-License-Identifier: GPL-3.0-or-later
// The core's objects on flat NumPy arrays. The package's Python code gives them shapes.
#include "bindings.h"

#include "blocks/core_handle.h"

#include <list>
#include <map>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

/** Keyword arguments as the core's settings. None keeps a default. */
class settings
{
public:
    explicit settings(const py::kwargs& keywords)
    {
        const std::map<std::string, int*> numbers{{"tx", &d_core.tx},
                                                  {"rx", &d_core.rx},
                                                  {"qam", &d_core.qam},
                                                  {"data_matrices", &d_core.data_matrices},
                                                  {"iterations", &d_core.iterations},
                                                  {"estimation_passes", &d_core.estimation_passes},
                                                  {"threads", &d_core.threads}};
        const std::map<std::string, const char**> words{
            {"code", &d_core.code}, {"mapping", &d_core.mapping}, {"detector", &d_core.detector}};

        for (const auto& [key, value] : keywords) {
            const auto name = key.cast<std::string>();
            if (value.is_none())
                continue;
            if (numbers.count(name) != 0)
                *numbers.at(name) = whole_number(name, value);
            else
                *words.at(name) = d_words.emplace_back(py::str(value)).c_str();
            if (name == "iterations")
                checked_iterations(d_core.iterations);
        }
    }

    const stbc_settings* get() const { return &d_core; }

private:
    static int whole_number(const std::string& name, py::handle value)
    {
        try {
            if (PyIndex_Check(value.ptr()) != 0)
                return value.cast<int>();
        } catch (const py::cast_error&) {
        }
        reject(name.c_str(), std::string(py::repr(value)), "a whole number, within its range");
    }

    stbc_settings d_core = stbc_default_settings();
    std::list<std::string> d_words;
};

template <class Item>
array<Item> new_array(size_t size)
{
    return array<Item>(py::ssize_t(size));
}

/** How many runs of @p size an array holds. */
size_t count_of(const py::array& values, size_t size)
{
    if (values.size() % size != 0)
        reject("the array's size", values.size(), "a multiple of " + std::to_string(size));
    return values.size() / size;
}

class encoder
{
public:
    explicit encoder(const settings& s)
        : d_core(create_core(stbc_encoder_create, stbc_encoder_destroy, s.get())),
          d_matrix_size(size_t(s.get()->tx) * s.get()->tx)
    {
    }

    size_t bits_per_symbol() const
    {
        return stbc_encoder_bits_per_matrix(d_core.get()) / d_matrix_size;
    }

    array<stbc_complex> modulate(const array<uint8_t>& bits) const
    {
        auto symbols = new_array<stbc_complex>(count_of(bits, bits_per_symbol()));
        stbc_encoder_modulate(d_core.get(), bits.data(), symbols.size(), symbols.mutable_data());
        return symbols;
    }

    array<stbc_complex> encode(const array<stbc_complex>& symbols)
    {
        auto matrices = new_array<stbc_complex>(symbols.size());
        stbc_encoder_encode(d_core.get(), symbols.data(), count_of(symbols, d_matrix_size),
                            matrices.mutable_data());
        return matrices;
    }

private:
    core_handle<stbc_encoder> d_core;
    size_t d_matrix_size;
};

class decoder
{
public:
    explicit decoder(const settings& s)
        : d_core(create_core(stbc_decoder_create, stbc_decoder_destroy, s.get())),
          d_channel_size(size_t(s.get()->rx) * s.get()->tx), d_data_matrices(s.get()->data_matrices)
    {
    }

    size_t bits_per_matrix() const { return stbc_decoder_bits_per_matrix(d_core.get()); }

    size_t decode(const array<stbc_complex>& data, const array<stbc_complex>& channel,
                  const array<double>& noise_variance, array<float>& llrs)
    {
        const size_t frames = noise_variance.size();
        if (count_of(channel, d_channel_size) != frames ||
            count_of(data, d_data_matrices * d_channel_size) != frames ||
            count_of(llrs, d_data_matrices * bits_per_matrix()) != frames)
            throw std::invalid_argument("the arrays hold different numbers of frames");
        const stbc_decoder_input in{data.data(), channel.data(), noise_variance.data(), nullptr};
        const stbc_decoder_output out{llrs.mutable_data(), nullptr, nullptr};
        const py::gil_scoped_release unlocked;
        return stbc_decoder_execute(d_core.get(), &in, frames, &out);
    }

private:
    core_handle<stbc_decoder> d_core;
    size_t d_channel_size;
    size_t d_data_matrices;
};

class simulation
{
public:
    simulation(const array<stbc_complex>& matrices, bool estimate_channel, uint64_t seed,
               const py::kwargs& keywords)
    {
        const settings s(keywords);
        stbc_scenario scenario{};
        if (matrices.size() > 0) {
            scenario.fading.matrices = matrices.data();
            scenario.fading.matrix_count = count_of(matrices, size_t(s.get()->rx) * s.get()->tx);
        }
        scenario.estimate_channel = estimate_channel;
        scenario.seed = seed;
        d_core = create_core(stbc_simulation_create, stbc_simulation_destroy, s.get(), &scenario);
    }

    size_t bits_per_trial() const { return stbc_simulation_bits_per_trial(d_core.get()); }
    std::string detector() const { return stbc_simulation_detector(d_core.get()); }

    array<uint32_t> run(double snr_db, uint64_t first, size_t count)
    {
        auto errors = new_array<uint32_t>(count);
        uint32_t* out = errors.mutable_data();
        {
            const py::gil_scoped_release unlocked;
            stbc_simulation_execute(d_core.get(), snr_db, first, count, out);
        }
        return errors;
    }

private:
    core_handle<stbc_simulation> d_core{nullptr, stbc_simulation_destroy};
};

template <class Object>
auto from_keywords()
{
    return py::init([](const py::kwargs& keywords) { return Object(settings(keywords)); });
}

std::string simd_tier()
{
    stbc_error error{};
    const char* tier = stbc_simd_tier(&error);
    if (tier == nullptr)
        throw_error(error);
    return tier;
}

} // namespace

void bind_core(py::module& module)
{
    module.def("version", stbc_version);
    module.def("simd_tier", simd_tier,
               "The SIMD tier in use: 'avx512', 'avx2' or 'portable'. STBC_SIMD forces one.");

    py::class_<encoder>(module, "Encoder")
        .def(from_keywords<encoder>())
        .def_property_readonly("bits_per_symbol", &encoder::bits_per_symbol)
        .def("modulate", &encoder::modulate)
        .def("encode", &encoder::encode);

    py::class_<decoder>(module, "Decoder")
        .def(from_keywords<decoder>())
        .def_property_readonly("bits_per_matrix", &decoder::bits_per_matrix)
        .def("decode", &decoder::decode, "data"_a, "channel"_a, "noise_variance"_a,
             "llrs"_a.noconvert());

    py::class_<simulation>(module, "Simulation")
        .def(py::init<const array<stbc_complex>&, bool, uint64_t, const py::kwargs&>())
        .def_property_readonly("bits_per_trial", &simulation::bits_per_trial)
        .def_property_readonly("detector", &simulation::detector)
        .def("run", &simulation::run);
}
