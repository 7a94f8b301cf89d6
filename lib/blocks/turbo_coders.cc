// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/stbc/turbo_coders.h>

#include "core_handle.h"

namespace gr::stbc
{

namespace
{

// generic_work() takes a const input from GNU Radio 3.10.11 on.
template <class Coder, class Input>
Input input_type_of(void (Coder::*)(Input, void*));
using work_input = decltype(input_type_of(&fec::generic_encoder::generic_work));
using decoder_input = decltype(input_type_of(&fec::generic_decoder::generic_work));

class turbo_code
{
public:
    turbo_code(int frame_bits, const std::string& rate, bool interleave, int iterations)
        : d_rate(checked_rate(rate)),
          d_most_bits(checked_bits(frame_bits)), d_settings{frame_bits,
                                                            stbc_rate_coded_bits(d_rate,
                                                                                 frame_bits),
                                                            interleave, iterations, false},
          d_core(create_core(stbc_turbo_create, stbc_turbo_destroy, &d_settings))
    {
    }

    /** @return false if the size was out of range, and the nearest is used. */
    bool resize(unsigned bits)
    {
        d_settings.bits = int(std::clamp<unsigned>(bits, 1, d_most_bits));
        d_settings.coded_bits = stbc_rate_coded_bits(d_rate, d_settings.bits);
        return stbc_turbo_configure(d_core.get(), &d_settings, nullptr) &&
               unsigned(d_settings.bits) == bits;
    }

    /** gr-fec multiplies by this and truncates to find a message's length, so it errs upward. */
    double rate() const { return double(d_rate.numerator) / d_rate.denominator * (1 + 1e-9); }
    const stbc_turbo_settings& settings() const { return d_settings; }
    stbc_turbo* core() { return d_core.get(); }

private:
    static int checked_bits(int bits)
    {
        if (bits < 1 || bits > STBC_TURBO_MAX_BITS)
            reject("frame_bits", bits, "1 to 6144");
        return bits;
    }

    stbc_rate d_rate;
    int d_most_bits;
    stbc_turbo_settings d_settings;
    core_handle<stbc_turbo> d_core;
};

class turbo_encoder : public fec::generic_encoder
{
public:
    explicit turbo_encoder(turbo_code code)
        : generic_encoder("stbc_turbo_encoder"), d_code(std::move(code))
    {
    }

    double rate() override { return double(get_output_size()) / get_input_size(); }
    int get_input_size() override { return d_code.settings().bits; }
    int get_output_size() override { return d_code.settings().coded_bits; }
    bool set_frame_size(unsigned bits) override { return d_code.resize(bits); }

    void generic_work(work_input in, void* out) override
    {
        stbc_turbo_encode(d_code.core(), static_cast<const uint8_t*>(in),
                          static_cast<uint8_t*>(out));
    }

private:
    turbo_code d_code;
};

class turbo_decoder : public fec::generic_decoder
{
public:
    explicit turbo_decoder(turbo_code code)
        : generic_decoder("stbc_turbo_decoder"), d_code(std::move(code))
    {
    }

    double rate() override { return d_code.rate(); }
    int get_input_size() override { return d_code.settings().coded_bits; }
    int get_output_size() override { return d_code.settings().bits; }
    bool set_frame_size(unsigned bits) override { return d_code.resize(bits); }

    void generic_work(decoder_input in, void* out) override
    {
        stbc_turbo_decode(d_code.core(), static_cast<const float*>(in), static_cast<uint8_t*>(out));
    }

private:
    turbo_code d_code;
};

} // namespace

fec::generic_encoder::sptr make_turbo_encoder(int frame_bits, const std::string& rate,
                                              bool interleave)
{
    return std::make_shared<turbo_encoder>(turbo_code(frame_bits, rate, interleave, 0));
}

fec::generic_decoder::sptr make_turbo_decoder(int frame_bits, const std::string& rate,
                                              bool interleave, int iterations)
{
    if (iterations == 0)
        reject("iterations", iterations, "1 to 100");
    return std::make_shared<turbo_decoder>(turbo_code(frame_bits, rate, interleave, iterations));
}

} // namespace gr::stbc
