# SPDX-License-Identifier: GPL-3.0-or-later
"""PDUs under load, settings that change on the way, and the rate that a room allows."""
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbc
from gnuradio.stbc._link.advice import advice_in, cautious
from gnuradio.stbc._native import native

from field import ROOM, bursts, noisy, period, room
from helpers import run, running, wait_for
from link_helpers import RATE, Messages, Sink, burst_bytes, pdu, random_bytes, receive, send, send_pdus


def post(sender, port, message):
    sender.packets.to_basic_block()._post(pmt.intern(port), message)


def test_mixed_pdus_fill_the_air_at_16x16():
    random = np.random.default_rng(0)
    sent = [random.bytes(size) for size in random.choice([40, 64, 576, 1500], 400)]
    samples, _ = send_pdus(map(pdu, sent), 16)
    assert [bytes(data) for _, data in receive(samples, 16).pdus] == sent
    assert 8 * sum(map(len, sent)) / samples.shape[1] * RATE > 13e6


@pytest.mark.parametrize("seed", range(12))
def test_a_short_burst_is_no_longer_than_its_pdus_need(seed):
    random = np.random.default_rng(seed)
    tx, link = int(random.choice([2, 3, 4, 16])), {"qam": int(random.choice([4, 16])), "data_matrices": 20}
    sent = [random.bytes(size) for size in random.integers(0, 110, random.integers(1, 5))]
    heard = receive(send_pdus(map(pdu, sent), tx, short_bursts=True, **link)[0], tx)
    assert [bytes(data) for _, data in heard.pdus] == sent and len(heard.reports) == 1
    fewer = heard.reports[0]["sender"]["data_matrices"] - 1
    if fewer > 1:
        assert burst_bytes(tx, fewer, qam=link["qam"]) < sum(len(data) + 7 for data in sent)


@pytest.mark.parametrize("size, lengths", [(0, [1]), (300, [3]), (1118, [8]), (1119, [8, 1]),
                                           (2700, [8, 8, 4])])
def test_a_byte_streams_last_burst_is_short(size, lengths):
    heard = receive(send(random_bytes(size), 4, short_bursts=True), 4)
    assert heard.data == random_bytes(size) and heard.pdus[-1][0]["whole"]
    assert [report["sender"]["data_matrices"] for report in heard.reports] == lengths


def test_short_bursts_grow_again_under_load():
    sent = [random_bytes(1400, seed) for seed in range(9)]
    heard = receive(send_pdus(map(pdu, sent), 4, short_bursts=True)[0], 4)
    lengths = [report["sender"]["data_matrices"] for report in heard.reports]
    assert [bytes(data) for _, data in heard.pdus] == sent and set(lengths[:-1]) == {8} and lengths[-1] < 8


@pytest.mark.parametrize("drop", ["newest", "oldest"])
def test_the_queue_is_bounded_in_air_time(drop):
    sent = [random_bytes(500, seed) for seed in range(300)]
    samples, dropped = send_pdus(map(pdu, sent), 2, max_queue=0.1, drop=drop)
    arrived = [bytes(data) for _, data in receive(samples, 2).pdus]
    assert samples.shape[1] / RATE == pytest.approx(0.1, rel=0.06) and dropped == 300 - len(arrived)
    assert arrived == (sent[:len(arrived)] if drop == "newest" else sent[dropped:])


def test_the_queue_can_be_read_while_the_air_is_busy():
    top, sender = gr.top_block(), stbc.transmitter(2, input="pdus", sample_rate=20, real_time=True)
    stbc.connect_antennas(top, sender, sink := Sink(2))
    with running(top):
        post(sender, "pdus", pdu(bytes(100)))  # which takes a minute and a half
        wait_for(lambda: sink.array().shape[1] >= sender.modulator.burst_length())
        for _ in range(50):
            post(sender, "pdus", pdu(bytes(540)))
        wait_for(lambda: sender.queued_pdus() == 50)
        assert sender.queued_seconds() == pytest.approx(100 * sender.modulator.burst_length() / 20)
        assert sink.array().shape[1] == sender.modulator.burst_length()


def link(sender, snr_db=35, **channel):
    top, chain, reports = gr.top_block(), stbc.receiver(4), Messages()
    channel = stbc.mimo_channel(4, 4, snr_db=snr_db, paths=ROOM, **channel)
    stbc.connect_antennas(top, sender, channel, chain)
    top.msg_connect(chain, "report", reports, "in")
    chain.packets.set_log_level("error")
    return top, channel, chain, reports


def is_heard(reports, **settings):
    return reports.taken and settings.items() <= reports.taken[-1].get("sender", {}).items()


@pytest.mark.parametrize("short_bursts", [False, True])
def test_a_byte_stream_survives_every_change(short_bursts):
    data, sink = random_bytes(9973), blocks.vector_sink_b()
    sender = stbc.transmitter(4, real_time=True, short_bursts=short_bursts)
    top, _, chain, reports = link(sender)
    top.connect(blocks.vector_source_b(list(data), True), sender)
    top.connect(chain, sink)
    with running(top):
        for name, value in [("qam", 64), ("rate", "1/3"), ("data_matrices", 30), ("qam", 8), ("rate", "5/6"),
                            ("data_matrices", 1)]:
            getattr(sender, f"set_{name}")(value)
            wait_for(lambda: is_heard(reports, **{name: value}))
    got = bytes(sink.data())
    assert got == (data * (len(got) // len(data) + 1))[:len(got)]
    assert chain.packets.packets_lost() == chain.packets.packets_bad() == 0


def test_pdus_survive_changes_by_message_and_bad_ones_change_nothing(capfd):
    sender, store = stbc.transmitter(4, input="pdus", short_bursts=True), Messages()
    top, _, chain, reports = link(sender)
    top.msg_connect(chain, "pdus", store, "in")
    sent = []
    with running(top):
        for message in [{"qam": 16, "rate": "1/2"}, {"qam": 5, "rate": "5/6"}, {"tx": 2}, {"qma": 4}, 7,
                        {"tx": 4, "data_matrices": 3, "rate": 0.8}]:
            sent.append(random_bytes(20000, len(sent)))
            post(sender, "pdus", pdu(sent[-1]))
            post(sender, "settings", pmt.to_pmt(message))
        post(sender, "settings", pmt.cons(pmt.intern("qam"), pmt.from_double(64)))
        wait_for(lambda: sender.settings() == {"qam": 64, "rate": "4/5", "fec": "lte", "data_matrices": 3})
        sent.append(b"last")
        post(sender, "pdus", pdu(sent[-1]))
        wait_for(lambda: len(store.taken) == len(sent) and is_heard(reports, qam=64, rate="4/5"))
    assert [bytes(data) for _, data in store.taken] == sent
    said = "".join(capfd.readouterr())
    assert said.count("the settings stay as they are") == 4 and "qam is 5; allowed" in said
    with pytest.raises(ValueError, match="data_matrices is 999; allowed"):
        sender.set_data_matrices(999)


def test_the_loop_follows_the_snr_up_and_down():
    sender, control = stbc.transmitter(4, real_time=True), stbc.rate_control(8, 8)
    top, channel, chain, reports = link(sender, 5)
    top.connect(blocks.null_source(1), sender)
    top.msg_connect(chain, "report", control, "in")
    top.msg_connect(control, "settings", sender, "settings")

    def settled(lowest, highest):
        last = reports.taken[-10:]
        return len(last) == 10 and all(not report["packets_bad"]
                                       and lowest <= math.log2(report["sender"]["qam"])
                                       * Fraction(report["sender"]["rate"]) <= highest for report in last)

    with running(top):
        for snr_db, lowest, highest in (5, 0.9, 1.45), (17, 3, 4.5), (30, 6, 8), (5, 0.9, 1.45):
            channel.set_snr_db(snr_db)
            wait_for(lambda: settled(lowest, highest))


LADDER = [(qam, Fraction(twentieths, 20)) for qam in (4, 16, 64, 256) for twentieths in range(7, 19)]


def throughput(hear, tx, qam, rate, data_matrices, fec):
    """Return the share of the packets that arrive, and the bytes a sample."""
    settings = {"qam": qam, "rate": str(rate), "data_matrices": data_matrices, "fec": fec}
    shape = native.burst_shape(tx=tx, **settings)
    good = sum(report["packets_good"] for report in hear(bursts(tx, 1, **settings)))
    return good / shape["packets"], good * shape["payload"] / period(tx, data_matrices)


@pytest.mark.parametrize("tx, sight, snr_db", [(2, 0, 20), (4, 0, 8), (4, 0, 24), (4, 3, 16), (4, 30, 12),
                                               (8, 0, 14), (8, 10, 20)])
def test_the_advice_arrives_and_is_near_the_best(tx, sight, snr_db):
    def hear(x):
        y = room(np.random.default_rng(7), np.pad(x, ((0, tx - len(x)), (0, 0))), sight=sight)
        return native.receive_array(noisy(np.random.default_rng(0), y * np.sqrt(len(x) / tx), snr_db), {},
                                    15)[0]

    advice = cautious(Counter(advice_in(report, "advice") for report in hear(bursts(tx, 4))), False)
    share, followed = throughput(hear, **advice)
    assert share >= 0.9
    for antennas in {tx, max(2, tx * 3 // 4), max(2, tx // 2)}:
        # Of each QAM, the slowest setting that would beat the advice by a quarter must not deliver so much.
        faster = {qam: rate for qam, rate in LADDER[::-1] if burst_bytes(
            antennas, 32, qam=qam, rate=str(rate)) / period(antennas, 32) > followed / 0.8}
        assert all(throughput(hear, antennas, *setting, 32, fec)[1] < followed / least
                   for setting in faster.items() for fec, least in (("lte", 0.8), ("matched", 0.75)))


def test_an_unusual_header_is_read_through_faded_tones():
    sender = stbc.transmitter(4, rate="3/5", data_matrices=64)
    top, _, chain, _ = link(sender, 17, rician_db=15, seed=1)
    top.connect(blocks.null_source(1), blocks.head(1, 20000), sender)
    run(top)
    assert chain.packets.packets_good() == 30


def test_a_line_of_sight_is_advised_fewer_antennas():
    random = np.random.default_rng(0)
    report = receive(noisy(random, room(random, bursts(8, 2), sight=100), 12), 8).reports[0]
    assert report["advice"]["tx"] < 8 and report.get("rate_advice", {"tx": 8})["tx"] == 8


def test_a_real_time_sender_gives_the_same_samples_though_it_is_locked_while_it_waits():
    link = {"sample_rate": 2e4, "padding": 125 / 2e4}
    top, sender, sink = gr.top_block(), stbc.transmitter(2, real_time=True, **link), Sink(2)
    top.connect(blocks.vector_source_b(list(random_bytes(5 * burst_bytes(2))), True), sender)
    stbc.connect_antennas(top, sender, sink)
    with running(top):
        wait_for(lambda: sink.array().shape[1] >= period(2))
        top.lock()
        top.unlock()
        wait_for(lambda: sink.array().shape[1] >= 4 * period(2))
    np.testing.assert_array_equal(sink.array()[:, :4 * period(2)], bursts(2, 5)[:, 700:700 + 4 * period(2)])
