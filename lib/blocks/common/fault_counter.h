// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/logger.h>

#include <atomic>

namespace gr::stbc
{

/** Counts a fault in the data. It warns at the first and at each tenfold, so as not to flood. */
class fault_counter
{
public:
    explicit fault_counter(const char* description) : d_description(description) {}

    void add(uint64_t count, gr::logger& logger)
    {
        const uint64_t total = d_total += count;
        if (total < d_next_warning)
            return;
        logger.warn("{:s}: {:d} so far", d_description, total);
        while (d_next_warning <= total)
            d_next_warning *= 10;
    }

    uint64_t total() const { return d_total; }

private:
    const char* d_description;
    std::atomic<uint64_t> d_total{0};
    uint64_t d_next_warning = 1;
};

} // namespace gr::stbc
