// SPDX-License-Identifier: GPL-3.0-or-later
// A UHD device module that answers to "type=virtual", so that the tests run the real libuhd and
// gr-uhd without a radio or a socket. This file shows the boards to UHD, as a property tree.
#include "receive_stream.h"
#include "transmit_stream.h"

#include <uhd/device.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/utils/static.hpp>

namespace virtual_usrp
{

namespace
{

using strings = std::vector<std::string>;

/** Adds one board's properties. */
class board_tree
{
public:
    board_tree(uhd::property_tree::sptr tree, board& owner)
        : d_tree(std::move(tree)), d_board(owner)
    {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = owner.slot.path(owner.slot.name());
        constant("eeprom", eeprom);
        constant("name", owner.type.name);
        live<double>(
            "tick_rate", [&owner] { return owner.master_clock(); },
            [&owner](double rate) { owner.set_master_clock(rate); });
        add_references();
        add_time();
        for (const direction way : {tx, rx}) {
            live<uhd::usrp::subdev_spec_t>(
                name_of(way) + std::string("_subdev_spec"),
                [&owner, way] { return owner.subdev(way); },
                [&owner, way](const auto& subdev) { owner.set_subdev(way, subdev); });
            for (size_t index = 0; index < owner.frontends.size(); index++) {
                add_frontend(way, index);
                add_dsp(way, index);
            }
        }
    }

private:
    template <class Value>
    uhd::property<Value>& constant(const std::string& path, const Value& value)
    {
        return d_tree->create<Value>(path).set(value);
    }

    /** UHD keeps the value, and the board is told of it. */
    template <class Value, class Set>
    uhd::property<Value>& cached(const std::string& path, const Value& value, Set set)
    {
        return constant(path, value)
            .add_coerced_subscriber([&owner = d_board, set](const Value& given) {
                owner.reach();
                set(given);
            });
    }

    template <class Value, class Get, class Set>
    void live(const std::string& path, Get get, Set set)
    {
        cached<Value>(path, get(), set).set_publisher(get);
    }

    template <class Get>
    void sensor(const std::string& path, Get is_locked)
    {
        d_tree->create<uhd::sensor_value_t>(path).set_publisher([&owner = d_board, is_locked] {
            owner.reach();
            return uhd::sensor_value_t("Lock", is_locked(), "locked", "unlocked");
        });
    }

    void add_references()
    {
        board& owner = d_board;
        constant("clock_source/options", owner.time.clock_sources());
        constant("time_source/options", owner.time.time_sources());
        live<std::string>(
            "clock_source/value", [&owner] { return owner.time.clock_source(); },
            [&owner](const std::string& source) { owner.set_clock_source(source); });
        live<std::string>(
            "time_source/value", [&owner] { return owner.time.time_source(); },
            [&owner](const std::string& source) { owner.time.set_time_source(source); });
        for (const std::string name : {"ref_locked", "gps_locked", "mimo_locked"})
            if (name != "mimo_locked" || owner.type.kind == family::usrp2)
                sensor("sensors/" + name, [&owner, name] { return owner.time.sensor(name); });
    }

    void add_time()
    {
        using uhd::time_spec_t;
        board& owner = d_board;
        live<time_spec_t>(
            "time/now",
            [&owner] {
                owner.reach();
                return time_spec_t(owner.read_time());
            },
            [&owner](const time_spec_t& time) { owner.time.set_now(time.get_real_secs()); });
        live<time_spec_t>(
            "time/pps",
            [&owner] {
                owner.reach();
                return time_spec_t(owner.time.last_pps());
            },
            [&owner](const time_spec_t& time) {
                owner.time.set_at_next_pps(time.get_real_secs());
            });
        constant("time/cmd", time_spec_t(0.0))
            .add_coerced_subscriber([&owner](const time_spec_t& time) {
                owner.set_command_time(time.get_real_secs());
            });
    }

    void add_frontend(direction way, size_t index)
    {
        board& owner = d_board;
        const uhd::usrp::subdev_spec_pair_t& pair = owner.frontends[index];
        const std::string prefix = name_of(way);
        const std::string root =
            "dboards/" + pair.db_name + "/" + prefix + "_frontends/" + pair.sd_name;
        if (const std::string codec = prefix + "_codecs/" + pair.db_name + "/gains";
            !d_tree->exists(codec))
            constant(codec, 0);
        constant<std::string>(root + "/name", "Virtual");
        constant(root + "/bandwidth/value", owner.type.bandwidth);
        constant(root + "/bandwidth/range",
                 uhd::meta_range_t(owner.type.bandwidth, owner.type.bandwidth));
        constant(root + "/gains/PGA/range", owner.type.gains[way]);
        cached(root + "/gains/PGA/value", 0.0,
               [&owner, way, index](double gain) { owner.set_gain(way, index, gain); });
        constant(root + "/freq/range", uhd::freq_range_t(50e6, 6e9));
        cached(root + "/freq/value", board::power_on_frequency,
               [&owner, way, index](double frequency) { owner.set_lo(way, index, frequency); });
        sensor(root + "/sensors/lo_locked", [&owner] { return !owner.slot.has("no_lo_lock"); });
        const strings antennas = way == tx ? strings{"TX/RX"} : strings{"TX/RX", "RX2"};
        constant(root + "/antenna/options", antennas);
        cached(root + "/antenna/value", antennas.back(),
               [antennas](const std::string& name) { require_one_of(antennas, name); });
    }

    void add_dsp(direction way, size_t index)
    {
        board& owner = d_board;
        const std::string root = name_of(way) + ("_dsps/" + std::to_string(index));
        live<double>(
            root + "/rate/value", [&owner, way] { return owner.rate(way); },
            [&owner, way](double rate) { owner.set_rate(way, rate); });
        d_tree->create<uhd::meta_range_t>(root + "/freq/range").set_publisher([&owner] {
            return uhd::meta_range_t(-owner.master_clock() / 2, owner.master_clock() / 2);
        });
        cached(root + "/freq/value", 0.0,
               [&owner, way, index](double shift) { owner.set_shift(way, index, shift); });
    }

    uhd::property_tree::sptr d_tree;
    board& d_board;
};

/** The boards' addresses or serials, in order. Without any, it is the rack's first. */
strings board_names(const uhd::device_addr_t& hint, const std::string& folder)
{
    strings names;
    for (const uhd::device_addr_t& each : uhd::separate_device_addr(hint))
        names.push_back(
            each.get("addr", each.get("serial", rack_slot(folder, "").text("first_board"))));
    return names;
}

class device : public uhd::device
{
public:
    explicit device(const uhd::device_addr_t& arguments)
    {
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Virtual USRP");
        std::istringstream names(arguments["boards"]);
        for (std::string name; names >> name;) {
            const uhd::fs_path root = uhd::fs_path("/mboards") / d_boards.size();
            d_boards.push_back(
                std::make_shared<board>(arguments["rack"], name, arguments,
                                        d_boards.empty() ? nullptr : d_boards[0].get()));
            const board_tree added(_tree->subtree(root), *d_boards.back());
        }
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& arguments) override
    {
        return std::make_shared<receive_stream>(channels(rx, arguments));
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& arguments) override
    {
        return std::make_shared<transmit_stream>(channels(tx, arguments));
    }

    bool recv_async_msg(uhd::async_metadata_t& /*metadata*/, double /*timeout*/) override
    {
        throw uhd::not_implemented_error("the streamers have the events");
    }

private:
    // UHD numbers all the channels of board 0 first.
    std::vector<channel> channels(direction way, const uhd::stream_args_t& arguments) const
    {
        if (arguments.cpu_format != "fc32")
            throw uhd::not_implemented_error("only fc32 samples are modelled");
        std::vector<channel> all;
        for (const auto& owner : d_boards)
            for (size_t index = 0; index < owner->subdev(way).size(); index++)
                all.push_back({owner, owner->frontend_of(way, index)});
        std::vector<channel> chosen;
        for (const size_t index : arguments.channels)
            chosen.push_back(all.at(index));
        return chosen;
    }

    std::vector<std::shared_ptr<board>> d_boards;
};

// UHD hands out a device again while it is open, if this returns the same for it.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    const char* folder = std::getenv("VIRTUAL_USRP_RACK");
    if (folder == nullptr || hint.get("type", "") != "virtual")
        return {};
    const strings names = board_names(hint, folder);
    uhd::device_addr_t found;
    found["rack"] = folder;
    for (const std::string& name : names) {
        const rack_slot slot(folder, name);
        if (slot.text("model").empty() || slot.is_unplugged() ||
            (names.size() > 1 && model_named(slot.text("model")).kind == family::b200))
            return {};
        found["boards"] += name + " ";
    }
    return {found};
}

} // namespace

UHD_STATIC_BLOCK(register_virtual_usrp)
{
    uhd::device::register_device(
        find, [](const uhd::device_addr_t& found) { return std::make_shared<device>(found); },
        uhd::device::USRP);
}

} // namespace virtual_usrp
