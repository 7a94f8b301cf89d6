// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/packet_encoder.h>

#include "common/buffered_block.h"
#include "common/core_handle.h"
#include "common/packet_inlet.h"
#include "common/tags.h"

namespace gr::stbc
{

class packet_encoder_impl : public packet_encoder, public buffered_block
{
public:
    packet_encoder_impl(int inputs, size_t bits, core_handle<stbc_packet_encoder> core)
        : gr::block("stbc_packet_encoder", io_signature::make(inputs, inputs, inputs),
                    io_signature::make(1, 1, 1)),
          d_core(std::move(core)), d_bits(bits)
    {
        if (inputs > 0)
            return;
        message_port_register_in(d_inlet.port);
        set_msg_handler(d_inlet.port, [this](const pmt::pmt_t& pdu) { d_inlet.enqueue(pdu); });
    }

    uint64_t dropped_pdus() const override { return d_inlet.dropped(); }

private:
    size_t send()
    {
        return stbc_packet_encoder_send(d_core.get(), d_bits.data()) ? d_bits.size() : 0;
    }

    progress step(const gr_vector_const_void_star& inputs, size_t count, bool ended) override
    {
        const auto add = [this](auto* part) { return stbc_packet_encoder_add(d_core.get(), part); };
        if (!inputs.empty()) {
            const auto [taken, is_due] = d_inlet.add_bytes(add, inputs[0], count, ended);
            return {taken, is_due ? send() : 0};
        }
        d_inlet.collect();
        d_inlet.add_pdus(add);
        const size_t made = send();
        if (made > 0 && d_inlet.waiting_pdus() == 0)
            add_item_tag(0, nitems_written(0), pause_key(), pmt::PMT_T);
        return {0, made};
    }

    void copy_out(int /*port*/, size_t first, size_t count, void* stream) const override
    {
        std::copy_n(d_bits.data() + first, count, static_cast<uint8_t*>(stream));
    }

    void restart() override
    {
        buffered_block::restart();
        d_inlet.restart();
        stbc_packet_encoder_reset(d_core.get());
    }

    core_handle<stbc_packet_encoder> d_core;
    std::vector<uint8_t> d_bits;
    packet_inlet d_inlet{*this, *d_logger};
};

packet_encoder::sptr packet_encoder::make(const stbc_settings& settings, const std::string& input,
                                          int stream_id)
{
    const int inputs = packet_inlet::streams_for(input);
    return make_member<packet_encoder_impl>(
        state_link(link_stage::packets, settings, packet_settings), inputs,
        checked_shape(settings).bits,
        create_core(stbc_packet_encoder_create, stbc_packet_encoder_destroy, &settings, stream_id));
}

} // namespace gr::stbc
