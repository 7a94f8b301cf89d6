// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "report.h"

#include <stbc/packets.h>

#include <any>
#include <memory>
#include <utility>

namespace gr::stbc
{

/** All that a burst gave. Our own Python takes these in place of the PDUs and the report. */
struct burst_record {
    using sptr = std::shared_ptr<const burst_record>;

    /** The message port that has them. It is no part of what a release offers. */
    static constexpr const char* port = "_records";

    /** Null if the message is something else. */
    static sptr in(const pmt::pmt_t& message)
    {
        using std::any_cast; // or Boost's, if PMT has its type
        return message->is_any() ? any_cast<sptr>(pmt::any_ref(message)) : nullptr;
    }

    void add(const stbc_delivery& delivery)
    {
        bytes.append(reinterpret_cast<const char*>(delivery.bytes), delivery.count);
        deliveries.push_back(delivery);
        deliveries.back().bytes = nullptr;
    }

    template <class Take>
    void for_each_delivery(Take take) const
    {
        const auto* next = reinterpret_cast<const uint8_t*>(bytes.data());
        for (stbc_delivery each : deliveries) {
            each.bytes = std::exchange(next, next + each.count);
            take(each);
        }
    }

    std::vector<stbc_delivery> deliveries; /**< Without their bytes. */
    std::string bytes;                     /**< Of the deliveries, end to end. */
    report figures;
};

} // namespace gr::stbc
