// SPDX-License-Identifier: GPL-3.0-or-later
// A report's causes, as Python has them, back to the core's wording.
#include "core/diagnose/summary.h"
#include "settings.h"

using namespace py::literals;

namespace
{

// Names are bytes, as a file's need not be UTF-8.
py::bytes word_cause(const std::string& cause, const py::dict& figures, bool as_flags,
                     const std::vector<std::string>& rx_names)
{
    stbc_finding finding{};
    finding.cause = cause.c_str();
    std::list<std::string> names;
    for (const auto& [key, value] : figures) {
        if (key.cast<std::string>() == "antennas") {
            for (const unsigned antenna : value.cast<std::vector<unsigned>>())
                finding.antennas |= uint64_t(1) << antenna % STBC_MAX_RX;
        } else if (names.size() < STBC_MAX_FIGURES) {
            stbc_figure& figure = finding.figures[names.size()];
            figure.name = names.emplace_back(key.cast<std::string>()).c_str();
            if (py::isinstance<py::str>(value))
                value.cast<std::string>().copy(figure.word, sizeof figure.word - 1);
            else
                figure.value = value.cast<double>();
        }
    }
    std::vector<const char*> pointers;
    size_t room = 2 * sizeof finding.text;
    for (const std::string& name : rx_names) {
        pointers.push_back(name.c_str());
        room += name.size();
    }
    std::string text(room, 0);
    const stbc_wording wording{as_flags, pointers.data(), pointers.size()};
    if (!stbc_word_finding(&finding, &wording, text.data(), text.size()))
        gr::stbc::reject("a cause", gr::stbc::quoted(cause), "one of a report, with its figures");
    return text.c_str();
}

std::vector<size_t> drop_side_effects(const std::vector<std::string>& causes,
                                      std::vector<size_t> bursts, size_t total, bool has_gaps)
{
    std::vector<const char*> names(causes.size());
    for (size_t i = 0; i < names.size(); i++)
        names[i] = causes[i].c_str();
    bursts.resize(names.size());
    stbc_drop_side_effects(names.data(), bursts.data(), names.size(), total, has_gaps);
    return bursts;
}

} // namespace

void bind_diagnosis(py::module& module)
{
    module.def("word_cause", word_cause, "cause"_a, "figures"_a, "as_flags"_a, "rx_names"_a);
    module.def("drop_side_effects", drop_side_effects);
}
