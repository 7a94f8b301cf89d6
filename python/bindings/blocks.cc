// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_class.h"

#include <gnuradio/stbc/channel_estimator.h>
#include <gnuradio/stbc/encoder.h>
#include <gnuradio/stbc/mimo_channel.h>
#include <gnuradio/stbc/pda_decoder.h>
#include <gnuradio/stbc/pilot_inserter.h>

using namespace gr::stbc;
using namespace py::literals;

namespace
{

mimo_channel::sptr impaired_channel(int tx, int rx, double noise_variance,
                                    const py::object& channel, uint64_t seed,
                                    const py::dict& faults)
{
    return mimo_channel::make_impaired(tx, rx, *impairments(faults).get(), noise_variance,
                                       *fading(channel).get(), seed);
}

template <class Block>
auto noisy_block_class(py::module& module, const char* name, const char* doc)
{
    return block_class<Block>(module, name, doc)
        .def("set_noise_variance", &Block::set_noise_variance, "noise_variance"_a,
             "Change the complex noise variance per receive antenna, also while running.")
        .def("noise_variance", &Block::noise_variance);
}

} // namespace

void bind_blocks(py::module& module)
{
    block_class<encoder>(module, "encoder",
                         "Bits, one per byte, to code matrices on one stream per antenna.")
        .def(py::init(&encoder::make), "tx"_a, "code"_a = "ill", "qam"_a = 4, "mapping"_a = "gray");

    block_class<pilot_inserter>(module, "pilot_inserter",
                                "Puts a pilot matrix before every data_matrices code matrices.")
        .def(py::init(&pilot_inserter::make), "tx"_a, "data_matrices"_a);

    noisy_block_class<channel_estimator>(
        module, "channel_estimator",
        "Takes the pilot off each frame and estimates the channel from it.\n\n"
        "Outputs: rx antennas, then h, noise and error; connect them in order to pda_decoder.")
        .def(py::init(&channel_estimator::make), "tx"_a, "rx"_a, "data_matrices"_a,
             "noise_variance"_a = 0.1)
        .def("bad_frames", &channel_estimator::bad_frames, "Frames whose pilot was not finite.");

    noisy_block_class<pda_decoder>(
        module, "pda_decoder",
        "Detects code matrices, and re-estimates the channel between passes.\n\n"
        "Inputs: rx antennas, h, and optionally noise and error. For a known channel, connect h\n"
        "alone and set noise_variance. Outputs: 'llr', 'bounded' or 'bits', as output says; then\n"
        "optionally the equalised symbols and the re-estimated h.")
        .def(py::init(&pda_decoder::make), "tx"_a, "rx"_a, "data_matrices"_a = 1, "code"_a = "ill",
             "qam"_a = 4, "mapping"_a = "gray", "detector"_a = "auto", "iterations"_a = py::none(),
             "estimation_passes"_a = 2, "noise_variance"_a = py::none(), "output"_a = "llr",
             "threads"_a = 1, "tolerance"_a = 0.0, "group_frames"_a = 1,
             "packet_rate"_a = py::none(), py::kw_only(), "fec"_a = "lte")
        .def("erased_matrices", &pda_decoder::erased_matrices,
             "Matrices given zero LLRs, as their samples or channel were unusable.");

    noisy_block_class<mimo_channel>(module, "mimo_channel", "See gnuradio.stbc.mimo_channel.")
        .def(py::init([](int tx, int rx, std::optional<int64_t> coherence, double noise_variance,
                         const py::object& channel, uint64_t seed) {
                 if (!coherence)
                     return mimo_channel::make_matched(tx, rx, noise_variance,
                                                       *fading(channel).get(), seed);
                 return mimo_channel::make(tx, rx, *coherence, noise_variance,
                                           *fading(channel).get(), seed);
             }),
             "tx"_a, "rx"_a, "coherence"_a, "noise_variance"_a, "channel"_a, "seed"_a)
        .def(py::init(&impaired_channel))
        .def("set_snr_db", &mimo_channel::set_snr_db, "snr_db"_a,
             "Set the noise by the SNR, also while running.");
}
