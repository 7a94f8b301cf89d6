// SPDX-License-Identifier: GPL-3.0-or-later
#include "stated_link.h"

#include "core_handle.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::stbc
{

namespace
{

// Equal settings get equal words, and one that is bad is left to the block to refuse.
std::map<std::string, std::string> in_words(const stbc_format& format)
{
    std::map<std::string, std::string> words;
    const int fft_size = format.fft_size != 0 ? format.fft_size : stbc_default_settings().fft_size;
    for (const auto& [name, value] :
         {std::pair{"tx", format.tx},
          {"qam", format.qam},
          {"data_matrices", format.data_matrices},
          {"fft_size", fft_size},
          {"prefix", format.prefix != 0 ? format.prefix : fft_size / 4}})
        if (value != 0)
            words[name] = std::to_string(value);
    for (const auto& [name, text] :
         {std::pair{"code", format.code}, {"mapping", format.mapping}, {"fec", format.fec}})
        if (text != nullptr)
            words[name] = text;
    stbc_rate rate{};
    if (stbc_rate_parse(format.rate, &rate, nullptr))
        words["rate"] = std::to_string(rate.numerator) + "/" + std::to_string(rate.denominator);
    return words;
}

} // namespace

stated_link state_link(link_stage stage, const stbc_format& format)
{
    return {stage, in_words(format), {}};
}

stated_link state_link(link_stage stage, const stbc_settings& s,
                       const std::vector<std::string>& names)
{
    auto all = in_words(
        {0, s.tx, s.qam, s.rate, s.data_matrices, s.code, s.mapping, s.fft_size, s.prefix, s.fec});
    stated_link link{stage, {}, {}};
    for (const std::string& name : names)
        link.settings.insert(all.extract(name));
    return link;
}

upstream_link::upstream_link(const gr::block& block, link_stage stage)
{
    for (block_detail_sptr detail = block.detail(); detail && detail->ninputs() > 0;) {
        const block_sptr before = detail->input(0)->buffer()->link();
        const auto* member = dynamic_cast<const link_member*>(before.get());
        const stated_link link = member != nullptr ? member->stated() : stated_link{};
        if (link.stage > stage || (link.stage == stage && stage != link_stage::channel))
            return;
        if (link.stage != link_stage::none) {
            stage = link.stage;
            d_blocks.emplace_back(before->alias(), link);
        }
        detail = before->detail();
    }
}

std::optional<upstream_link::statement> upstream_link::find(const std::string& setting) const
{
    for (const auto& [name, link] : d_blocks)
        if (const auto found = link.settings.find(setting); found != link.settings.end())
            return statement{found->second, name};
    return {};
}

std::optional<double> upstream_link::power() const
{
    for (const auto& [name, link] : d_blocks)
        if (link.power)
            return link.power;
    return {};
}

bool upstream_link::sends_bare_frames() const
{
    for (const auto& [name, link] : d_blocks)
        if (link.stage != link_stage::channel)
            return link.stage < link_stage::modulation;
    return false;
}

void upstream_link::warn_of_differences(const stated_link& own, const std::string& name,
                                        gr::logger& logger) const
{
    for (const auto& [setting, value] : own.settings)
        if (const auto other = find(setting); other && other->value != value)
            logger.warn("the blocks disagree: {:s} is {:s} in {:s}, but {:s} in {:s}", setting,
                        other->value, gr::stbc::quoted(other->block), value,
                        gr::stbc::quoted(name));
}

bool feeds_a_receiver(const gr::block& block)
{
    for (std::vector<block_detail_sptr> open{block.detail()}; !open.empty();) {
        const block_detail_sptr detail = open.back();
        open.pop_back();
        for (size_t i = 0; detail && detail->noutputs() > 0 && i < detail->output(0)->nreaders();
             i++) {
            const block_sptr next = detail->output(0)->reader(i)->link();
            const auto* member = dynamic_cast<const link_member*>(next.get());
            if (member != nullptr && member->stated().stage == link_stage::demodulation)
                return true;
            if (next->relative_rate() == 1)
                open.push_back(next->detail());
        }
    }
    return false;
}

} // namespace gr::stbc
