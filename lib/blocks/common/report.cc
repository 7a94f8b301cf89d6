// SPDX-License-Identifier: GPL-3.0-or-later
#include "report.h"

namespace gr::stbc
{
namespace
{

struct pmt_maker {
    const report& owner;

    pmt::pmt_t operator()(bool value) const { return pmt::from_bool(value); }
    pmt::pmt_t operator()(long value) const { return pmt::from_long(value); }
    pmt::pmt_t operator()(double value) const { return pmt::from_double(value); }
    pmt::pmt_t operator()(const char* text) const { return pmt::intern(text); }
    pmt::pmt_t operator()(const device_time& time) const { return time.to_pmt(); }
    pmt::pmt_t operator()(const pmt::pmt_t& value) const { return value; }

    pmt::pmt_t operator()(const report::float_span& span) const
    {
        return pmt::init_f32vector(span.count, owner.floats(span));
    }
};

} // namespace

pmt::pmt_t report::to_pmt(pmt::pmt_t dictionary) const
{
    for (const entry& each : d_entries)
        add_entry(dictionary, each.key, std::visit(pmt_maker{*this}, each.content));
    return dictionary;
}

} // namespace gr::stbc
