# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver works as hard as it was asked to, with the detector that it was asked for."""
import os
import subprocess
import sys
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, filter, gr, stbc
from gnuradio.stbc._native import native

import field
from field import noisy, room
from helpers import connect, run, wait_for
from link_helpers import RATE, Messages, Sink, Source, burst_bytes, random_bytes, receive, rx, send, through


@pytest.fixture(scope="module")
def marginal():
    """Three 16x16 bursts that need more than three rounds."""
    random = np.random.default_rng(9)
    return noisy(random, room(random, field.bursts(16, 3)), 5.3)


def reports_from(sources, between=None):
    top, chain, reports = gr.top_block(), stbc.receiver(rx=len(sources)), Messages()
    for port, source in enumerate(sources):
        top.connect(source, *([between()] if between else []), (chain, port))
    top.msg_connect(chain, "report", reports, "in")
    run(top)
    return [(report["rounds"], report["packets_bad"]) for report in reports.all()]


def replayed(path, antennas, between=None):
    source = stbc.recording_source(path, antennas)
    return reports_from([(source, port) for port in range(antennas)], between)


def unit_gain():
    return blocks.multiply_const_cc(1)


def test_the_effort_does_not_depend_on_the_blocks_upstream(marginal, tmp_path):
    marginal.T.tofile(tmp_path / "raw")
    for port, row in enumerate(marginal):
        row.tofile(tmp_path / str(port))
    direct = replayed(tmp_path / "raw", 16)
    assert len(direct) == 3 and all(rounds > 3 and not bad for rounds, bad in direct)
    assert replayed(tmp_path / "raw", 16, unit_gain) == direct
    assert reports_from([blocks.file_source(8, str(tmp_path / str(port))) for port in range(16)]) == direct


def test_a_source_searches_for_a_receiver_behind_other_blocks_but_not_behind_a_resampler(tmp_path):
    x = send(random_bytes(9000), 2, fft_size=256)
    wide = np.fft.ifft(np.insert(np.fft.fft(x), [x.shape[1] // 2] * x.shape[1], 0, axis=1))
    noisy(np.random.default_rng(0), wide, 50).T.tofile(tmp_path / "wide")
    direct = replayed(tmp_path / "wide", 2)
    assert len(direct) == 9 and not any(bad for _, bad in direct)
    assert replayed(tmp_path / "wide", 2, unit_gain) == direct

    top, source, chain = gr.top_block(), stbc.recording_source(tmp_path / "wide", 2), stbc.receiver(
        2, fft_size=256)
    for port in range(2):
        top.connect((source, port), filter.fir_filter_ccf(2, [1]), (chain, port))
    run(top)
    assert (chain.demodulator.bursts(), chain.packets.packets_bad()) == (9, 0)


@pytest.mark.parametrize("rounds", [1, 3])
def test_a_round_limit_that_costs_packets_is_the_cause(marginal, rounds):
    for report in receive(marginal, 16, rounds=rounds).reports:
        assert report["rounds"] == rounds and report["causes"].keys() - {"low_snr"} == {"round_limit"}
        assert "Raise rounds" in report["diagnosis"]["round_limit"]


def test_a_round_limit_is_not_blamed_for_a_hopeless_burst():
    random = np.random.default_rng(1)
    reports = receive(noisy(random, room(random, field.bursts(8, 3)), 1), 8, rounds=3).reports
    assert [list(report["causes"]) for report in reports] == [["low_snr"]] * 3


@pytest.mark.parametrize("detector", ["pda", "pda-fast", "pda-ep", "ml", "las", "mmse"])
def test_the_detector_serves_every_format_and_is_named(detector):
    links = [(2, {"qam": 64}), (3, {"code": "perfect", "rate": "1/2"}), (2, {"mapping": "natural"})]
    random = np.random.default_rng(2)
    parts = [room(random, send(bytes([tx]) * 40, tx, data_matrices=2, **link), 5) for tx, link in links]
    result = receive(noisy(random, np.hstack(parts), 35), None, detector=detector)
    assert result.data == b"".join(bytes([tx]) * 40 for tx, _ in links)
    assert [report["detector"] for report in result.reports] == [detector] * 3
    # Only these two begin with the linear estimate.
    assert {report["rounds"] for report in result.reports} == {int(detector not in ("mmse", "pda-fast"))}


def test_a_weaker_detector_is_not_replaced_and_is_the_cause(tmp_path):
    random = np.random.default_rng(3)
    noisy(random, room(random, field.bursts(8, 3, qam=16)), 16).T.tofile(tmp_path / "raw")
    best, linear = (rx(tmp_path / "raw", "--rx", 8, "--detector", name, status=(0, 1))
                    for name in ("auto", "mmse"))
    assert best["whole"] and best["detectors"] == {"pda-fast": 3}
    assert linear["packets_ok"] < best["packets_ok"] / 2 and linear["detectors"] == {"mmse": 3}
    assert linear["causes"] == {"detector": 3} and "Set --detector to auto" in linear["problems"][0]


def test_a_detector_that_cannot_serve_says_so():
    y = np.hstack([room(np.random.default_rng(4), send(b"text", tx), 5) for tx in (5, 2)])
    large, small = receive(y, None, detector="ml").reports
    assert large["causes"] == {"detector": {"detector": "ml", "tx_antennas": 5, "qam": 4}}
    assert large["packets_good"] == 0 and "detector" not in large
    assert small["detector"] == "ml" and small["packets_bad"] == 0
    with pytest.raises(ValueError, match="detector is 'ml' with tx 5"):
        stbc.receiver(5, detector="ml")


def dead_transmitter(random, x):
    return room(random, x * (np.arange(4) != 1)[:, None])


@pytest.mark.parametrize("link, snr_db, spoil", [
    ({}, 15, lambda r, x: room(r, x, sight=100)), ({}, 27, lambda r, x: room(r, x, sight=1000)),
    ({"qam": 16}, 30, lambda r, x: room(r, x, sight=300)), ({"qam": 64}, 40, lambda r, x: room(r, x, 3)),
    ({"qam": 16, "rate": "9/10"}, 35, lambda r, x: room(r, x) * (np.arange(4) != 2)[:, None]),
    ({"qam": 64}, 40, dead_transmitter), ({"qam": 16}, 35, dead_transmitter)])
def test_a_search_that_would_gain_nothing_costs_under_half_of_the_rounds(link, snr_db, spoil):
    """A matrix's search, at its limit of nodes, takes about as long as 100 matrices of a round."""
    random = np.random.default_rng(5)
    reports = receive(noisy(random, spoil(random, field.bursts(4, 6, **link)), snr_db), 4).reports
    assert len(reports) == 6 and not any(report["packets_good"] for report in reports)
    assert 100 * sum(report["searched_matrices"] for report in reports) < 0.5 * 48 * 8 * sum(
        report["rounds"] for report in reports)


@pytest.mark.parametrize("qam, snr_db", [(16, 28), (64, 48)])
def test_the_search_still_rescues_a_link_with_a_dead_transmit_antenna(qam, snr_db):
    random = np.random.default_rng(6)
    y = noisy(random, dead_transmitter(random, field.bursts(4, 3, qam=qam, code="fd-ill")), snr_db)
    assert not any(report["packets_good"] for report in receive(y, 4, detector="pda-fast").reports)
    assert [(each["packets_bad"], each["detector"]) for each in receive(y, 4).reports] == [(0, "ml")] * 3


@pytest.mark.parametrize("threads", [1, 2])
def test_a_lone_burst_gets_all_its_rounds_with_keep_up(marginal, threads):
    y = np.hstack([marginal[:, :700 + field.period(16)], np.zeros((16, 400_000), np.complex64)])
    live, recorded = (receive(y, 16, threads=threads, keep_up=each).reports for each in (True, False))
    assert live == recorded and live[0]["rounds"] > 3 and live[0]["packets_bad"] == 0


RX_TIME = (0, "rx_time", pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0)))
RADIO = [RX_TIME, (0, "rx_freq", pmt.from_double(1e9))]
PACED = [(0, "stbc_real_time", pmt.from_double(RATE))]


@pytest.mark.parametrize("keep_up, tags, skips", [(True, [], True), (None, RADIO, True), (None, PACED, True),
                                                  (None, [RX_TIME], False), (False, RADIO, False)])
def test_keep_up_skips_bursts_and_counts_them(keep_up, tags, skips):
    """The paper's own detector takes several times a burst's air time."""
    count, size = 75, burst_bytes(8, qam=16)
    data = random_bytes(count * size)
    result = receive(field.bursts(8, count, qam=16), 8, tags, detector="pda", keep_up=keep_up, threads=1)
    skipped = [report["bursts_skipped"] for report in result.reports]
    assert len(skipped) + sum(skipped) == count and sum(skipped) == result.chain.packets.bursts_skipped()
    assert any(skipped) == skips and len(result.data) == len(skipped) * size
    assert all(payload == data[fields["offset"]:][:len(payload)] for fields, payload in result.pdus)
    for report in result.reports:
        assert report["causes"] == ({"too_slow": {"bursts_skipped": report["bursts_skipped"]}}
                                    if report["bursts_skipped"] else {})


def test_a_paced_transmitter_tags_its_samples_through_the_channel():
    for real_time in True, False:
        top, sender, sink = gr.top_block(), stbc.transmitter(2, real_time=real_time), Sink(2)
        source = Source(np.zeros(10, np.uint8))
        top.connect(source, sender)
        stbc.connect_antennas(top, sender, stbc.mimo_channel(2, 2, clock_offset=5), sink)
        run(top)
        assert ((0, "stbc_real_time", RATE) in sink.tags[0]) == real_time


def test_a_listener_that_never_reads_does_not_hold_the_receiver_up():
    x = through(stbc.transmitter(2, data_matrices=2), np.zeros(300 * burst_bytes(2, 2), np.uint8), 2).array()
    top, chain, mailbox = gr.top_block(), stbc.receiver(2), native.Mailbox()
    source = Source(np.tile(x, 8))
    connect(top, source, chain, 2)
    for port in "pdus", "report":
        top.msg_connect(chain, port, mailbox, "in")
    run(top)
    assert len(mailbox.take()) == 2 * 8 * 300


@pytest.mark.parametrize("kind", ["bursts", "codewords"])
def test_decoding_lets_other_threads_run(marginal, kind):
    """With so long a switch interval, this thread runs only if the other gives the GIL up."""
    turbo, llrs = native.Turbo(6144, 18444, True, 100, exhaustive=True), np.zeros((20, 18444), np.float32)
    samples, states = np.ascontiguousarray(marginal), []

    def work():
        while "seen" not in states and len(states) < 50:
            states.append("decoding")
            native.receive_array(samples, {}, 40) if kind == "bursts" else turbo.decode(llrs)
        states.append("done")

    interval, thread = sys.getswitchinterval(), threading.Thread(target=work)
    sys.setswitchinterval(100)
    try:
        thread.start()
        wait_for(lambda: states)
        seen = states[-1]
        states.append("seen")
        thread.join()
    finally:
        sys.setswitchinterval(interval)
    assert seen == "decoding"


@pytest.mark.parametrize("sample_rate, is_slow", [(RATE, True), (1e3, False)])
def test_the_monitor_says_when_a_flowgraph_is_slower_than_real_time(sample_rate, is_slow, tmp_path):
    script = f"""
import time
from PyQt5 import QtWidgets
from gnuradio import blocks, gr, stbc
application, top, monitor = QtWidgets.QApplication([]), gr.top_block(), stbc.link_monitor()
sender, chain = stbc.transmitter(2, real_time=False), stbc.receiver(2, sample_rate={sample_rate})
top.connect(blocks.vector_source_b([1] * 1000, True), blocks.throttle(1, 20000), sender)
stbc.connect_antennas(top, sender, stbc.mimo_channel(2, 2, snr_db=25), chain)
top.msg_connect(chain, "report", monitor, "in")
top.start()
status = monitor._status
while monitor.counts["bursts"] < {2000 if is_slow else 300} and "real time" not in status.text():
    application.processEvents()
    time.sleep(0.01)
top.stop()
top.wait()
monitor.widget.grab().save({str(tmp_path / "monitor.png")!r})
print(status.text())
"""
    shown = subprocess.run([sys.executable, "-Bc", script], check=True, timeout=200, capture_output=True,
                           text=True, env={**os.environ, "QT_QPA_PLATFORM": "offscreen"}).stdout
    assert ("Slower than real time" in shown) == is_slow
