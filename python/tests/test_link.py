# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter and the receiver together, through good and bad channels."""
import gc

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu as pdu_blocks, stbc

from helpers import connect, run, wait_for
from link_helpers import (PATHS, RATE, Messages, Sink, Source, burst_bytes, decode_files, faults, pdu,
                          propagate, random_bytes, receive, send, send_pdus, through)
from reference import gaussians

LENGTH = 22 * 80 + 250  # of a 2-antenna burst


def time_tag(offset, lost=0):
    seconds, fraction = divmod((offset + lost) / RATE, 1)
    return offset, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_000 + int(seconds)),
                                             pmt.from_double(fraction))


@pytest.mark.parametrize("tx, rx, qam, snr_db", [(2, 2, 4, 22), (4, 6, 16, 22), (8, 8, 4, 15),
                                                 (16, 16, 4, 14)])
@pytest.mark.parametrize("sign", [1, -1])
def test_files_arrive_through_all_the_faults(tx, rx, qam, snr_db, sign):
    data = random_bytes(60000)
    heard = propagate(send(data, tx, qam=qam), rx, snr_db, paths=PATHS, seed=1 + sign, **faults(tx, rx, sign))
    result = receive(heard, tx, qam=qam)
    assert result.data == data
    mean = {key: np.mean([report[key] for report in result.reports])
            for key in ("carrier_offset_hz", "clock_offset_ppm")}
    for key, level_db in ("snr_db", snr_db), ("power_db", 10 * np.log10(tx / 16)):
        levels = 10**(np.array([report[key] for report in result.reports]) / 10)
        assert 10 * np.log10(levels.mean()) == pytest.approx(level_db, abs=0.7)
    assert mean["carrier_offset_hz"] == pytest.approx(sign * 0.05 * RATE, abs=5)
    assert mean["clock_offset_ppm"] == pytest.approx(sign * 10, abs=1.5)
    assert not any(report["faults"] for report in result.reports)


def test_random_settings_arrive_with_no_channel_and_with_one():
    random = np.random.default_rng(0)
    for tx in 2, 2, 3, 4, 5, 7, 8, 12, 16, 32:
        size = int(random.choice([64, 128, 256] if tx > 7 else [64, 512, 1024]))
        link = {
            "qam": int(random.choice([4, 8, 16, 32, 64,
                                      256])), "rate": str(random.choice(["1/3", "2/3", "9/10"])),
            "data_matrices": int(random.integers(2, 5)), "fft_size": size
        }
        data = random_bytes(int(1.5 * burst_bytes(tx, **link)))
        link.update(code=str(random.choice(["ill", "fd-ill", "perfect"])),
                    prefix=int(random.integers(16, size // 2)))
        sent = send(data, tx, **link, padding=0)
        assert receive(sent, tx, **link).data == data, (tx, link)
        assert receive(propagate(sent, 2 * tx, 45, paths=PATHS, **faults(tx, 2 * tx)), tx,
                       **link).data == data, (tx, link)


def test_the_longest_burst_bears_a_clock_error():
    link = {"data_matrices": 510}
    data = random_bytes(burst_bytes(4, **link))
    assert receive(propagate(send(data, 4, **link), 6, 15, clock_offset=-20, linewidth=20), 4,
                   **link).data == data


def test_the_largest_array_and_fft_work_from_files_with_default_buffers(tmp_path):
    link, data = {"data_matrices": 2, "fft_size": 1024}, random_bytes(200000)
    sent = send(data, 32, **link)
    assert decode_files(tmp_path, [*sent, *sent], 32, **link) == data


@pytest.mark.parametrize("with_messages", [False, True])
def test_files_of_unequal_length_end(tmp_path, with_messages):
    data = random_bytes(30 * burst_bytes(2))
    first, second = send(data, 2)
    for length, bursts in (1, 0), (3 * LENGTH + 500, 3), (20 * LENGTH, 20):
        decoded = decode_files(tmp_path, [first, second[:length]], 2, with_messages, data_matrices=8)
        assert decoded == data[:bursts * burst_bytes(2)]


def test_antenna_counts_that_differ_are_refused():
    with pytest.raises(ValueError, match="outputs for 3 antennas, and stbc_receiver inputs for 4"):
        stbc.connect_antennas(gr.top_block(), stbc.transmitter(3), stbc.receiver(3, 4))


@pytest.mark.parametrize("paths", [
    [(0, 0), (6, 0), (13, 0)], [(0, 0), (5, -6), (13, -12)], [(0, -9), (9, -3), (12, 0)]])
def test_echoes_that_fill_the_prefix(paths):
    data = random_bytes(60000)
    heard = propagate(send(data, 4, qam=16), 6, 22, paths=paths, **faults(4, 6))
    assert receive(heard, 4, qam=16).data == data


def packet_share(sent, tx, rx, snr_db, link=None, **channel):
    result = receive(propagate(sent, rx, snr_db, paths=PATHS, **channel), tx, **(link or {}))
    return result.chain.packets.packets_good(), result.chain.demodulator.bursts()


@pytest.mark.parametrize("tx, bursts, snr_db", [(2, 150, 6.3), (8, 20, 4.8)])
def test_the_faults_cost_less_than_a_decibel(tx, bursts, snr_db):
    sent = send(random_bytes(bursts * burst_bytes(tx)), tx)
    without = packet_share(sent, tx, tx, snr_db)[0]
    assert 10 < without < 0.9 * receive(sent, tx).chain.packets.packets_good()
    assert packet_share(sent, tx, tx, snr_db + 1, **faults(tx, tx))[0] > without


@pytest.mark.parametrize("tx, rx, snr_db", [(2, 1, 4.5), (2, 2, -0.3), (2, 16, -9.5), (8, 8, -1.5)])
def test_bursts_are_found_below_where_rate_one_third_decodes(tx, rx, snr_db):
    sent = send(random_bytes(40 * burst_bytes(tx, rate="1/3")), tx, rate="1/3")
    good, found = packet_share(sent, tx, rx, snr_db, {"rate": "1/3"}, **faults(tx, rx))
    assert found >= 38 and good < 20


@pytest.mark.parametrize("snr_db, doppler", [(8, 0), (20, 60)])
def test_skipping_passes_costs_no_packet(snr_db, doppler):
    heard = propagate(send(random_bytes(40 * burst_bytes(4)), 4), 4, snr_db, paths=PATHS, doppler=doppler)
    cheapest, thorough, lazy, default = (len(receive(heard, 4, **options).pdus) for options in (
        {"detector": "mmse", "estimation_passes": 0}, {"detector": "pda-fast", "lazy": False},
        {"detector": "pda-fast"}, {}))
    assert default >= lazy >= thorough > cheapest + 10


def test_a_lazy_receiver_leaves_an_easy_burst_at_its_first_estimate():
    """The channel that it gives is then the pilots' alone; with the data, it has less noise."""
    heard = propagate(send(random_bytes(6 * burst_bytes(4)), 4), 6, 14, seed=3)

    def channels(**options):
        top, source, chain, sink = gr.top_block(), Source(heard), stbc.receiver(4, 6, **options), Sink(1)
        connect(top, source, chain, 6)
        top.connect((chain, 1), blocks.null_sink(8))
        top.connect((chain, 2), sink)
        run(top)
        assert chain.packets.packets_good() == 12
        return sink.array()

    np.testing.assert_array_equal(channels(), channels(estimation_passes=0))
    assert not np.allclose(channels(), channels(lazy=False), atol=1e-3)


def test_ten_thousand_bursts_with_any_gaps_and_chunks():
    random = np.random.default_rng(1)
    link = {"data_matrices": 2}
    data = random_bytes(10000 * burst_bytes(2, **link))
    bursts = send(data, 2, **link, padding=0).reshape(2, 10000, -1).swapaxes(0, 1)
    gaps = random.integers(0, 200, 10000) * (random.random(10000) < 0.5)
    samples = np.hstack(
        [part for gap, burst in zip(gaps, bursts) for part in (np.zeros((2, gap), np.complex64), burst)])
    result = receive(samples, 2, **link, random=random)
    assert result.data == data
    assert [report["sample"] for report in result.reports] == (np.cumsum(gaps + 800) - 800).tolist()
    drifting = propagate(samples[:, :10**6], 2, 60, channel=np.eye(2), clock_offset=-50)
    count = 1100 * burst_bytes(2, **link)
    assert receive(drifting, 2, **link).data[:count] == data[:count]


def test_results_do_not_depend_on_chunks_threads_or_gain():
    heard = propagate(send(random_bytes(9000), 3), 3, 11, paths=PATHS, **faults(3, 3))
    whole = receive(heard, 3)
    cut = receive(heard, 3, random=np.random.default_rng(2), chunk=101, threads=3)
    assert (cut.reports, cut.pdus) == (whole.reports, whole.pdus) and whole.pdus
    for gains in [1e-12], [3e9], [[1], [1e-4], [1e3]]:
        assert receive(heard * gains, 3).pdus == whole.pdus


def foreign_ofdm(random, count):
    bodies = np.fft.ifft(gaussians(random, count // 80, 64) * (abs(np.fft.fftfreq(64, 1 / 64)) <= 26)) * 8
    bodies[1::20] = bodies[::20]
    return np.hstack([bodies[:, -16:], bodies]).ravel()


@pytest.mark.parametrize("kind", ["noise", "dc", "tone", "ofdm", "pulses", "garbage"])
@pytest.mark.parametrize("rx, noise", [(2, 0), (2, 0.1), (8, 0.1)])
def test_other_signals_give_no_burst(kind, rx, noise):
    random, count = np.random.default_rng(3), 400000
    with np.errstate(all="ignore"):
        signal = {
            "noise":
            lambda: np.zeros(count), "dc":
            lambda: np.full(count, 3 + 1j), "tone":
            lambda: np.exp(0.37j * np.arange(count)), "ofdm":
            lambda: foreign_ofdm(random, count), "pulses":
            lambda: np.repeat(random.choice([1, -1, 0], count // 80), 80) * np.exp(0.2j * np.arange(count)),
            "garbage":
            lambda: np.frombuffer(random.bytes(8 * count), np.complex64)
        }[kind]()
        samples = np.complex64(gaussians(random, rx, 1) * signal + noise * gaussians(random, rx, count))
    assert receive(samples, 2).reports == []


@pytest.mark.parametrize("level, frequency, fault", [(30, 0, []), (0.5, 0.37, ["interference"]),
                                                     (0.5, 7 * np.pi / 32, ["interference"])])
def test_bursts_decode_on_top_of_dc_or_a_tone(level, frequency, fault):
    data = random_bytes(10000)
    heard = propagate(send(data, 4, rate="1/2"), 4, 20, paths=PATHS)
    result = receive(heard + 0.5 * level * np.exp(1j * frequency * np.arange(heard.shape[1])), 4, rate="1/2")
    assert result.data == data and result.reports[3]["faults"] == fault


@pytest.mark.parametrize("tagged", [False, True])
def test_dropped_samples_cost_only_the_bursts_that_they_touch(tagged):
    random = np.random.default_rng(4)
    heard = propagate(send(random_bytes(200 * burst_bytes(2)), 2), 3, 25, paths=PATHS, **faults(2, 3))
    kept, touched, tags, lost = np.ones(heard.shape[1], bool), set(), [time_tag(0)], 0
    for burst in range(2, 195, 5):
        first = burst * LENGTH + int(random.integers(0, LENGTH))
        end = first + int(10**random.uniform(0, 3.6))
        kept[first:end] = False
        touched |= {i for i in range(200) if first < (i + 1) * LENGTH - 110 and end > i * LENGTH + 120}
        tags.append(time_tag(first - lost, lost + end - first))
        lost += end - first
    result = receive(heard[:, kept], 2, tags=tags if tagged else ())
    arrived = [metadata["sequence"] for metadata, _ in result.pdus]
    assert set(range(200)) - touched <= set(arrived) and len(arrived) == len(set(arrived)) < 180
    assert result.chain.packets.packets_lost() == 200 - len(arrived)
    assert len(result.tags) == 1 + np.count_nonzero(np.diff(arrived) > 1)
    assert result.chain.demodulator.overflows() == 39 * tagged
    if tagged:
        good = [report for report in result.reports if report["packets_good"] and not report["faults"]]
        for report in good:
            position = (report["rx_time"][0] - 1_700_000_000 + report["rx_time"][1]) * RATE
            assert position % LENGTH == pytest.approx(125, abs=8)
        assert len(good) > 130 and sum("overflow" in report["faults"] for report in result.reports) > 20


def test_an_rx_time_that_agrees_is_no_overflow():
    data = random_bytes(1000)
    tags = [time_tag(0), time_tag(700), time_tag(3000), (900, "rx_time", pmt.intern("noon"))]
    result = receive(send(data, 2), 2, tags=tags)
    assert result.data == data and result.chain.demodulator.overflows() == 0


def test_bad_values_are_counted_and_cost_their_burst_at_most():
    data = random_bytes(5 * burst_bytes(2))
    samples = send(data, 2)
    samples[0, LENGTH + 900], samples[1, 2 * LENGTH + 500:3 * LENGTH - 200] = np.inf, np.nan
    samples[0, 3 * LENGTH + 1000] = 1e16
    result = receive(samples, 2)
    assert {0, 1, 4} <= {metadata["sequence"] for metadata, _ in result.pdus}
    assert result.chain.demodulator.bad_values() == 1 + LENGTH - 700


def test_the_last_burst_arrives_and_a_cut_one_is_reported():
    data = random_bytes(3 * burst_bytes(2))
    samples = send(data, 2, padding=0)
    assert receive(samples, 2).data == data
    result = receive(samples[:, :-900], 2)
    assert result.data == data[:2 * burst_bytes(2)] and result.reports[2]["faults"] == ["cut"]
    assert receive(samples[:, :0], 2).reports == receive(samples[:, :100], 2).reports == []


def test_the_padding_covers_a_radio_that_is_settling():
    data = random_bytes(10 * burst_bytes(2, qam=16))

    def settle(samples):
        rest = np.exp(-np.arange(samples.shape[1] // 10) / (30e-6 * RATE))
        return np.complex64(samples * np.tile((1 - rest) * np.exp(3j * rest), 10))

    padded, bare = (receive(propagate(settle(send(data, 2, qam=16, **options)), 3, 30), 2, qam=16)
                    for options in ({}, {"padding": 0}))
    assert padded.data == data
    assert not padded.reports[1]["diagnosis"] and bare.reports[1]["diagnosis"]


def clip(samples):
    samples[2] = samples[2].view(np.float32).clip(-0.3, 0.3).view(np.complex64)
    return samples


@pytest.mark.parametrize("channel, spoil, link, fault, key, antenna", [
    ({}, clip, {}, "clipping", "clipping", 2),
    ({"rx_gains_db": [0, -100, 0, 0]}, None, {}, "dead_rx_antenna", "snr_db", 1),
    ({}, lambda samples: samples * [[1], [1], [1], [0]], {}, "dead_rx_antenna", "snr_db", 3),
    ({"tx_gains_db": [0, 0, -100, 0]}, None, {}, "dead_tx_antenna", "tx_gain_db", 2),
    ({"tx_delays": [0, 22, 0, 0]}, None, {}, "skew", "tx_delay", 1),
    ({"rx_delays": [22, 22, 22, 0]}, None, {}, "skew", "rx_delay", 3),
    ({}, None, {"code": "fd-ill"}, "wrong_setting", None, None)])
def test_the_report_tells_faults_apart_when_the_crc_fails(channel, spoil, link, fault, key, antenna):
    sent = send(random_bytes(3 * burst_bytes(4, qam=256)), 4, qam=256)
    heard = propagate(sent, 4, 24, paths=PATHS, carrier_offset=3000, **channel)
    reports = receive(spoil(heard) if spoil else heard, 4, qam=256, **link).reports
    assert len(reports) == 3
    for report in reports:
        assert report["faults"] == [fault] and report["packets_bad"] > 0
        assert report["carrier_offset_hz"] == pytest.approx(3000, abs=30)
        if key:
            assert np.argmax(abs(report[key] - np.median(report[key]))) == antenna
        else:
            assert report["sender"] == {"version": 2, "fec": "lte", "tx": 4, "qam": 256, "data_matrices": 8,
                                        "code": "ill",
                                        "mapping": "gray", "rate": "3/4"}


def test_the_report_has_the_channels_singular_values():
    heard = propagate(send(b"x", 2), 2, 40, channel=[[1, 0], [0, 0.25]])
    report, = receive(heard, 2).reports
    assert report["condition_db"] == pytest.approx(12, abs=1)


@pytest.mark.parametrize("tx", [2, 8])
def test_pdus_of_any_length_arrive_whole(tx):
    messages = [random_bytes(length) for length in (0, 1, 271, 272, 751, 100000, 5)]
    samples, dropped = send_pdus([*map(pdu, messages), pmt.intern("text"), pdu(bytes(2**20 + 1))], tx)
    assert [data for _, data in receive(samples, tx).pdus] == messages and dropped == 2


def test_a_flowgraph_with_pdus_at_both_ends_ends():
    top, data = gr.top_block(), random_bytes(5000)
    framer = pdu_blocks.tagged_stream_to_pdu(gr.types.byte_t, "length")
    sender, chain, store = stbc.transmitter(2, input="pdus"), stbc.receiver(2), Messages()
    top.connect(blocks.vector_source_b(list(data)), blocks.stream_to_tagged_stream(1, 1, 500, "length"),
                framer)
    top.msg_connect(framer, "pdus", sender, "pdus")
    connect(top, sender, chain, 2)
    top.msg_connect(chain, "pdus", store, "in")
    run(top)
    assert b"".join(part for _, part in store.all()) == data


class Live(Source):
    """Goes silent, as a radio's driver may, rather than end."""

    def work(self, inputs, outputs):
        return max(super().work(inputs, outputs), 0)


def test_a_lone_burst_is_decoded_without_more_input():
    top, source, chain = gr.top_block(), Live(send(b"now", 16, padding=0)), stbc.receiver(16, threads=2)
    connect(top, source, chain, 16)
    top.start()
    wait_for(lambda: chain.packets.packets_good() == 24)
    top.stop()
    top.wait()
    assert chain.packets.packets_bad() == 0


def test_two_receivers_stop_and_restart_in_one_process():
    top, ends = gr.top_block(), []
    for tx in 2, 5:
        data = random_bytes(40 * burst_bytes(tx), tx)
        source, chain, store = Source(send(data, tx)), stbc.receiver(tx, threads=2), Messages()
        connect(top, source, chain, tx)
        top.msg_connect(chain, "pdus", store, "in")
        ends.append((data, store, source))
    for _ in range(3):
        top.start()
        top.stop()
        top.wait()
        for _, store, _ in ends:
            store.all().clear()
        run(top)
        for data, store, _ in ends:
            assert b"".join(part for _, part in store.all()) == data


def test_a_receiver_frees_its_blocks():
    """GNU Radio gives a name out again once its block is gone."""
    gc.collect()
    assert len({stbc.receiver(2).packets.symbol_name() for _ in range(3)}) == 1


def test_the_ofdm_blocks_carry_the_papers_frames_without_packets():
    bits = np.random.default_rng(5).integers(0, 2, 48 * 3 * 18 * 2, np.uint8)
    top, source, sink = gr.top_block(), Source(bits), Sink(1, np.uint8)
    chain = [stbc.encoder(3), stbc.pilot_inserter(3, 3), stbc.ofdm_modulator(3, 3),
             stbc.mimo_channel(3, 3, noise_variance=1e-4, paths=PATHS), stbc.ofdm_demodulator(3, 3, 3),
             stbc.channel_estimator(3, 3, 3, 1), stbc.pda_decoder(3, 3, 3, output="bits")]
    top.connect(source, chain[0])
    for first, second in zip(chain, chain[1:]):
        connect(top, first, second, 6 if second is chain[-1] else 3)
    top.connect(chain[-1], sink)
    run(top)
    np.testing.assert_array_equal(sink.array()[0], bits)
    assert through(stbc.ofdm_demodulator(3, 3), np.zeros((3, 0), np.complex64), 3).array().size == 0
