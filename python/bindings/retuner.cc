// SPDX-License-Identifier: GPL-3.0-or-later
// Cuts a link's band out of a wider capture, with GNU Radio's filters. It keeps no state, so a
// recording can be read from any place.
#include "settings.h"

#include <gnuradio/blocks/rotator.h>
#include <gnuradio/filter/fir_filter.h>
#include <gnuradio/filter/firdes.h>

namespace
{

class retuner
{
public:
    /** @param ratio The capture's samples for each of the link's.
     * @param offset The link's centre, in cycles per sample of the capture. */
    retuner(double ratio, double offset) : d_ratio(ratio), d_offset(offset)
    {
        const int phases = int(std::ceil(phases_per_link_sample / ratio));
        // In the link's sample rate: its subcarriers end at 0.41, and what is beyond 0.59 would
        // fold onto them. A capture that is slower than the link has its own images nearer than
        // that.
        const double edge = 0.5 * std::min(ratio, 1.0);
        const std::vector<float> taps = gr::filter::firdes::low_pass_2(
            phases, phases * ratio, edge, std::max(1.4 * (edge - 0.41), 0.02), stop_band_db,
            gr::fft::window::WIN_BLACKMAN);
        const int middle = int(taps.size() / 2);
        d_reach = middle / phases + 1;
        for (int phase = 0; phase < phases; phase++) {
            std::vector<float> own(2 * d_reach + 1);
            for (int i = 0; i < int(own.size()); i++) {
                const int tap = middle + (i - d_reach) * phases + phase;
                own[i] = tap >= 0 && tap < int(taps.size()) ? taps[tap] : 0;
            }
            d_filters.emplace_back(own);
        }
    }

    /** The first sample of the capture that these of the link need, and the end. */
    std::pair<int64_t, int64_t> reach(int64_t first, int64_t count) const
    {
        return {place(first).first - d_reach, place(first + count - 1).first + d_reach + 1};
    }

    array<gr_complex> retune(const array<gr_complex>& capture, int64_t capture_first, int64_t first,
                             int64_t count)
    {
        const auto [low, high] = reach(first, count);
        if (count < 1 || low < capture_first || high > capture_first + capture.size())
            throw std::invalid_argument("the stretch of the capture is too short");
        array<gr_complex> link(count);
        gr_complex* const out = link.mutable_data();
        const gr_complex* const in = capture.data() + (low - capture_first);
        const py::gil_scoped_release unlocked;
        d_centred.resize(high - low);
        gr::blocks::rotator rotator;
        rotator.set_phase_incr(turn(-d_offset));
        // A rotator's own phase drifts, so it is set anew for each run.
        for (int64_t done = 0; done < high - low; done += run_samples) {
            rotator.set_phase(turn(-d_offset * (long double)(low + done)));
            rotator.rotateN(&d_centred[done], in + done,
                            int(std::min(run_samples, high - low - done)));
        }
        for (int64_t i = 0; i < count; i++) {
            const auto [sample, phase] = place(first + i);
            out[i] = d_filters[phase].filter(&d_centred[sample - d_reach - low]);
        }
        return link;
    }

private:
    static constexpr int phases_per_link_sample = 1024; // leaves an error of -63 dB
    static constexpr double stop_band_db = 74;
    static constexpr int64_t run_samples = 2048;

    static gr_complex turn(long double cycles)
    {
        return gr_complex(std::polar(1.0, 2 * M_PI * double(cycles - std::floor(cycles))));
    }

    /** The capture's sample at or before one of the link's, and the filter for the rest. */
    std::pair<int64_t, size_t> place(int64_t index) const
    {
        const double instant = double(index) * d_ratio;
        const auto sample = int64_t(instant);
        return {sample, size_t((instant - double(sample)) * double(d_filters.size()))};
    }

    double d_ratio;
    double d_offset;
    int d_reach;
    std::vector<gr::filter::kernel::fir_filter_ccf> d_filters;
    volk::vector<gr_complex> d_centred;
};

} // namespace

void bind_retuner(py::module& module)
{
    py::class_<retuner>(module, "Retuner")
        .def(py::init<double, double>())
        .def("reach", &retuner::reach)
        .def("retune", &retuner::retune);
}
