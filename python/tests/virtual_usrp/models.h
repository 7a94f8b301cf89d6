// SPDX-License-Identifier: GPL-3.0-or-later
// What differs between the models. The figures are from UHD 4.3's manual, drivers and FPGA images,
// with a UBX or SBX in the N210 and X310.
#pragma once

#include <uhd/types/ranges.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <string>
#include <vector>

namespace virtual_usrp
{

enum direction { tx, rx };

inline const char* name_of(direction way)
{
    return way == tx ? "tx" : "rx";
}

/** b200 is on USB, and the others are on Ethernet. */
enum class family { b200, usrp2, rfnoc };

struct model {
    std::string name; // as UHD gives it
    family kind;
    std::string frontends;
    std::vector<double> master_clocks; // the first is the default; a B210 takes any
    double bandwidth;
    // These are by direction.
    uhd::gain_range_t gains[2];
    int64_t buffer_samples[2]; // of each channel, in the radio and the host's transport

    /** The nearest that the decimation filters can do. */
    int divisor(double wanted) const
    {
        const int fine = kind == family::rfnoc ? 255 : 128;
        const int step = wanted <= fine ? 1 : wanted <= 2 * fine ? 2 : 4;
        return std::clamp(step * int(std::lround(wanted / step)), 1, 4 * fine);
    }
};

inline model model_named(const std::string& name)
{
    // clang-format off
    static const std::map<std::string, model> models = {
        {"B210", {"B210",   family::b200,  "A:A A:B",         {16e6},                     56e6,
                  {{0, 89.75, 0.25}, {0, 76, 1}},     {16'352, 16'352}}},
        {"N210", {"N210r4", family::usrp2, "A:0",             {100e6},                    40e6,
                  {{0, 31.5, 0.5},   {0, 31.5, 0.5}}, {262'144, 12'500'000}}},
        {"X310", {"X310",   family::rfnoc, "A:0 B:0",         {200e6, 184.32e6},          160e6,
                  {{0, 31.5, 0.5},   {0, 31.5, 0.5}}, {65'536, 6'250'000}}},
        {"N310", {"n310",   family::rfnoc, "A:0 A:1 B:0 B:1", {125e6, 122.88e6, 153.6e6}, 100e6,
                  {{0, 65, 0.5},     {0, 75, 0.5}},   {65'536, 625'000}}},
        {"X410", {"x410",   family::rfnoc, "A:0 A:1 B:0 B:1", {245.76e6, 250e6},          400e6,
                  {{0, 60, 1},       {0, 60, 1}},     {65'536, 625'000}}}};
    // clang-format on
    return models.at(name);
}

} // namespace virtual_usrp
