// SPDX-License-Identifier: GPL-3.0-or-later
// The fuzz targets for the cores of the single blocks.
#include "fuzz.h"

#include "link.h"

extern "C" {
#include "packet/format.h"
}

namespace
{

struct deliveries {
    size_t count = 0;

    // Every byte sent is the low byte of its offset.
    static void check(void* self, const stbc_delivery* delivery)
    {
        static_cast<deliveries*>(self)->count++;
        require(delivery->count <= STBC_MAX_PDU, "a delivery is within its limit");
        for (size_t i = 0; i < delivery->count; i++)
            require(delivery->bytes[i] == uint8_t(delivery->offset + i),
                    "no wrong byte is delivered");
    }
};

void read_all(void* count, const stbc_delivery* delivery)
{
    require(delivery->count <= STBC_MAX_PDU, "a delivery is within its limit");
    const std::vector copy(delivery->bytes, delivery->bytes + delivery->count);
    *static_cast<size_t*>(count) += copy.size() == delivery->count ? 1 : 0;
}

stbc_settings any_settings(script& input)
{
    stbc_settings settings = stbc_default_settings();
    settings.tx = 2 + int(input.take() % 2);
    settings.rx = 1 + int(input.take() % 4);
    settings.qam = input.take() % 2 != 0 ? 4 : 16;
    settings.data_matrices = 1 + int(input.take() % 3);
    settings.fft_size = input.take() % 4 != 0 ? 64 : 128;
    settings.prefix = 4 + int(input.take() % 29);
    return settings;
}

} // namespace

size_t fuzz_samples(script& input)
{
    const stbc_settings settings = any_settings(input);
    test_link link(settings);
    deliveries delivered;
    std::vector<uint8_t> message(link.shape.packets * link.shape.payload);
    for (size_t offset = 0, round = 0; round < 6 && !input.ended();
         round++, offset += message.size()) {
        for (size_t i = 0; i < message.size(); i++)
            message[i] = uint8_t(offset + i);
        std::vector<samples> streams = link.send(message);
        streams.resize(settings.rx, streams[0]);
        for (auto faults = input.take() % 4; faults > 0; faults--)
            spoil(input, streams[input.take() % streams.size()]);
        const size_t first = input.take() % 4 == 0 ? input.take(2) % streams[0].size() : 0;
        const size_t end = input.take() % 4 == 0
                               ? first + input.take(2) % (streams[0].size() - first)
                               : streams[0].size();
        link.receive(streams, first, end, 1 + input.take(2), input.take() % 8 == 0,
                     [&](const stbc_burst& burst, const std::vector<float>& llrs) {
                         check_burst(burst);
                         require(all_finite(llrs), "LLRs are finite");
                         stbc_packet_decoder_execute(link.packet_decoder.get(), llrs.data(),
                                                     deliveries::check, &delivered);
                     });
    }
    return delivered.count;
}

size_t fuzz_packets(script& input)
{
    const stbc_settings settings = any_settings(input);
    struct forger {
        stbc_arena arena;
        stbc_packet_format format;
    };
    auto* owner = static_cast<forger*>(stbc_arena_create_owner(sizeof(forger), nullptr));
    const handle<void> memory(owner, stbc_arena_destroy_owner);
    stbc_packet_format* format = &owner->format;
    stbc_burst_format burst{};
    stbc_read_packet_settings(&settings, &burst, nullptr);
    stbc_packet_format_init(format, &burst, 0, &owner->arena, nullptr);
    const handle<stbc_packet_decoder> decoder(stbc_packet_decoder_create(&settings, nullptr),
                                              stbc_packet_decoder_destroy);

    size_t delivered = 0;
    std::vector<uint8_t> packet(format->packet_bytes);
    std::vector<float> llrs(format->shape.bits);
    for (int round = 0; round < 12 && !input.ended(); round++) {
        const auto choice = input.take();
        // Most fields stay, or follow on, so that messages of several packets come about.
        packet[7]++;
        packet[8]++;
        for (auto changes = choice % 8; changes > 0; changes--)
            packet[input.take() % std::min<size_t>(packet.size(), 32)] = uint8_t(input.take());
        packet[0] &= (choice & 8) != 0 ? 0xfc : 0xff;
        stbc_packet_encode(format, 0, packet.data());
        const float size = (choice & 16) != 0 ? input.take_float() : 4;
        for (size_t i = 0; i < format->codewords.runs * format->codewords.run; i++)
            llrs[stbc_run_start(&format->codewords, 0, i / format->codewords.run) +
                 i % format->codewords.run] = format->coded[i] != 0 ? size : -size;
        llrs[input.take(2) % llrs.size()] = input.take_float();
        stbc_packet_decoder_execute(decoder.get(), llrs.data(), read_all, &delivered);
    }
    return delivered;
}
