// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/stbc/api.h>
#include <stbc/transmitter.h>

#include <optional>

namespace gr::stbc
{

/** The whole transmitter of <stbc/transmitter.h>.
 *
 * In: as for packet_encoder. Out: as from ofdm_modulator.
 * The message port "settings" takes a dictionary, or one (key . value) pair, of "qam", "rate",
 * "fec" and "data_matrices". A bad one is logged, and changes nothing.
 */
class GR_STBC_API transmitter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<transmitter>;

    struct options {
        /** These two are as for packet_encoder, */
        std::string input = "bytes";
        int stream_id = 0;
        /** and these six as for ofdm_modulator. */
        double sample_rate = 1.25e6;
        double amplitude = 0.25;
        double padding = 1e-4;
        std::optional<std::pair<int64_t, double>> start_time;
        std::string length_tag = "packet_len";
        int buffer_samples = 1;
        bool short_bursts = false; /**< A burst is only as long as its data needs. */
        bool real_time = false;    /**< A burst waits until the one before has had its air time. */
    };

    static sptr make(const stbc_format& format, const options& given);

    /** These take effect between two bursts, and lose nothing. What is empty stays as it is. */
    virtual void change(std::optional<int> qam, std::optional<std::string> rate,
                        std::optional<int> data_matrices, std::optional<std::string> fec = {}) = 0;
    virtual int qam() const = 0;
    virtual std::string rate() const = 0;
    virtual std::string fec() const = 0;
    virtual int data_matrices() const = 0;

    /** Bounds the PDUs that wait, in seconds of air time; empty leaves only the bound of 64 MiB.
     * @param drop Which to drop when there is no room: "newest" or "oldest". */
    virtual void set_queue_limit(std::optional<double> seconds, const std::string& drop) = 0;
    virtual size_t queued_pdus() const = 0;
    /** The air time that they need, at the present settings. */
    virtual double queued_seconds() const = 0;
    /** As packet_encoder's, and those that found no room. */
    virtual uint64_t dropped_pdus() const = 0;

    /** Samples of a full burst, with its padding, at the present settings. */
    virtual size_t burst_length() const = 0;
    /** The bits a second that full bursts carry. */
    virtual double net_rate() const = 0;
    /** I or Q values that were limited to +-1. */
    virtual uint64_t limited_values() const = 0;
};

} // namespace gr::stbc
