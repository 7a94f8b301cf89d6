// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/turbo_coders.h>

#include "common/core_handle.h"

#include <gnuradio/constants.h>

#include <atomic>

namespace gr::stbc
{

namespace
{

// generic_work() takes a const input from GNU Radio 3.10.11 on.
template <class Coder, class Input>
Input input_type_of(void (Coder::*)(Input, void*));
using work_input = decltype(input_type_of(&fec::generic_encoder::generic_work));
using decoder_input = decltype(input_type_of(&fec::generic_decoder::generic_work));

// gr-fec tells a coder neither which block holds it nor how long a received frame is, and no one
// coded length suits all its blocks:
//
//   block          a decoder's frame, from n coded bits    the encoder therefore
//   streaming      is fixed
//   asynchronous   n x rate(), truncated; from 3.10.10, rounded
//   packed         the same, in whole bytes                fills up the last coded byte
//   tagged         n x rate(), rounded                     may leave out the last coded bit
//
// So the coders note which questions a block asks, in whatever order. The coded frames are the
// same on every version of GNU Radio.

bool async_decoder_rounds()
{
    const auto number = [](const std::string& text) {
        return std::strtol(text.c_str(), nullptr, 10);
    };
    return std::tuple(number(gr::major_version()), number(gr::api_version()),
                      number(gr::minor_version())) >= std::tuple(3, 10, 10);
}

// Not std::thread::id, which a new thread can inherit from one that has ended.
uint64_t thread_number()
{
    static std::atomic<uint64_t> count;
    thread_local const uint64_t number = ++count;
    return number;
}

/** Tells the calls of a running block, which has a thread of its own, from those that set it up. */
class setup_thread
{
public:
    /** The first thread to call this is the one that sets up. @return Whether this is that one. */
    bool claim()
    {
        uint64_t none = 0;
        d_number.compare_exchange_strong(none, thread_number());
        return !is_running();
    }

    bool is_running() const { return d_number != 0 && d_number != thread_number(); }

private:
    std::atomic<uint64_t> d_number{0};
};

[[noreturn]] void refuse_frame(const std::string& coder, int bits)
{
    throw std::runtime_error(coder + ": a frame of " + std::to_string(bits) +
                             " bits would come out wrong, as it is unclear which kind of FEC block "
                             "holds this coder. Give each block a new coder, and call none of its "
                             "methods yourself");
}

/** Frames of any length. One above 6144 bits is cut into equal blocks. */
class turbo_code
{
public:
    turbo_code(int frame_bits, const std::string& rate, bool interleave, int iterations,
               const std::string& fec, int qam)
        : d_rate(checked_rate(rate)), d_fec(std::make_unique<std::string>(core_text(fec))),
          d_bits(checked_bits(frame_bits)), d_settings{d_bits,          coded_bits(),
                                                       interleave,      iterations,
                                                       false,           d_fec->c_str(),
                                                       checked_qam(qam)},
          d_core(create_core(stbc_turbo_create, stbc_turbo_destroy, &d_settings))
    {
    }

    /** @return false if no frame can be that long. */
    bool resize(unsigned bits)
    {
        d_asked_bits = bits;
        d_bits = bits <= max_frame_bits ? int(bits) : d_bits;
        return bits <= max_frame_bits;
    }

    int bits() const { return d_bits; }
    int coded_bits() const { return stbc_rate_coded_bits(d_rate, d_bits); }

    /** The longest frame that has at most this many coded bits. */
    int bits_within(int coded) const
    {
        return int(int64_t(coded) * d_rate.numerator / d_rate.denominator);
    }

    /** The last coded bit is left out where the tagged decoder would round up. */
    int tagged_bits() const
    {
        return coded_bits() - int(std::lround(coded_bits() * rate()) > d_bits);
    }

    /** The coded bits of such a frame, filled up to whole bytes. */
    int packed_bits(int bits) const { return (stbc_rate_coded_bits(d_rate, bits) + 7) / 8 * 8; }

    /** Multiples of it must not fall below an integer, as gr-fec truncates them. Those of
     * the nearest double to a third never do. */
    double rate() const
    {
        const double nearest = double(d_rate.numerator) / d_rate.denominator;
        const bool below = std::fma(nearest, d_rate.denominator, -d_rate.numerator) < 0;
        return below && d_rate.denominator != 3 ? std::nextafter(nearest, 1) : nearest;
    }

    void encode(const uint8_t* bits, uint8_t* coded)
    {
        each_block([&](int at, int coded_at) {
            stbc_turbo_encode(d_core.get(), bits + at, coded + coded_at);
        });
    }

    void decode(const float* llrs, uint8_t* bits)
    {
        each_block([&](int at, int coded_at) {
            stbc_turbo_decode(d_core.get(), llrs + coded_at, bits + at);
        });
    }

private:
    static constexpr unsigned max_frame_bits = 1 << 28;

    static int checked_bits(int bits)
    {
        if (bits < 1 || bits > STBC_TURBO_MAX_BITS)
            reject("frame_bits", bits, "1 to 6144");
        return bits;
    }

    template <class Convert>
    void each_block(Convert convert)
    {
        if (d_asked_bits > max_frame_bits) // most blocks ignore what set_frame_size() returns
            reject("a frame's length", std::to_string(d_asked_bits), "at most 2^28 bits");
        const int64_t blocks = (d_bits + STBC_TURBO_MAX_BITS - 1) / STBC_TURBO_MAX_BITS;
        for (int64_t i = 0; i < blocks; i++) {
            const int first = int(d_bits * i / blocks);
            const int end = int(d_bits * (i + 1) / blocks);
            const int coded_first = stbc_rate_coded_bits(d_rate, first);
            d_settings.bits = end - first;
            d_settings.coded_bits = stbc_rate_coded_bits(d_rate, end) - coded_first;
            stbc_turbo_configure(d_core.get(), &d_settings, nullptr);
            convert(first, coded_first);
        }
    }

    stbc_rate d_rate;
    std::unique_ptr<std::string> d_fec; // the settings point into it, also after a move
    int d_bits;
    unsigned d_asked_bits = 0;
    stbc_turbo_settings d_settings;
    core_handle<stbc_turbo> d_core;
};

class turbo_encoder : public fec::generic_encoder
{
public:
    explicit turbo_encoder(turbo_code code)
        : generic_encoder("stbc_turbo_encoder"), d_code(std::move(code)), d_bits(d_code.bits()),
          d_coded_bits(d_code.coded_bits())
    {
    }

    // The packed block's buffer is its MTU times this, truncated.
    double rate() override
    {
        if (d_setup.claim())
            d_at_setup.rate = true;
        constexpr int usual_mtu = 1500 * 8;
        return (1 + 1e-12) * std::max(double(d_coded_bits) / std::max(d_bits, 1),
                                      double(d_code.packed_bits(usual_mtu)) / usual_mtu);
    }

    const char* get_input_conversion() override
    {
        (d_setup.claim() ? d_at_setup : d_for_frame).conversion = true;
        return generic_encoder::get_input_conversion();
    }

    int get_input_size() override
    {
        if (d_setup.is_running())
            d_for_frame.input_size = true;
        return d_bits;
    }

    int get_output_size() override { return d_coded_bits; }

    bool set_frame_size(unsigned bits) override
    {
        d_for_frame = {};
        (d_setup.claim() ? d_at_setup : d_for_frame).resize = true;
        if (!d_code.resize(bits))
            return false;
        d_bits = d_code.bits();
        d_coded_bits = coded_bits_for(d_for_frame.resize ? holder_at_setup() : holder::plain);
        return true;
    }

    void generic_work(work_input in, void* out) override
    {
        if (d_for_frame.resize && coded_bits_for(holder_of_frame()) != d_coded_bits)
            refuse_frame(alias(), d_bits);
        // Zeros fill up a packed frame. Its decoder drops them as a partial byte.
        const bool is_filled = d_coded_bits > d_code.coded_bits();
        if (is_filled)
            d_code.resize(d_code.bits_within(d_coded_bits));
        d_frame.assign(d_code.bits(), 0);
        std::copy_n(static_cast<const uint8_t*>(in), d_bits, d_frame.begin());
        d_coded.assign(std::max(d_code.coded_bits(), d_coded_bits), 0);
        d_code.encode(d_frame.data(), d_coded.data());
        std::copy_n(d_coded.begin(), d_coded_bits, static_cast<uint8_t*>(out));
        if (is_filled)
            d_code.resize(d_bits);
    }

private:
    enum class holder { plain, tagged, packed };

    struct questions {
        bool rate, conversion, input_size, resize;
    };

    holder holder_at_setup() const
    {
        if (!d_at_setup.rate)
            return holder::plain;
        if (d_at_setup.resize)
            return holder::tagged;
        return d_at_setup.conversion ? holder::plain : holder::packed;
    }

    // Known too late to choose the frame's length, but in time to refuse a wrong one.
    holder holder_of_frame() const
    {
        if (d_for_frame.input_size)
            return holder::plain;
        return d_for_frame.conversion ? holder::packed : holder::tagged;
    }

    int coded_bits_for(holder block) const
    {
        if (block == holder::packed && d_bits % 8 == 0)
            return d_code.packed_bits(d_bits);
        return block == holder::tagged ? d_code.tagged_bits() : d_code.coded_bits();
    }

    turbo_code d_code;
    int d_bits;
    int d_coded_bits;
    setup_thread d_setup;
    questions d_at_setup{};
    questions d_for_frame{};
    std::vector<uint8_t> d_frame;
    std::vector<uint8_t> d_coded;
};

/** An asynchronous block that rounds gives two lengths of frame the same size. So this shows it a
 * rate of 1, to learn the coded length itself, and then the rate that gives the right size. That
 * takes a call of rate() after set_frame_size(), which generic_work() checks. */
class turbo_decoder : public fec::generic_decoder
{
public:
    explicit turbo_decoder(turbo_code code)
        : generic_decoder("stbc_turbo_decoder"), d_code(std::move(code)),
          d_usable_bits(d_code.coded_bits())
    {
    }

    // The tagged block alone does not ask this.
    int get_history() override
    {
        d_is_tagged = false;
        return 0;
    }

    double rate() override
    {
        if (d_setup.claim() || !measures())
            return d_code.rate();
        if (d_measured.thread != thread_number())
            return 1;
        d_measured.rate_asked = true;
        return d_measured.rate;
    }

    // From 3.10.6 the tagged block takes this times rate(), less the output size, for a tail that
    // it subtracts from the next frame. It must come to zero.
    int get_input_size() override
    {
        return d_is_tagged && d_setup.is_running() ? d_code.tagged_bits() : d_code.coded_bits();
    }

    int get_output_size() override { return d_code.bits(); }

    bool set_frame_size(unsigned bits) override
    {
        if (measures())
            return measure(bits);
        const bool fits = d_code.resize(bits);
        // Whether the last coded bit is there depends on the block, so it goes unused.
        d_usable_bits = d_setup.is_running() ? d_code.tagged_bits() : d_code.coded_bits();
        return fits;
    }

    void generic_work(decoder_input in, void* out) override
    {
        const measurement measured = std::exchange(d_measured, {});
        if (measured.thread != 0 && !measured.rate_asked)
            refuse_frame(alias(), d_code.bits());
        d_llrs.assign(d_code.coded_bits(), 0);
        std::copy_n(static_cast<const float*>(in), d_usable_bits, d_llrs.begin());
        d_code.decode(d_llrs.data(), static_cast<uint8_t*>(out));
        if (measured.thread != 0)
            d_code.resize(0); // leaves the next frame no tail, so that it may be empty
    }

private:
    struct measurement {
        uint64_t thread; // so that it ends with a run that an error has ended
        double rate;
        bool rate_asked;
    };

    bool measures() const { return d_rounds && !d_is_tagged && d_setup.is_running(); }

    bool measure(unsigned size)
    {
        const int tail = d_code.coded_bits() - d_code.bits(); // as the block works it out at rate 1
        const int coded = int(size + tail);
        if (coded == 0 && tail != 0)
            reject("the first frame's length", coded, "1 or more coded bits");
        d_code.resize(d_code.bits_within(coded));
        d_usable_bits = d_code.coded_bits();
        d_measured = {thread_number(), double(d_code.bits() + tail) / std::max(coded, 1), false};
        return true; // or the block would skip the check of its MTU
    }

    turbo_code d_code;
    int d_usable_bits;
    const bool d_rounds = async_decoder_rounds();
    bool d_is_tagged = true;
    setup_thread d_setup;
    measurement d_measured{};
    std::vector<float> d_llrs;
};

} // namespace

fec::generic_encoder::sptr make_turbo_encoder(int frame_bits, const std::string& rate,
                                              bool interleave, const std::string& fec, int qam)
{
    return std::make_shared<turbo_encoder>(turbo_code(frame_bits, rate, interleave, 0, fec, qam));
}

fec::generic_decoder::sptr make_turbo_decoder(int frame_bits, const std::string& rate,
                                              bool interleave, int iterations,
                                              const std::string& fec, int qam)
{
    if (iterations == 0)
        reject("iterations", iterations, "1 to 100");
    return std::make_shared<turbo_decoder>(
        turbo_code(frame_bits, rate, interleave, iterations, fec, qam));
}

} // namespace gr::stbc
