// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/encoder.h>

#include "common/core_handle.h"
#include "common/frame_stream.h"

namespace gr::stbc
{

class encoder_impl : public encoder, public frame_stream
{
public:
    encoder_impl(int tx, core_handle<stbc_encoder> core)
        : gr::block("stbc_encoder", no_ports(), no_ports()), frame_stream(ports_for(tx, *core)),
          d_core(std::move(core)), d_symbols_per_matrix(size_t(tx) * tx)
    {
    }

private:
    static layout ports_for(int tx, const stbc_encoder& core)
    {
        layout ports{{port_group::single<uint8_t>(stbc_encoder_bits_per_matrix(&core))},
                     {port_group::antennas(tx, tx, 1)}};
        ports.filler_unit = 1;
        ports.filler_key = filler_bits_key;
        return ports;
    }

    void process(size_t frames, const std::vector<tag_t>& /*tags*/) override
    {
        auto* matrices = output<gr_complex>(0);
        const bool only_bits = stbc_encoder_modulate(d_core.get(), input<uint8_t>(0),
                                                     frames * d_symbols_per_matrix, matrices);
        stbc_encoder_encode(d_core.get(), matrices, frames, matrices);
        if (!only_bits && !std::exchange(d_warned, true))
            d_logger->warn("the input has bytes above 1, and only their lowest bit is sent: put "
                           "Unpack K Bits (K = 8) in front");
    }

    core_handle<stbc_encoder> d_core;
    size_t d_symbols_per_matrix;
    bool d_warned = false;
};

encoder::sptr encoder::make(int tx, const std::string& code, int qam, const std::string& mapping)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = tx;
    const std::array names{core_text(code), core_text(mapping)};
    settings.code = names[0].c_str();
    settings.qam = qam;
    settings.mapping = names[1].c_str();
    stated_link link = state_link(link_stage::coding, settings, {"tx", "code", "qam", "mapping"});
    link.power = 1;
    return make_member<encoder_impl>(
        link, tx, create_core(stbc_encoder_create, stbc_encoder_destroy, &settings));
}

} // namespace gr::stbc
