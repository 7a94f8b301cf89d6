// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/pilot_inserter.h>

#include "common/core_handle.h"
#include "common/frame_stream.h"

namespace gr::stbc
{

class pilot_inserter_impl : public pilot_inserter, public frame_stream
{
public:
    pilot_inserter_impl(int tx, int data_matrices, core_handle<stbc_pilot_inserter> core)
        : gr::block("stbc_pilot_inserter", no_ports(), no_ports()),
          frame_stream(ports_for(tx, data_matrices)), d_core(std::move(core)), d_tx(tx)
    {
    }

private:
    static layout ports_for(int tx, size_t data_matrices)
    {
        layout ports = antenna_streams(tx, data_matrices * tx, (1 + data_matrices) * tx);
        ports.filler_unit = tx;
        ports.filler_key = filler_matrices_key;
        return ports;
    }

    void process(size_t frames, const std::vector<tag_t>& /*tags*/) override
    {
        std::array<gr_complex*, STBC_MAX_TX> out{};
        for (int t = 0; t < d_tx; t++)
            out[t] = output<gr_complex>(t);
        stbc_pilot_inserter_execute(d_core.get(), input_streams(d_tx).data(), frames, out.data());
    }

    core_handle<stbc_pilot_inserter> d_core;
    int d_tx;
};

pilot_inserter::sptr pilot_inserter::make(int tx, int data_matrices)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = tx;
    settings.data_matrices = data_matrices;
    return make_member<pilot_inserter_impl>(
        state_link(link_stage::pilots, settings, {"tx", "data_matrices"}), tx, data_matrices,
        create_core(stbc_pilot_inserter_create, stbc_pilot_inserter_destroy, &settings));
}

} // namespace gr::stbc
