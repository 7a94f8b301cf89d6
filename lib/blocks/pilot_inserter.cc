// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/pilot_inserter.h>

#include "core_handle.h"
#include "frame_stream.h"

namespace gr::stbc
{

class pilot_inserter_impl : public pilot_inserter, public frame_stream
{
public:
    pilot_inserter_impl(int tx, int data_matrices, core_handle<stbc_pilot_inserter> core)
        : gr::block("stbc_pilot_inserter", no_ports(), no_ports()),
          frame_stream({{port_group::antennas(tx, tx, data_matrices)},
                        {port_group::antennas(tx, tx, 1 + data_matrices)}}),
          d_core(std::move(core))
    {
    }

private:
    void process(size_t frames, const std::vector<tag_t>& /*tags*/) override
    {
        stbc_pilot_inserter_execute(d_core.get(), input<gr_complex>(0), frames,
                                    output<gr_complex>(0));
    }

    core_handle<stbc_pilot_inserter> d_core;
};

pilot_inserter::sptr pilot_inserter::make(int tx, int data_matrices)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = tx;
    settings.data_matrices = data_matrices;
    return gnuradio::make_block_sptr<pilot_inserter_impl>(
        tx, data_matrices,
        create_core(stbc_pilot_inserter_create, stbc_pilot_inserter_destroy, &settings));
}

} // namespace gr::stbc
