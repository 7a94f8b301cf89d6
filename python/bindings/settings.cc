// SPDX-License-Identifier: GPL-3.0-or-later
#include "settings.h"

using gr::stbc::reject;

namespace
{

template <class Number>
Number number(const std::string& name, py::handle value)
{
    constexpr bool whole = std::is_integral_v<Number>;
    try {
        if (!whole || PyIndex_Check(value.ptr()) != 0)
            return value.cast<Number>();
    } catch (const py::cast_error&) {
    }
    reject(name.c_str(), std::string(py::repr(value)),
           whole ? "a whole number, within its range" : "a number");
}

template <class Item, size_t Size>
int copy_list(const char* name, const std::vector<Item>& values, Item (&to)[Size])
{
    if (values.size() > Size)
        reject((std::string("the length of ") + name).c_str(), values.size(),
               "at most " + std::to_string(Size));
    std::copy(values.begin(), values.end(), to);
    return int(values.size());
}

} // namespace

void field_reader::read(const py::dict& values, const fields& targets)
{
    for (const auto& [key, value] : values) {
        const auto name = key.cast<std::string>();
        const auto found = targets.find(name);
        if (found == targets.end()) {
            std::string names;
            for (const auto& target : targets)
                names += (names.empty() ? "" : ", ") + target.first;
            reject("a setting's name", gr::stbc::quoted(name), names);
        }
        if (value.is_none())
            continue;
        if (int* const* whole = std::get_if<int*>(&found->second))
            **whole = number<int>(name, value);
        else if (double* const* real = std::get_if<double*>(&found->second))
            **real = number<double>(name, value);
        else if (bool* const* flag = std::get_if<bool*>(&found->second))
            **flag = py::bool_(py::reinterpret_borrow<py::object>(value));
        else
            *std::get<const char**>(found->second) =
                d_words.emplace_back(gr::stbc::core_text(py::str(value))).c_str();
    }
}

settings::settings(const py::dict& keywords)
{
    d_reader.read(keywords, {{"tx", &d_core.tx},
                             {"rx", &d_core.rx},
                             {"code", &d_core.code},
                             {"qam", &d_core.qam},
                             {"mapping", &d_core.mapping},
                             {"data_matrices", &d_core.data_matrices},
                             {"detector", &d_core.detector},
                             {"iterations", &d_core.iterations},
                             {"estimation_passes", &d_core.estimation_passes},
                             {"tolerance", &d_core.tolerance},
                             {"group_frames", &d_core.group_frames},
                             {"rate", &d_core.rate},
                             {"fec", &d_core.fec},
                             {"fft_size", &d_core.fft_size},
                             {"prefix", &d_core.prefix},
                             {"threads", &d_core.threads}});
    // The core's 0 is None here.
    if (keywords.contains("prefix") && !keywords["prefix"].is_none() && d_core.prefix == 0)
        reject("prefix", 0, "4 to " + std::to_string(d_core.fft_size / 2));
    if (keywords.contains("iterations") && !keywords["iterations"].is_none())
        gr::stbc::checked_iterations(d_core.iterations);
}

fading::fading(const py::object& description) : d_matrices(description.attr("matrices"))
{
    if (d_matrices.size() > 0) {
        d_core.matrices = d_matrices.data();
        d_core.matrix_count = d_matrices.shape(0);
    }
    const py::object gesbert = description.attr("gesbert");
    if (gesbert.is_none())
        return;
    field_reader().read(gesbert, {{"frequency", &d_gesbert.frequency},
                                  {"range", &d_gesbert.range},
                                  {"scatterers", &d_gesbert.scatterers},
                                  {"tx_radius", &d_gesbert.tx_radius},
                                  {"rx_radius", &d_gesbert.rx_radius},
                                  {"tx_spread", &d_gesbert.tx_spread},
                                  {"rx_spread", &d_gesbert.rx_spread},
                                  {"tx_spacing", &d_gesbert.tx_spacing},
                                  {"rx_spacing", &d_gesbert.rx_spacing}});
    d_core.gesbert = &d_gesbert;
}

impairments::impairments(const py::dict& description)
{
    const auto lists = description["lists"].cast<std::map<std::string, std::vector<double>>>();
    const auto copy = [&lists](const char* name, auto& to) {
        return copy_list(name, lists.at(name), to);
    };
    d_core.coherence = description["coherence"].cast<int64_t>();
    d_core.paths = copy("path_delays", d_core.path_delays);
    copy("path_gains_db", d_core.path_gains_db);
    copy("tx_delays", d_core.tx_delays);
    copy("rx_delays", d_core.rx_delays);
    copy("tx_gains_db", d_core.tx_gains_db);
    copy("rx_gains_db", d_core.rx_gains_db);
    const auto axis = [&description](const char* name, array<double>& values) {
        values = description["axes"][name].cast<array<double>>();
        return values.size() > 0 ? values.data() : nullptr;
    };
    d_core.frequencies = axis("frequencies", d_frequencies);
    d_core.delays = axis("delays", d_delays);
    d_core.times = axis("times", d_times);
    d_core.snapshots = d_times.size();
    field_reader().read(description["numbers"], {{"carrier_offset", &d_core.carrier_offset},
                                                 {"clock_offset", &d_core.clock_offset},
                                                 {"dc_power", &d_core.dc_power},
                                                 {"linewidth", &d_core.linewidth},
                                                 {"doppler", &d_core.doppler},
                                                 {"rician_factor", &d_core.rician_factor},
                                                 {"iq_image", &d_core.iq_image},
                                                 {"saturation", &d_core.saturation}});
    using interferer = std::tuple<double, double, double, int64_t, int64_t>;
    std::vector<stbc_interferer> others;
    for (const auto& [power, frequency, bandwidth, on, period] :
         description["interferers"].cast<std::vector<interferer>>())
        others.push_back({power, frequency, bandwidth, on, period});
    d_core.interferer_count = copy_list("interferers", others, d_core.interferers);
}

open_format::open_format(const py::dict& link) : d_settings(link)
{
    stbc_settings all = *d_settings.get();
    const auto given = [&link](const char* key) {
        return link.contains(key) && !link[key].is_none();
    };
    all.tx = given("tx") ? all.tx : 2;
    all.data_matrices = given("data_matrices") ? all.data_matrices : 8;
    gr::stbc::checked_shape(all); // the core would take a 0 for open
    d_format = {sizeof d_format,
                given("tx") ? all.tx : 0,
                given("qam") ? all.qam : 0,
                given("rate") ? all.rate : nullptr,
                given("data_matrices") ? all.data_matrices : 0,
                given("code") ? all.code : nullptr,
                given("mapping") ? all.mapping : nullptr,
                given("fft_size") ? all.fft_size : 0,
                all.prefix,
                given("fec") ? all.fec : nullptr};
}

given_options::given_options(const py::dict& options)
{
    const py::dict rest = options.attr("copy")();
    d_expected = rest.attr("pop")("expected", py::none());
    if (!d_expected.is_none()) {
        const auto bytes = d_expected.cast<std::string_view>();
        d_core.expected = reinterpret_cast<const uint8_t*>(bytes.data());
        d_core.expected_size = bytes.size();
    }
    const py::object keep_up = rest.attr("pop")("keep_up", py::none());
    if (!keep_up.is_none())
        d_core.keep_up = keep_up.cast<bool>() ? STBC_KEEP_UP_ON : STBC_KEEP_UP_OFF;
    d_reader.read(rest, {{"rx", &d_core.rx},
                         {"rounds", &d_core.rounds},
                         {"threads", &d_core.threads},
                         {"detector", &d_core.detector},
                         {"pilots_only", &d_core.pilots_only},
                         {"thorough", &d_core.thorough},
                         {"estimates", &d_core.estimates},
                         {"measure", &d_core.measure},
                         {"matrices", &d_core.matrices}});
    // The core's 0 is None here.
    for (const auto& [name, allowed] :
         {std::pair{"rx", "1 to 64"}, {"rounds", "1 to 1000"}, {"threads", "1 to 1024"}})
        if (rest.contains(name) && py::int_(0).equal(rest[name]))
            reject(name, 0, allowed);
}

size_t count_of(const py::array& values, size_t size)
{
    if (values.size() % size != 0)
        reject("the array's size", values.size(), "a multiple of " + std::to_string(size));
    return values.size() / size;
}
