// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/mimo_channel.h>

#include "common/block_life.h"
#include "common/noisy_channel.h"

#include <array>

namespace gr::stbc
{

class mimo_channel_impl : public noisy_channel, public living_block
{
public:
    mimo_channel_impl(int tx, int rx, size_t coherence, double noise_variance,
                      core_handle<stbc_channel> core)
        : gr::block("stbc_mimo_channel", io_signature::make(tx, tx, sizeof(gr_complex)),
                    io_signature::make(rx, rx + 1, sizeof(gr_complex))),
          noisy_channel(tx, int64_t(coherence), noise_variance), d_core(std::move(core)), d_tx(tx),
          d_rx(rx), d_matches_sender(coherence == 0), d_coherence(coherence)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 1);
    }

    // A matrix goes out on h before the first sample that meets it is consumed, so nothing is held
    // back when the input ends.
    int general_work(int noutput_items, gr_vector_int& available,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const size_t space = noutput_items;
        const size_t limit =
            std::min(noutput_items, *min_element(available.begin(), available.end()));
        const bool h_connected = int(output_items.size()) > d_rx;
        size_t samples = 0;
        size_t entries = 0;
        while (samples < limit) {
            if (d_samples_left == 0) {
                d_next_entry = stbc_channel_fade(d_core.get());
                if (d_coherence == SIZE_MAX)
                    note_gain(d_next_entry, size_t(d_rx) * d_tx);
                d_entries_left = h_connected ? size_t(d_rx) * d_tx : 0;
                d_samples_left = d_coherence;
            }
            if (h_connected)
                entries += write_entries(static_cast<gr_complex*>(output_items[d_rx]) + entries,
                                         space - entries);
            if (d_entries_left > 0)
                break;
            const size_t count = std::min(d_samples_left, limit - samples);
            propagate(input_items, output_items, samples, count);
            d_samples_left -= count;
            samples += count;
        }

        get_tags_in_window(d_tags, 0, 0, samples);
        for (tag_t& tag : d_tags) {
            tag.offset += nitems_written(0) - nitems_read(0);
            add_item_tag(0, tag);
        }
        consume_each(int(samples));
        for (int port = 0; port < int(output_items.size()); port++)
            produce(port, int(port < d_rx ? samples : entries));
        return WORK_CALLED_PRODUCE;
    }

private:
    static constexpr size_t usual_data_matrices = 8;

    void restart() override
    {
        d_samples_left = d_entries_left = 0;
        const upstream_link sender = upstream();
        meet_sender(sender);
        if (!d_matches_sender)
            return;
        const auto matrices = sender.find("data_matrices");
        const size_t frame = matrices ? 1 + std::stoul(matrices->value) : usual_data_matrices;
        d_coherence = has_bare_frames() ? frame * d_tx : SIZE_MAX;
    }

    size_t write_entries(gr_complex* out, size_t space)
    {
        const size_t count = std::min(d_entries_left, space);
        std::copy_n(d_next_entry, count, out);
        d_next_entry += count;
        d_entries_left -= count;
        return count;
    }

    void propagate(const gr_vector_const_void_star& input_items,
                   const gr_vector_void_star& output_items, size_t first, size_t count)
    {
        std::array<const gr_complex*, STBC_MAX_TX> in{};
        std::array<gr_complex*, STBC_MAX_RX> out{};
        for (int i = 0; i < d_tx; i++)
            in[i] = static_cast<const gr_complex*>(input_items[i]) + first;
        for (int i = 0; i < d_rx; i++)
            out[i] = static_cast<gr_complex*>(output_items[i]) + first;
        stbc_channel_execute(d_core.get(), in.data(), count, next_noise_variance(), out.data());
    }

    core_handle<stbc_channel> d_core;
    int d_tx;
    int d_rx;
    bool d_matches_sender;
    size_t d_coherence;
    size_t d_samples_left = 0;
    const gr_complex* d_next_entry = nullptr;
    size_t d_entries_left = 0;
    std::vector<tag_t> d_tags;
};

namespace
{

mimo_channel::sptr make_flat(int tx, int rx, int64_t coherence, double noise_variance,
                             const stbc_fading& fading, uint64_t seed)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = tx;
    settings.rx = rx;
    return make_member<mimo_channel_impl>(
        {link_stage::channel, {}, {}}, tx, rx, coherence, noise_variance,
        create_core(stbc_channel_create, stbc_channel_destroy, &settings, &fading, seed));
}

} // namespace

mimo_channel::sptr mimo_channel::make(int tx, int rx, int64_t coherence, double noise_variance,
                                      const stbc_fading& fading, uint64_t seed)
{
    if (coherence < 1)
        reject("coherence", coherence, "at least 1");
    return make_flat(tx, rx, coherence, noise_variance, fading, seed);
}

mimo_channel::sptr mimo_channel::make_matched(int tx, int rx, double noise_variance,
                                              const stbc_fading& fading, uint64_t seed)
{
    return make_flat(tx, rx, 0, noise_variance, fading, seed);
}

} // namespace gr::stbc
