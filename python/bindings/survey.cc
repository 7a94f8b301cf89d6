// SPDX-License-Identifier: GPL-3.0-or-later
// The core's measurements of foreign captures.
#include "blocks/common/planned_core.h"
#include "core/capture/capture.h"
#include "settings.h"

using namespace gr::stbc;

namespace
{

// The mean power spectrum of each row of samples [row][count].
class periodogram
{
public:
    explicit periodogram(int bins)
        : d_bins(bins), d_core(create_planned_core<stbc_periodogram, stbc_periodogram_destroy>(
                            stbc_periodogram_create, bins))
    {
    }

    array<double> powers(const array<stbc_complex>& samples, size_t hop)
    {
        const auto count = samples.shape(1);
        array<double> result({samples.shape(0), d_bins});
        for (py::ssize_t row = 0; row < samples.shape(0); row++)
            stbc_periodogram_execute(d_core.get(), samples.data() + row * count, count, hop,
                                     result.mutable_data(row));
        return result;
    }

private:
    py::ssize_t d_bins;
    core_handle<stbc_periodogram> d_core;
};

// Tuples of the ratio, the offset and the FFT size, for samples [antenna][count].
py::list find_bands(const array<stbc_complex>& samples, std::pair<int, int> fft_sizes,
                    std::pair<double, double> ratios)
{
    const stbc_band_limits limits{fft_sizes.first, fft_sizes.second, ratios.first, ratios.second};
    const auto core = create_planned_core<stbc_band_finder, stbc_band_finder_destroy>(
        stbc_band_finder_create, &limits);
    std::array<stbc_band, STBC_MAX_BANDS> bands{};
    const size_t count = stbc_band_finder_execute(core.get(), samples.data(), int(samples.shape(0)),
                                                  samples.shape(1), bands.data());
    py::list found;
    for (size_t i = 0; i < count; i++)
        found.append(py::make_tuple(bands[i].ratio, bands[i].offset, bands[i].fft_size));
    return found;
}

struct fingerprint {
    std::array<stbc_complex, STBC_FINGERPRINT_BINS> phases;
};

class fingerprinter
{
public:
    fingerprint take(const array<stbc_complex>& samples)
    {
        fingerprint result;
        stbc_fingerprinter_execute(d_core.get(), samples.data(), samples.size(),
                                   result.phases.data());
        return result;
    }

private:
    core_handle<stbc_fingerprinter> d_core =
        create_planned_core<stbc_fingerprinter, stbc_fingerprinter_destroy>(
            stbc_fingerprinter_create);
};

} // namespace

void bind_survey(py::module& module)
{
    py::class_<periodogram>(module, "Periodogram")
        .def(py::init<int>())
        .def("powers", &periodogram::powers);
    module.def("first_loud_spectrum", [](const array<double>& powers) {
        return stbc_first_loud_spectrum(powers.data(), powers.shape(0), int(powers.shape(1)));
    });
    module.def("find_bands", find_bands);
    py::class_<fingerprint>(module, "Fingerprint")
        .def("coherence", [](const fingerprint& self, const fingerprint& other, double lateness) {
            return stbc_fingerprint_coherence(self.phases.data(), other.phases.data(), lateness);
        });
    py::class_<fingerprinter>(module, "Fingerprinter")
        .def(py::init<>())
        .def("take", &fingerprinter::take);
    module.attr("FINGERPRINT_GROUPS") = STBC_FINGERPRINT_BINS / STBC_COHERENT_BINS;
}
