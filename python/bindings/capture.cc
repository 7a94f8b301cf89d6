// SPDX-License-Identifier: GPL-3.0-or-later
// The core's handling of captures, and the block that writes them.
#include "block_class.h"
#include "blocks/common/planned_core.h"
#include "blocks/sample_writer.h"

#include <pybind11/functional.h>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

// It neither converts nor copies what it is given.
using samples = py::array_t<stbc_complex, py::array::c_style>;

std::vector<stbc_complex*> streams_of(const py::sequence& arrays, size_t end)
{
    std::vector<stbc_complex*> streams;
    for (const py::handle each : arrays) {
        if (!py::isinstance<samples>(each) || size_t(each.cast<samples>().size()) < end)
            throw std::invalid_argument("an antenna's array is too short, or not of complex64");
        streams.push_back(const_cast<stbc_complex*>(each.cast<samples>().data()));
    }
    return streams;
}

void deinterleave(const samples& rows, const py::sequence& arrays, size_t first)
{
    const size_t count = count_of(rows, std::max<size_t>(arrays.size(), 1));
    const std::vector<stbc_complex*> streams = streams_of(arrays, first + count);
    const py::gil_scoped_release unlocked;
    stbc_deinterleave(rows.data(), streams.size(), first, count, streams.data());
}

// For the commonest format, without a return to Python for each piece. False if it got too little.
bool read_floats(int descriptor, int64_t offset, size_t count, const py::sequence& arrays)
{
    constexpr size_t piece_bytes = 1 << 17; // stays in the cache, beside the receiver's data
    const std::vector<stbc_complex*> streams = streams_of(arrays, count);
    const size_t row_bytes = streams.size() * sizeof(stbc_complex);
    const bool is_lone = streams.size() == 1;
    const py::gil_scoped_release unlocked;
    alignas(64) char rows[piece_bytes];
    for (size_t done = 0; done < count;) {
        const size_t piece = std::min(count - done, piece_bytes / row_bytes);
        const ssize_t got =
            pread(descriptor, is_lone ? static_cast<void*>(streams[0] + done) : rows,
                  piece * row_bytes, offset + off_t(done * row_bytes));
        if (got < ssize_t(row_bytes))
            return false;
        if (!is_lone)
            stbc_deinterleave(reinterpret_cast<const stbc_complex*>(rows), streams.size(), done,
                              got / row_bytes, streams.data());
        done += got / row_bytes;
    }
    return true;
}

class retuner
{
public:
    retuner(double ratio, double offset)
        : d_core(create_core(stbc_retuner_create, stbc_retuner_destroy, ratio, offset))
    {
    }

    std::pair<int64_t, int64_t> reach(int64_t first, int64_t count) const
    {
        const stbc_span span = stbc_retuner_reach(d_core.get(), {first, first + count});
        return {span.first, span.end};
    }

    void retune(const array<stbc_complex>& capture, int64_t capture_first, int64_t first,
                int64_t count, const py::sequence& arrays) const
    {
        const stbc_span held{capture_first, capture_first + capture.shape(1)};
        const std::vector<stbc_complex*> streams = streams_of(arrays, count);
        const auto [low, high] = reach(first, count);
        if (low < held.first || high > held.end || size_t(capture.shape(0)) != streams.size())
            throw std::invalid_argument("the stretch of the capture is too small");
        const py::gil_scoped_release unlocked;
        stbc_retune(d_core.get(), capture.data(), held, streams.size(), {first, first + count},
                    streams.data());
    }

private:
    core_handle<stbc_retuner> d_core;
};

// The mean power spectrum of each row of samples [row][count].
array<double> power_spectra(const array<stbc_complex>& rows, int bins, size_t hop)
{
    const auto core = create_planned_core<stbc_periodogram, stbc_periodogram_destroy>(
        stbc_periodogram_create, bins);
    array<double> result({rows.shape(0), py::ssize_t(bins)});
    for (py::ssize_t row = 0; row < rows.shape(0); row++)
        stbc_periodogram_execute(core.get(), rows.data() + row * rows.shape(1), rows.shape(1), hop,
                                 result.mutable_data(row));
    return result;
}

// Tuples of the ratio, the offset and the FFT size, for samples [antenna][count].
py::list find_bands(const array<stbc_complex>& rows, std::pair<int, int> fft_sizes,
                    std::pair<double, double> ratios)
{
    const stbc_band_limits limits{fft_sizes.first, fft_sizes.second, ratios.first, ratios.second};
    const auto core = create_planned_core<stbc_band_finder, stbc_band_finder_destroy>(
        stbc_band_finder_create, &limits);
    std::array<stbc_band, STBC_MAX_BANDS> bands{};
    const size_t count = stbc_band_finder_execute(core.get(), rows.data(), int(rows.shape(0)),
                                                  rows.shape(1), bands.data());
    py::list found;
    for (size_t i = 0; i < count; i++)
        found.append(py::make_tuple(bands[i].ratio, bands[i].offset, bands[i].fft_size));
    return found;
}

array<stbc_complex> fingerprints(const std::vector<array<stbc_complex>>& bursts)
{
    const auto core = create_planned_core<stbc_fingerprinter, stbc_fingerprinter_destroy>(
        stbc_fingerprinter_create);
    array<stbc_complex> result({bursts.size(), size_t(STBC_FINGERPRINT_BINS)});
    for (size_t i = 0; i < bursts.size(); i++)
        stbc_fingerprinter_execute(core.get(), bursts[i].data(), bursts[i].size(),
                                   result.mutable_data(i));
    return result;
}

// The last of the lists is the one to align with the others.
std::optional<int64_t> find_shift(
    const std::vector<std::tuple<array<int64_t>, array<stbc_complex>, int64_t, int64_t>>& given,
    int64_t reach)
{
    std::vector<stbc_burst_list> lists;
    lists.reserve(given.size());
    for (const auto& [times, prints, first, end] : given)
        lists.push_back({times.data(),
                         prints.data(),
                         size_t(times.size()),
                         count_of(prints, STBC_FINGERPRINT_BINS),
                         {first, end}});
    int64_t shift = 0;
    stbc_error error{};
    if (stbc_find_shift(lists.data(), lists.size() - 1, &lists.back(), reach, &shift, &error))
        return shift;
    if (error.kind != 0)
        throw_error(error);
    return {};
}

} // namespace

void bind_capture(py::module& module)
{
    module.def("deinterleave", deinterleave, "rows"_a.noconvert(), "antennas"_a, "first"_a);
    module.def("read_floats", read_floats);
    module.def("power_spectra", power_spectra);
    module.def("first_loud_spectrum", [](const array<double>& powers) {
        return stbc_first_loud_spectrum(powers.data(), powers.shape(0), int(powers.shape(1)));
    });
    module.def("find_bands", find_bands);
    module.def("fingerprints", fingerprints);
    module.def("find_shift", find_shift);
    py::class_<retuner>(module, "Retuner")
        .def(py::init<double, double>())
        .def("reach", &retuner::reach)
        .def("retune", &retuner::retune);
    block_class<sample_writer>(module, "SampleWriter", "")
        .def(py::init([](int antennas, double sample_rate, char kind, int size, bool big_endian,
                         std::function<int(bool)> on_start, std::function<void()> on_stop) {
            return gnuradio::make_block_sptr<sample_writer>(
                antennas, sample_rate, stbc_value_format{kind, size, big_endian},
                std::move(on_start), std::move(on_stop));
        }))
        .def("samples_written", &sample_writer::samples)
        .def("_begin_file", &sample_writer::begin_file)
        .def("_take_gaps", &sample_writer::take_gaps)
        .def("_limited_values", &sample_writer::limited_values)
        .def("_error_number", &sample_writer::error_number);
}
