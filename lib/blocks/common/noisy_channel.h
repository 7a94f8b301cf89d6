// SPDX-License-Identifier: GPL-3.0-or-later
// What both kinds of mimo_channel share: their noise, and what they check of their sender.
#pragma once

#include "core_handle.h"
#include "stated_link.h"

#include <gnuradio/stbc/mimo_channel.h>

#include <atomic>
#include <numeric>

namespace gr::stbc
{

class noisy_channel : public mimo_channel
{
public:
    void set_noise_variance(double value) final
    {
        d_variance = checked_noise_variance(value);
        d_snr_db = NAN;
    }

    void set_snr_db(double value) final
    {
        if (!(std::abs(value) <= 200))
            reject("snr_db", value, "-200 to 200");
        d_snr_db = value;
    }

    double noise_variance() const final
    {
        const double snr_db = d_snr_db;
        return std::isnan(snr_db) ? d_variance.load()
                                  : d_tx * d_power * d_gain / std::pow(10, snr_db / 10);
    }

protected:
    noisy_channel(int tx, int64_t coherence, double noise_variance)
        : d_tx(tx), d_coherence(coherence), d_variance(checked_noise_variance(noise_variance))
    {
    }

    void meet_sender(const upstream_link& sender)
    {
        d_power = sender.power().value_or(1);
        d_bare_frames = sender.sends_bare_frames();
        d_told = NAN;
        d_gain = 1;
        if (!sender.power() && !std::isnan(d_snr_db))
            d_logger->warn(
                "no STBC block feeds this channel, so snr_db takes each input's power to be 1");
        const auto matrices = sender.find("data_matrices");
        if (!matrices || d_coherence == 0)
            return;
        const auto fft_size = sender.find("fft_size");
        const int64_t frame = (1 + std::stoll(matrices->value)) * d_tx;
        if (d_bare_frames && d_coherence % frame != 0)
            d_logger->warn(
                "the blocks disagree: coherence is {:d} in {:s}, which is no multiple of "
                "the {:d} samples that data_matrices {:s} gives a frame in {:s}",
                d_coherence, gr::stbc::quoted(alias()), frame, matrices->value,
                gr::stbc::quoted(matrices->block));
        if (!d_bare_frames && fft_size && d_coherence < frame * std::stoll(fft_size->value))
            d_logger->warn(
                "the blocks disagree: coherence is {:d} in {:s}, so the channel is drawn "
                "anew inside every burst of {:s}; set it to 0",
                d_coherence, gr::stbc::quoted(alias()), gr::stbc::quoted(fft_size->block));
    }

    /** For a matrix that holds for ever, and is not of unit power: the SNR is then that of this
     * one. */
    void note_gain(const gr_complex* matrix, size_t entries)
    {
        d_gain =
            std::accumulate(matrix, matrix + entries, 0.0,
                            [](double sum, gr_complex each) { return sum + std::norm(each); }) /
            double(entries);
    }

    bool has_bare_frames() const { return d_bare_frames; }

    /** For the next samples. An estimator cannot know what an SNR comes to, so it gets a tag. */
    double next_noise_variance()
    {
        const double variance = noise_variance();
        if (d_bare_frames && !std::isnan(d_snr_db) && std::exchange(d_told, variance) != variance)
            add_item_tag(0, nitems_written(0), pmt::intern("noise_variance"),
                         pmt::from_double(variance));
        return variance;
    }

private:
    int d_tx;
    int64_t d_coherence;
    std::atomic<double> d_variance;
    std::atomic<double> d_snr_db{NAN};
    std::atomic<double> d_power{1};
    std::atomic<double> d_gain{1};
    bool d_bare_frames = false;
    double d_told = NAN;
};

} // namespace gr::stbc
