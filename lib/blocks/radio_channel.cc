// SPDX-License-Identifier: GPL-3.0-or-later
// mimo_channel with impairments.
#include <gnuradio/stbc/mimo_channel.h>

#include "buffered_block.h"
#include "core_handle.h"

#include <atomic>

namespace gr::stbc
{

class radio_channel_impl : public mimo_channel, public buffered_block
{
public:
    radio_channel_impl(int tx, int rx, double noise_variance, double clock_offset,
                       core_handle<stbc_radio> core)
        : gr::block("stbc_mimo_channel", io_signature::make(tx, tx, sizeof(gr_complex)),
                    io_signature::make(rx, rx, sizeof(gr_complex))),
          d_core(std::move(core)), d_noise_variance(checked_noise_variance(noise_variance)),
          d_stretch(1 / (1 + clock_offset * 1e-6)), d_zeros(stbc_radio_tail(d_core.get())),
          d_made(rx * room), d_inputs(tx)
    {
        for (int r = 0; r < rx; r++)
            d_outputs.push_back(&d_made[r * room]);
    }

    void set_noise_variance(double value) override
    {
        d_noise_variance = checked_noise_variance(value);
    }
    double noise_variance() const override { return d_noise_variance; }

private:
    static constexpr size_t most_taken = 4096; // no tail is longer
    static constexpr size_t room = most_taken + 3 * STBC_RADIO_BLOCK;

    void restart() override { d_tail_sent = false; }

    void forward_tags(size_t count)
    {
        get_tags_in_window(d_tags, 0, 0, count);
        for (tag_t& tag : d_tags) {
            tag.offset =
                std::max<uint64_t>(std::llround(double(tag.offset) * d_stretch), nitems_written(0));
            add_item_tag(0, tag);
        }
    }

    progress step(const gr_vector_const_void_star& inputs, size_t count, bool ended) override
    {
        const size_t taken = ended ? 0 : std::min(count, most_taken);
        const bool tail = ended && nitems_read(0) > 0 && !std::exchange(d_tail_sent, true);
        for (size_t t = 0; t < inputs.size(); t++)
            d_inputs[t] = tail ? d_zeros.data() : static_cast<const gr_complex*>(inputs[t]);
        forward_tags(taken);
        return {taken,
                stbc_radio_execute(d_core.get(), d_inputs.data(), tail ? d_zeros.size() : taken,
                                   d_noise_variance, d_outputs.data())};
    }

    void copy_out(int port, size_t first, size_t count, void* stream) const override
    {
        std::copy_n(d_outputs[port] + first, count, static_cast<gr_complex*>(stream));
    }

    core_handle<stbc_radio> d_core;
    std::atomic<double> d_noise_variance;
    double d_stretch;
    std::vector<gr_complex> d_zeros;
    std::vector<gr_complex> d_made;
    std::vector<const gr_complex*> d_inputs;
    std::vector<gr_complex*> d_outputs;
    std::vector<tag_t> d_tags;
    bool d_tail_sent = false;
};

mimo_channel::sptr mimo_channel::make_impaired(int tx, int rx, const stbc_impairments& impairments,
                                               double noise_variance, const stbc_fading& fading,
                                               uint64_t seed)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = tx;
    settings.rx = rx;
    return gnuradio::make_block_sptr<radio_channel_impl>(
        tx, rx, noise_variance, impairments.clock_offset,
        create_core(stbc_radio_create, stbc_radio_destroy, &settings, &fading, &impairments, seed));
}

} // namespace gr::stbc
