// SPDX-License-Identifier: GPL-3.0-or-later
// The core's wording for a report's causes, and its formulas for the script that fits their
// constants.
#include "core/diagnose/fitted.h"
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

// Gives [sets][2] for constants [sets][STBC_FIT_COUNT] and channels [48][rx][tx].
array<double> predict_thresholds(const array<double>& fitted, const array<stbc_complex>& channels,
                                 int qam, std::pair<int, int> rate, int data_matrices,
                                 double change, int rounds)
{
    if (channels.ndim() != 3 || channels.shape(0) != 48 || channels.shape(1) > STBC_MAX_RX ||
        channels.shape(2) > STBC_MAX_TX || channels.size() == 0)
        gr::stbc::reject("the number of channels", channels.size(), "48 matrices of rx x tx");
    const stbc_fitting_link link{channels.data(),
                                 int(channels.shape(1)),
                                 int(channels.shape(2)),
                                 qam,
                                 data_matrices,
                                 rounds,
                                 {rate.first, rate.second},
                                 change};
    const size_t sets = count_of(fitted, STBC_FIT_COUNT);
    array<double> snrs_db({sets, size_t(2)});
    stbc_error error{};
    if (!stbc_predict_thresholds(&link, fitted.data(), sets, snrs_db.mutable_data(), &error))
        throw_error(error);
    return snrs_db;
}

} // namespace

void bind_diagnosis(py::module& module)
{
    module.def("word_cause", word_cause, "cause"_a, "figures"_a, "as_flags"_a, "rx_names"_a);
    module.def("predict_thresholds", predict_thresholds, "fitted"_a, "channels"_a, "qam"_a,
               "rate"_a, "data_matrices"_a, "change"_a, "rounds"_a);
    module.def("drop_side_effects", drop_side_effects);
}
