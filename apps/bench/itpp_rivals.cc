// SPDX-License-Identifier: GPL-3.0-or-later
// Times IT++'s turbo decoder or its space-time demapper. Prints the seconds of each repetition.
#include "stopwatch.h"

#include <itpp/itcomm.h>

#include <functional>
#include <iostream>

namespace
{

void repeat(double seconds, const std::function<void()>& work)
{
    const double end = now() + seconds;
    for (int repetition = 0; repetition < 3 || now() < end; repetition++) {
        const double start = now();
        work();
        std::cout << now() - start << '\n';
    }
}

// One block of 6144 bits, by six iterations of scaled max-log-MAP.
void time_turbo(double seconds)
{
    const itpp::ivec generators("013 015");
    itpp::Turbo_Codec codec;
    codec.set_parameters(generators, generators, 4, itpp::lte_turbo_interleaver_sequence(6144), 6,
                         "LOGMAX", 0.75);
    itpp::bvec coded;
    codec.encode(itpp::randb(6144), coded);
    const itpp::vec received = itpp::BPSK().modulate_bits(coded) + itpp::randn(coded.size());
    itpp::bvec decoded;
    repeat(seconds, [&] { codec.decode(received, decoded); });
}

// One 8x8 matrix of 4-QAM. The time does not depend on which full-rate code it is.
void time_demapper(double seconds)
{
    const int n = 8;
    const itpp::QAM qam(4);
    itpp::bmat labels(4, 2);
    for (int i = 0; i < 4; i++)
        labels.set_row(i, itpp::dec2bin(2, qam.get_bits2symbols()(i)));
    itpp::SISO demapper;
    demapper.set_map_metric("maxlogMAP");
    demapper.set_demapper_method("mmsePIC");
    demapper.set_constellation(2, qam.get_symbols(), labels);
    const itpp::cmat generator = itpp::randn_c(n * n * n, n);
    demapper.set_st_block_code(n * n, generator, generator, n);
    demapper.set_noise(0.1);
    demapper.set_impulse_response(itpp::randn_c(n * n, 1));
    const itpp::cmat received = itpp::randn_c(n, n);
    const itpp::vec priors = itpp::zeros(2 * n * n);
    itpp::vec llrs;
    repeat(seconds, [&] { demapper.demapper(llrs, received, priors); });
}

} // namespace

int main(int argc, char** argv)
{
    const std::string what = argc == 3 ? argv[1] : "";
    if (what != "turbo" && what != "demapper") {
        std::cerr << "usage: itpp_rivals turbo|demapper SECONDS\n";
        return 2;
    }
    (what == "turbo" ? time_turbo : time_demapper)(std::strtod(argv[2], nullptr));
    return 0;
}
