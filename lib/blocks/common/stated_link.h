// SPDX-License-Identifier: GPL-3.0-or-later
// What a block was told of its link, so that the blocks of one flowgraph can be held against each
// other. A slip in one of them would otherwise show only as errors.
#pragma once

#include <gnuradio/stbc/api.h>
#include <stbc/format.h>
#include <stbc/settings.h>

#include <map>
#include <optional>

namespace gr::stbc
{

/** In the order of a link. A block of a later stage that lies upstream is of another link. */
enum class link_stage {
    none,
    packets,
    coding,
    pilots,
    modulation,
    channel,
    demodulation,
    estimation,
    detection,
    unpacking
};

struct stated_link {
    link_stage stage = link_stage::none;
    std::map<std::string, std::string> settings;
    std::optional<double> power; /**< Of each antenna that it sends on. */
};

inline const std::vector<std::string> packet_settings{"tx",       "qam", "rate", "data_matrices",
                                                      "fft_size", "fec"};
inline const std::vector<std::string> burst_settings{
    "tx", "qam", "rate", "data_matrices", "fft_size", "prefix", "code", "mapping", "fec"};

/** Those of @p settings that are named. */
stated_link state_link(link_stage stage, const stbc_settings& settings,
                       const std::vector<std::string>& names);

/** Those of @p format that are not open. */
stated_link state_link(link_stage stage, const stbc_format& format);

class GR_STBC_API link_member
{
public:
    virtual ~link_member() = default;
    /** Other blocks' threads call it. */
    virtual stated_link stated() const { return d_stated; }
    /** Only before the block is connected. */
    void state(stated_link link) { d_stated = std::move(link); }

private:
    stated_link d_stated;
};

/** Makes a block and has it state its link. */
template <class Block, class... Arguments>
std::shared_ptr<Block> make_member(stated_link link, Arguments&&... arguments)
{
    auto block = gnuradio::make_block_sptr<Block>(std::forward<Arguments>(arguments)...);
    block->state(std::move(link));
    return block;
}

/** What lies before input 0 of a running block, whatever stock blocks are between. */
class GR_STBC_API upstream_link
{
public:
    upstream_link(const gr::block& block, link_stage stage);

    struct statement {
        std::string value, block;
    };
    /** By the nearest block that has the setting. */
    std::optional<statement> find(const std::string& setting) const;
    std::optional<double> power() const;
    /** Whether the samples are the paper's frames, with no OFDM around them. */
    bool sends_bare_frames() const;

    void warn_of_differences(const stated_link& own, const std::string& name,
                             gr::logger& logger) const;

private:
    std::vector<std::pair<std::string, stated_link>> d_blocks; // the nearest first
};

/** Whether a running block's output 0 reaches a block that finds bursts, through any blocks that
 * keep the sample rate. Exported for the blocks that are written in Python. */
GR_STBC_API bool feeds_a_receiver(const gr::block& block);

} // namespace gr::stbc
