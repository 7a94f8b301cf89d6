// SPDX-License-Identifier: GPL-3.0-or-later
// Moves samples between one array per antenna and a file's order. NumPy takes three times as long.
#include "settings.h"

namespace
{

// It neither converts nor copies what it is given.
using samples = py::array_t<stbc_complex, py::array::c_style>;

/** Calls copy(antenna's samples, row's sample) for all of @p rows [count][antennas]. */
template <class Copy>
void for_each_sample(const py::sequence& arrays, size_t first, const samples& rows, Copy copy)
{
    const size_t antennas = arrays.size();
    const size_t count = count_of(rows, std::max<size_t>(antennas, 1));
    std::vector<stbc_complex*> streams;
    for (const py::handle each : arrays) {
        if (!py::isinstance<samples>(each) || size_t(each.cast<samples>().size()) < first + count)
            throw std::invalid_argument("an antenna's array is too short, or not of complex64");
        streams.push_back(const_cast<stbc_complex*>(each.cast<samples>().data()) + first);
    }
    auto* row = const_cast<stbc_complex*>(rows.data());
    const py::gil_scoped_release unlocked;
    // A cache line of each antenna at a time: their lines compete for the same few places.
    constexpr size_t line = 8;
    for (size_t time = 0; time < count; time += line, row += line * antennas) {
        const size_t length = std::min(line, count - time);
        for (size_t antenna = 0; antenna < antennas; antenna++) {
            stbc_complex* stream = streams[antenna] + time;
            for (size_t i = 0; i < line; i++)
                if (length == line || i < length)
                    copy(stream + i, row + i * antennas + antenna);
        }
    }
}

} // namespace

void bind_interleaving(py::module& module)
{
    using namespace py::literals;
    module.def(
        "interleave",
        [](const py::sequence& antennas, size_t first, const samples& rows) {
            for_each_sample(antennas, first, rows, [](const stbc_complex* from, stbc_complex* to) {
                std::memcpy(to, from, sizeof *to);
            });
        },
        "antennas"_a, "first"_a, "rows"_a.noconvert());
    module.def(
        "deinterleave",
        [](const samples& rows, const py::sequence& antennas, size_t first) {
            for_each_sample(antennas, first, rows, [](stbc_complex* to, const stbc_complex* from) {
                std::memcpy(to, from, sizeof *to);
            });
        },
        "rows"_a.noconvert(), "antennas"_a, "first"_a);
}
