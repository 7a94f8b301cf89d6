# SPDX-License-Identifier: GPL-3.0-or-later
"""Nothing wrong is ever called whole, and what is missing is counted."""
import functools
import subprocess
import zlib

import numpy as np
import pmt
import pytest
from gnuradio import gr, stbc
from gnuradio.stbc._reception.assembly import Assembly

import reference_waveform
from helpers import BUILD, command, run, wait_for
from link_helpers import (PATHS, Messages, Source, burst_bytes, pdu, random_bytes, receive, rx, send,
                          send_pdus)

ROOM, LENGTH = burst_bytes(2), 2010
FILES = [random_bytes(10 * ROOM - 9, seed) for seed in (1, 2)]


@functools.cache
def sending(which, version, stream_id=0):
    return reference_waveform.bursts_2x2(
        reference_waveform.stream_packets(FILES[which], ROOM, stream_id, version))


def replay(folder, parts, *words, status):
    np.concatenate(parts, axis=1).reshape(2, -1).T.tofile(folder / "x.cf32")
    result = rx(folder / "x.cf32", "--tx", 2, "-o", folder / "copy", *words, status=status)
    assert result["whole"] == (status == 0)
    return result, (folder / "copy").read_bytes()


def test_the_start_of_one_file_and_the_end_of_another_are_not_one_file(tmp_path):
    parts = [sending(0, 2)[:, :4], sending(1, 2)[:, 4:]]
    result, copy = replay(tmp_path, parts, status=1)
    assert copy == FILES[0][:4 * ROOM] and result["problems"][0].startswith("6 packets were left out")
    heard = receive(np.concatenate(parts, axis=1).reshape(2, -1), 2)
    assert [index for index, (metadata, _) in enumerate(heard.pdus) if metadata["spliced"]] == [4]
    assert [tag.offset for tag in heard.tags] == [0, 4 * ROOM] and not heard.pdus[-1][0]["whole"]


def test_the_end_of_one_file_gives_way_to_the_whole_of_another(tmp_path):
    assert replay(tmp_path, [sending(1, 2)[:, 6:], sending(0, 2)], status=1)[1] == FILES[0]


@pytest.mark.parametrize("words", [["-o", "copy"], ["-o", "-"], []])
@pytest.mark.parametrize("version", [1, 2])
def test_overlapping_packets_that_disagree_are_noticed(tmp_path, version, words):
    both = np.concatenate([sending(0, version)[:, :6], sending(1, version)[:, 4:]], axis=1)
    both.reshape(2, -1).T.tofile(tmp_path / "x.cf32")
    result = subprocess.run([BUILD / "bin/gr_stbc", "rx", "x.cf32", "--tx", "2", *words], cwd=tmp_path,
                            capture_output=True)
    assert result.returncode == 1 and b"another message with the same" in result.stdout + result.stderr


@pytest.mark.parametrize("versions", [(1, 1), (2, 2), (1, 2)])
def test_two_sendings_of_one_file_fill_each_others_gaps(tmp_path, versions):
    first, second = (sending(0, version) for version in versions)
    result, copy = replay(tmp_path, [first[:, 1::2], second[:, [0, 1, 2, 4, 6, 8]]], status=0)
    assert copy == FILES[0] and result["packets_ok"] == 10
    assert any("version 1 has no check" in note for note in result["notes"]) == (1 in versions)


def test_a_chosen_stream_is_whole_beside_another(tmp_path):
    parts = [sending(0, 2, 7)[:, :5], sending(1, 2, 9)]
    result, copy = replay(tmp_path, parts, status=1)
    assert copy == FILES[0][:5 * ROOM] and "--stream-id 9" in result["problems"][0]
    result, copy = replay(tmp_path, parts, "--stream-id", 9, status=0)
    assert copy == FILES[1] and not result["problems"]


def test_whatever_arrives_in_whatever_order_only_a_file_that_was_sent_is_whole(tmp_path):
    random, outcomes = np.random.default_rng(0), set()
    for _ in range(1500):
        files = [bytes(random.integers(1, 3, random.integers(0, 12), np.uint8)) for _ in range(2)]
        with open(tmp_path / "out", "w+b") as file:
            assembly = Assembly(file, 99)
            for _ in range(random.integers(1, 5)):
                data, room = files[random.random() < 0.3], int(random.integers(1, 5))
                for offset in range(0, max(len(data), 1), room):
                    if random.random() < 0.7:
                        assembly.add({"stream_id": 0, "is_pdu": False, "version": 2, "offset": offset,
                                      "ends": offset + room >= len(data), "check": zlib.crc32(data[:offset])},
                                     data[offset:offset + room])
        assert not assembly.is_complete() or (tmp_path / "out").read_bytes() in files
        outcomes.add((assembly.is_complete(), assembly.foreign > 0))
    assert len(outcomes) == 4


def pdu_bursts(messages, **options):
    return send_pdus(map(pdu, messages), **options)[0].reshape(2, -1, LENGTH)


def test_no_pdu_is_spliced_from_two():
    first, second = (pdu_bursts([random_bytes(1000, seed)]) for seed in (1, 2))
    result = receive(np.concatenate([first[:, :2], second[:, 2:]], axis=1).reshape(2, -1), 2)
    assert result.pdus == [] and result.reports[-1]["missed_pdus"]["pdus"] == 1


def test_two_senders_of_pdus_may_take_turns():
    messages = [random_bytes(1000, seed) for seed in (1, 2)]
    turns = np.stack([pdu_bursts([data], stream_id=data[0]) for data in messages], axis=2)
    assert [data for _, data in receive(turns.reshape(2, -1), 2).pdus] == messages


def test_pdus_arrive_whole_or_are_counted():
    random = np.random.default_rng(0)
    for _ in range(25):
        messages = [random.bytes(int(2**random.uniform(-1, 10))) for _ in range(random.integers(1, 30))]
        bursts = pdu_bursts(messages)
        kept = random.random(bursts.shape[1]) < 0.8
        kept[-1] = True
        result = receive(bursts[:, kept].reshape(2, -1), 2)
        sent = iter(messages)
        assert all(data in sent for _, data in result.pdus)
        missed = result.reports[-1]["missed_pdus"]
        assert missed["packets"] == np.count_nonzero(~kept)
        uncounted = len(messages) - len(result.pdus) - missed["pdus"]
        ends_well = result.pdus and result.pdus[-1][1] == messages[-1]
        assert uncounted == 0 if ends_well else 0 <= uncounted and missed["pdus"] > 0


@pytest.mark.parametrize("kept, pdus, packets", [(slice(2, None), 2, 2), (slice(None, 3), 1, 1),
                                                 (slice(None), 0, 0)])
def test_pdus_missed_at_either_end_are_counted(tmp_path, kept, pdus, packets):
    messages = [random_bytes(ROOM, seed) for seed in range(5)]
    result, copy = replay(tmp_path, [pdu_bursts(messages)[:, kept]], status=int(pdus > 0))
    assert copy == b"".join(messages[kept]) and (result["pdus_lost"], result["packets_lost"]) == (pdus,
                                                                                                  packets)
    assert "cannot be counted" in result["notes"][0]
    assert "cannot be counted" in command("rx", tmp_path / "x.cf32", "--tx", 2, status=(0, 1)).stdout


@pytest.mark.parametrize("kept, status", [(slice(2, None), 1), (slice(None, 3), 1), (slice(None, 4), 0)])
def test_version_1_pdus_missed_at_either_end_are_counted(tmp_path, kept, status):
    packets = [dict(kind=2, sequence=i, offset=i % 2, ends=i % 2, payload=b"x") for i in range(6)]
    result, _ = replay(tmp_path, [reference_waveform.bursts_2x2(packets)[:, kept]], status=status)
    assert result["pdus_lost"] == status and "cannot be counted" in result["notes"][0]


def test_a_long_streams_packets_keep_their_numbers():
    link = {"data_matrices": 1, "rate": "1/2"}
    bursts = send(random_bytes(5000 * burst_bytes(2, **link)), 2, **link, padding=0).reshape(2, 5000, -1)
    kept = [2100, 2101, 4700, 4999]
    result = receive(bursts[:, kept].reshape(2, -1), 2, **link)
    assert [metadata["sequence"] for metadata, _ in result.pdus] == kept
    assert result.chain.packets.packets_lost() == 2896


@pytest.mark.parametrize("fields", [
    {"kind": 1, "length": 8191}, {"kind": 2, "ends": 1, "offset": 2**39}, {"body": b"\xc8"},
    {"body": b"\xeb\xff"}, {"body": b"\xf8\x00" + bytes(15) + b"\x1b\xff"}])
def test_an_impossible_field_counts_as_a_bad_packet(fields):
    top, decoder, store = gr.top_block(), stbc.packet_decoder(2), Messages()
    source = Source(np.float32(reference_waveform.burst_bits([fields], 2)) - 0.5)
    top.connect(source, decoder)
    top.msg_connect(decoder, "pdus", store, "in")
    run(top)
    assert (decoder.packets_bad(), store.all()) == (1, [])


@pytest.mark.parametrize("sender, channel", [
    ({"padding": 0}, {}), ({"padding": 0}, {"paths": PATHS, "clock_offset": 100}),
    ({"sample_rate": 2.5e5}, {}), ({}, {"rx_delays": [700, 700]})])
def test_a_pdu_does_not_wait_for_the_next(sender, channel):
    top, sender, chain = gr.top_block(), stbc.transmitter(2, input="pdus", **sender), stbc.receiver(2)
    stbc.connect_antennas(top, sender, stbc.mimo_channel(2, 2, **channel), chain)
    top.start()
    try:
        for count in range(1, 4):
            sender.packets.to_basic_block()._post(pmt.intern("pdus"), pdu(b"ping"))
            wait_for(lambda: chain.packets.packets_good() == count)
    finally:
        top.stop()
        top.wait()
