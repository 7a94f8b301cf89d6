// SPDX-License-Identifier: GPL-3.0-or-later
#include "packet_outlet.h"

#include "burst_report.h"

#include <gnuradio/block_detail.h>

namespace gr::stbc
{
namespace
{

tag_t offset_tag(uint64_t item, uint64_t offset)
{
    tag_t tag;
    tag.offset = item;
    tag.key = pmt::intern("offset");
    tag.value = pmt::from_uint64(offset);
    return tag;
}

} // namespace

packet_outlet::packet_outlet(gr::block& block, gr::logger& logger)
    : d_block(block), d_logger(logger)
{
    block.message_port_register_out(d_pdu_port);
    block.message_port_register_out(d_report_port);
    block.message_port_register_out(d_record_port);
}

bool packet_outlet::is_connected(const pmt::pmt_t& port) const
{
    return !pmt::is_null(d_block.message_subscribers(port));
}

void packet_outlet::add_bytes(const stbc_delivery& delivery)
{
    if (delivery.count > 0 &&
        (delivery.offset == 0 || delivery.offset != d_next_offset || delivery.spliced))
        d_block.detail()->add_item_tag(
            0, offset_tag(d_block.nitems_written(0) + bytes.size(), delivery.offset));
    d_next_offset = delivery.offset + delivery.count;
    bytes.insert(bytes.end(), delivery.bytes, delivery.bytes + delivery.count);
}

// A dictionary is a list, so packets can share the entries that they have in common.
pmt::pmt_t packet_outlet::lasting_metadata(const stbc_delivery& delivery)
{
    const std::array<long, 6> fields{delivery.version, delivery.spliced, delivery.whole,
                                     delivery.ends,    delivery.is_pdu,  delivery.stream_id};
    if (std::exchange(d_lasting_fields, fields) == fields)
        return d_lasting;
    d_lasting = pmt::make_dict();
    add_entry(d_lasting, "version", pmt::from_long(delivery.version));
    add_entry(d_lasting, "spliced", pmt::from_bool(delivery.spliced));
    add_entry(d_lasting, "whole", pmt::from_bool(delivery.whole));
    add_entry(d_lasting, "ends", pmt::from_bool(delivery.ends));
    add_entry(d_lasting, "is_pdu", pmt::from_bool(delivery.is_pdu));
    add_entry(d_lasting, "stream_id", pmt::from_long(delivery.stream_id));
    return d_lasting;
}

void packet_outlet::send_pdu(const stbc_delivery& delivery)
{
    pmt::pmt_t metadata = lasting_metadata(delivery);
    if (delivery.version > 1 && !delivery.is_pdu)
        add_entry(metadata, "check", pmt::from_long(delivery.check));
    add_entry(metadata, "offset", pmt::from_uint64(delivery.offset));
    add_entry(metadata, "sequence", pmt::from_long(delivery.sequence));
    d_block.message_port_pub(
        d_pdu_port, pmt::cons(metadata, pmt::init_u8vector(delivery.count, delivery.bytes)));
}

void packet_outlet::deliver(const stbc_delivery& delivery)
{
    if (d_block.detail()->noutputs() > 0)
        add_bytes(delivery);
    d_splices.add(delivery.spliced ? 1 : 0, d_logger);
    d_is_version_1 = delivery.version == 1;
    d_record.add(delivery);
}

const burst_record& packet_outlet::finish_burst(report figures, const stbc_packet_counts& counts,
                                                const stbc_missed_pdus& missed, pmt::pmt_t earlier)
{
    d_good += counts.good;
    d_lost += counts.lost;
    d_bad.add(counts.bad, d_logger);
    add_packets(figures, counts, missed, d_record.bytes.size());
    if (d_is_version_1) {
        note_version_1(figures);
        const pmt::pmt_t key = pmt::intern("sender");
        if (pmt::dict_has_key(earlier, key))
            earlier = pmt::dict_add(earlier, key,
                                    with_version_1(pmt::dict_ref(earlier, key, pmt::PMT_NIL)));
    }
    d_record.figures = std::move(figures);
    d_last_record = std::make_shared<const burst_record>(std::exchange(d_record, {}));
    if (is_connected(d_pdu_port))
        d_last_record->for_each_delivery([this](const stbc_delivery& each) { send_pdu(each); });
    if (is_connected(d_report_port))
        d_block.message_port_pub(d_report_port, d_last_record->figures.to_pmt(earlier));
    if (is_connected(d_record_port))
        d_block.message_port_pub(d_record_port, pmt::make_any(d_last_record));
    return *d_last_record;
}

} // namespace gr::stbc
