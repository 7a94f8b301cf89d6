// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_life.h"
#include "port_group.h"

#include <gnuradio/stbc/api.h>
#include <stbc/settings.h>

#include <array>
#include <atomic>

namespace gr::stbc
{

inline constexpr const char* filler_bits_key = "filler_bits";
inline constexpr const char* filler_matrices_key = "filler_matrices";

/** Turns the scheduler's streams into calls on whole frames.
 *
 * Frames are gathered and handed out through stores of its own, so a frame may be far larger than
 * the scheduler's buffers. It never asks for input while it holds output, as the scheduler ends a
 * block whose forecast cannot be met without calling it again.
 */
class frame_stream : virtual public frame_block, public living_block
{
public:
    /** The first input groups are the payload. The last `optional_` groups have one port. */
    struct layout {
        std::vector<port_group> inputs;
        std::vector<port_group> outputs;
        int optional_inputs = 0;
        int optional_outputs = 0;
        /** Small stores stay in the cache while frames are reordered; the streams are then worked
         * through in several calls of process(). */
        size_t store_bytes = 640 << 10;
        size_t payload_groups = 1;
        /** If the input ends inside a frame, after a multiple of this many items, these are
         * repeated to fill it, and its tag `filler_key` says how many such units are filler. */
        size_t filler_unit = 0;
        const char* filler_key = "";
    };

    uint64_t cut_frames() const override { return d_cut_frames; }

    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override;

protected:
    explicit frame_stream(const layout& ports);

    /** A group for each antenna, on both sides, so that nothing is reordered. */
    static layout antenna_streams(int antennas, size_t input_items, size_t output_items)
    {
        layout ports{std::vector(antennas, port_group::single<gr_complex>(input_items)),
                     std::vector(antennas, port_group::single<gr_complex>(output_items))};
        ports.payload_groups = antennas;
        ports.store_bytes = 4 << 20;
        return ports;
    }

    /** For gr::block's constructor, which runs first; this one then sets the signatures. */
    static io_signature::sptr no_ports() { return io_signature::make(0, 0, 0); }

    /** Fills the output stores from the input stores.
     * @param tags Those of input 0, in order, with the index of their frame as offset. */
    virtual void process(size_t frames, const std::vector<tag_t>& tags) = 0;

    void restart() override { forget_frames(); }

    /** Whether a tag moves on to its frame's first item. */
    virtual bool passes(const tag_t& /*tag*/) const { return true; }

    /** For process(): so many items at the end of output 0 are not given out. */
    void hold_back(size_t items) { d_held_back = items; }

    /** The most frames in one call of process(). */
    size_t capacity() const { return d_capacity; }

    template <class Item>
    const Item* input(size_t group) const
    {
        return static_cast<const Item*>(d_inputs.arrays[group]);
    }

    template <class Item>
    Item* output(size_t group)
    {
        return static_cast<Item*>(d_outputs.arrays[group]);
    }

    /** For antennas that are the first @p count groups, one each. */
    std::array<const gr_complex*, STBC_MAX_RX> input_streams(size_t count) const
    {
        std::array<const gr_complex*, STBC_MAX_RX> streams{};
        for (size_t i = 0; i < count; i++)
            streams[i] = input<gr_complex>(i);
        return streams;
    }

    bool input_connected(size_t group) const { return d_inputs.connected(group); }
    bool output_connected(size_t group) const { return d_outputs.connected(group); }

private:
    struct port {
        size_t group;
        int index_in_group;
        size_t frame_items;
        size_t position; // items gathered, or handed out
    };

    struct side {
        std::vector<port_group> groups;
        std::vector<std::vector<char>> stores; // each group's frames, as the core wants them
        std::vector<void*>
            arrays; // a store; or, for a lone port, its stream if the frames fit there
        std::vector<port> ports;
        size_t connected_ports = 0;

        io_signature::sptr build(const std::vector<port_group>& all, int optional, size_t frames);
        bool connected(size_t group) const { return group <= ports[connected_ports - 1].group; }
        bool is_direct(size_t group) const { return arrays[group] != stores[group].data(); }
        size_t item_size(size_t port) const { return groups[ports[port].group].item_size; }
        void rewind();
    };

    size_t gather(const gr_vector_int& available, const gr_vector_const_void_star& streams);
    void gather_tags(size_t count);
    bool can_fill() const;
    void fill_last_frame();
    void choose_outputs(size_t space, const gr_vector_void_star& streams);
    void take_frames(size_t space, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     const gr_vector_void_star& outputs);
    /** Advances the streams. Returns the most items that any was given. */
    size_t hand_out(size_t space, gr_vector_void_star& streams);
    void forget_frames();

    size_t d_capacity;
    size_t d_payload_groups;
    size_t d_filler_unit;
    pmt::pmt_t d_filler_key;
    bool d_filling = false;
    size_t d_held_back = 0;
    side d_inputs;
    side d_outputs;
    std::vector<int> d_taken;
    size_t d_frames_held = 0;
    std::vector<tag_t> d_tags;
    std::vector<tag_t> d_new_tags;
    size_t d_items_cut = 0;
    std::atomic<uint64_t> d_cut_frames{0};
};

} // namespace gr::stbc
