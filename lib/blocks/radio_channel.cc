// SPDX-License-Identifier: GPL-3.0-or-later
// mimo_channel with impairments.
#include <gnuradio/stbc/mimo_channel.h>

#include "common/buffered_block.h"
#include "common/noisy_channel.h"
#include "common/tags.h"

#include <array>

namespace gr::stbc
{

class radio_channel_impl : public noisy_channel, public buffered_block
{
public:
    radio_channel_impl(int tx, int rx, double noise_variance, const stbc_impairments& faults,
                       core_handle<stbc_radio> core)
        : gr::block("stbc_mimo_channel", io_signature::make(tx, tx, sizeof(gr_complex)),
                    io_signature::make(rx, rx, sizeof(gr_complex))),
          noisy_channel(tx, faults.coherence, noise_variance), d_core(std::move(core)),
          d_stretch(1 / (1 + faults.clock_offset * 1e-6)), d_zeros(stbc_radio_tail(d_core.get())),
          d_made(rx * room), d_inputs(tx)
    {
        for (int r = 0; r < rx; r++)
            d_outputs.push_back(&d_made[r * room]);
    }

private:
    static constexpr size_t max_taken = 4096; // no tail is longer
    static constexpr size_t room = 2 * (max_taken + 3 * STBC_RADIO_BLOCK);

    void restart() override
    {
        buffered_block::restart();
        stbc_radio_reset(d_core.get());
        meet_sender(upstream());
        d_tail_sent = false;
        d_zeros_due = d_zeros_added = d_written = 0;
    }

    // A radio goes on sampling while its sender pauses. Returns the samples up to the first pause
    // that needs zeros, for the burst before it to come out.
    size_t samples_before_pause(size_t count)
    {
        const size_t lag = d_zeros.size() - STBC_RADIO_BLOCK;
        get_tags_in_window(d_tags, 0, 0, count, pause_key());
        for (const tag_t& tag : d_tags) {
            if (pmt::is_uint64(tag.value) && pmt::to_uint64(tag.value) < lag) {
                d_zeros_due = lag - pmt::to_uint64(tag.value);
                return tag.offset - nitems_read(0) + 1;
            }
        }
        return count;
    }

    void forward_tags(size_t count)
    {
        get_tags_in_window(d_tags, 0, 0, count);
        for (tag_t& tag : d_tags) {
            const uint64_t place =
                std::llround(double(position_of(tag) + d_zeros_added) * d_stretch);
            tag.offset = nitems_written(0) + (std::max(place, d_written) - d_written);
            add_item_tag(0, tag);
        }
    }

    size_t propagate(size_t first_output, size_t count)
    {
        std::array<gr_complex*, STBC_MAX_RX> out{};
        for (size_t r = 0; r < d_outputs.size(); r++)
            out[r] = d_outputs[r] + first_output;
        return stbc_radio_execute(d_core.get(), d_inputs.data(), count, next_noise_variance(),
                                  out.data());
    }

    progress step(const gr_vector_const_void_star& inputs, size_t count, bool ended) override
    {
        const size_t taken = ended ? 0 : samples_before_pause(std::min(count, max_taken));
        for (size_t t = 0; t < inputs.size(); t++)
            d_inputs[t] = static_cast<const gr_complex*>(inputs[t]);
        forward_tags(taken);
        size_t made = propagate(0, taken);

        if (ended && position() > 0 && !std::exchange(d_tail_sent, true))
            d_zeros_due = d_zeros.size();
        std::fill(d_inputs.begin(), d_inputs.end(), d_zeros.data());
        made += propagate(made, d_zeros_due);
        d_zeros_added += std::exchange(d_zeros_due, 0);
        if (ended && has_bare_frames()) // a tail would be the start of another frame
            made = std::min<uint64_t>(made, position() - std::min(position(), d_written));
        d_written += made;
        return {taken, made};
    }

    void copy_out(int port, size_t first, size_t count, void* stream) const override
    {
        std::copy_n(d_outputs[port] + first, count, static_cast<gr_complex*>(stream));
    }

    core_handle<stbc_radio> d_core;
    double d_stretch;
    std::vector<gr_complex> d_zeros;
    std::vector<gr_complex> d_made;
    std::vector<const gr_complex*> d_inputs;
    std::vector<gr_complex*> d_outputs;
    std::vector<tag_t> d_tags;
    bool d_tail_sent = false;
    size_t d_zeros_due = 0;
    uint64_t d_zeros_added = 0;
    uint64_t d_written = 0;
};

mimo_channel::sptr mimo_channel::make_impaired(int tx, int rx, const stbc_impairments& impairments,
                                               double noise_variance, const stbc_fading& fading,
                                               uint64_t seed)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = tx;
    settings.rx = rx;
    return make_member<radio_channel_impl>(
        {link_stage::channel, {}, {}}, tx, rx, noise_variance, impairments,
        create_core(stbc_radio_create, stbc_radio_destroy, &settings, &fading, &impairments, seed));
}

} // namespace gr::stbc
