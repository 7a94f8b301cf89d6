// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/packet_decoder.h>

#include "common/buffered_block.h"
#include "common/buffers.h"
#include "common/core_handle.h"
#include "common/packet_outlet.h"

namespace gr::stbc
{

class packet_decoder_impl : public packet_decoder, public buffered_block
{
public:
    packet_decoder_impl(size_t bits, core_handle<stbc_packet_decoder> core)
        : gr::block("stbc_packet_decoder", io_signature::make(1, 1, sizeof(float)),
                    io_signature::make(0, 1, 1)),
          d_core(std::move(core)), d_llrs(bits), d_outlet(*this, *d_logger)
    {
    }

    uint64_t packets_good() const override { return d_outlet.good(); }
    uint64_t packets_bad() const override { return d_outlet.bad(); }
    uint64_t packets_lost() const override { return d_outlet.lost(); }

    bool stop() override
    {
        if (d_gathered > 0 && state_of(*detail()->input(0)).ended)
            d_logger->warn("the input ended inside a burst: dropped {:d} LLRs", d_gathered);
        return true;
    }

private:
    void restart() override
    {
        buffered_block::restart();
        stbc_packet_decoder_reset(d_core.get());
        await_burst();
    }

    void await_burst()
    {
        d_gathered = 0;
        d_report = pmt::make_dict();
    }

    void decode(const float* llrs)
    {
        const stbc_packet_counts counts = stbc_packet_decoder_execute(
            d_core.get(), llrs,
            [](void* context, const stbc_delivery* delivery) {
                auto& self = *static_cast<packet_decoder_impl*>(context);
                self.d_guard([&] { self.d_outlet.deliver(*delivery); });
            },
            this);
        d_guard.rethrow();
        d_outlet.finish_burst({}, counts, stbc_packet_decoder_missed_pdus(d_core.get()), d_report);
        await_burst();
    }

    progress step(const gr_vector_const_void_star& inputs, size_t count, bool /*ended*/) override
    {
        const auto* llrs = static_cast<const float*>(inputs[0]);
        const size_t taken = std::min(count, d_llrs.size() - d_gathered);
        get_tags_in_window(d_tags, 0, 0, taken, d_burst_key);
        if (!d_tags.empty() && pmt::is_dict(d_tags[0].value))
            d_report = d_tags[0].value;
        d_outlet.bytes.clear();
        if (taken == d_llrs.size()) {
            decode(llrs);
        } else {
            std::copy_n(llrs, taken, d_llrs.data() + d_gathered);
            d_gathered += taken;
            if (d_gathered == d_llrs.size())
                decode(d_llrs.data());
        }
        return {taken, d_outlet.bytes.size()};
    }

    void copy_out(int /*port*/, size_t first, size_t count, void* stream) const override
    {
        std::copy_n(d_outlet.bytes.data() + first, count, static_cast<uint8_t*>(stream));
    }

    const pmt::pmt_t d_burst_key = pmt::intern("burst");
    core_handle<stbc_packet_decoder> d_core;
    std::vector<float> d_llrs;
    size_t d_gathered = 0;
    std::vector<tag_t> d_tags;
    pmt::pmt_t d_report;
    packet_outlet d_outlet;
    callback_guard d_guard;
};

packet_decoder::sptr packet_decoder::make(const stbc_settings& settings)
{
    return make_member<packet_decoder_impl>(
        state_link(link_stage::unpacking, settings, packet_settings), checked_shape(settings).bits,
        create_core(stbc_packet_decoder_create, stbc_packet_decoder_destroy, &settings));
}

} // namespace gr::stbc
