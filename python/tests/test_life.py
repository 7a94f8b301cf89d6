# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block through its whole life: create, start, lock and unlock, stop, start again, destroy."""
import functools
import gc
import json
import os
import subprocess
import sys
import threading
import time
import weakref
from fractions import Fraction
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fec, gr, stbc
from gnuradio.stbc._recording.writer import RawFile

from helpers import run, wait_for
from link_helpers import RATE, burst_bytes, pdu, random_bytes, read_sigmf, receive, send
from reference import gaussians

RANDOM = np.random.default_rng(0)
DATA = np.frombuffer(random_bytes(12 * burst_bytes(2) + 5), np.uint8)
BITS = np.unpackbits(DATA[:3000])
SAMPLES = gaussians(RANDOM, 2, 48 * 18 * 12).astype(np.complex64)
TIMED = {"start_time": (5, 0.0)}


@functools.cache
def bursts():
    return send(DATA.tobytes(), 2)


def coded_bits():
    return uninterrupted(stbc.packet_encoder(2), [DATA], 1)[0][0]


def decoder_inputs():
    return [*SAMPLES, gaussians(RANDOM, SAMPLES.shape[1] * 2).astype(np.complex64)]


# Each block; its inputs; its outputs; and whether a second run gives the same as the first.
BLOCKS = {
    "encoder": (lambda: stbc.encoder(2), lambda: [BITS], 2, True),
    "pilot_inserter": (lambda: stbc.pilot_inserter(2, 3), lambda: SAMPLES, 2, True),
    "channel_estimator": (lambda: stbc.channel_estimator(2, 2, 3, 0.1), lambda: SAMPLES, 5, True),
    "pda_decoder": (lambda: stbc.pda_decoder(2, 2, noise_variance=0.1), decoder_inputs, 3, True),
    "mimo_channel": (lambda: stbc.mimo_channel(2, 2, 7, channel=[[1, 2], [3, 4]]), lambda: SAMPLES, 3, True),
    "mimo_channel, impaired": (lambda: stbc.mimo_channel(2, 2, paths=[(0, 0), (2.5, -3)]),
                               lambda: SAMPLES, 2, True),
    "ofdm_modulator": (lambda: stbc.ofdm_modulator(2, **TIMED), lambda: SAMPLES, 2, True),
    "ofdm_demodulator": (lambda: stbc.ofdm_demodulator(2, 2), bursts, 2, True),
    "packet_encoder": (lambda: stbc.packet_encoder(2), lambda: [DATA], 1, False),  # it has the next id
    "packet_decoder": (lambda: stbc.packet_decoder(2), lambda: [coded_bits() - np.float32(0.5)], 1, True),
    "transmitter": (lambda: stbc.transmitter(2, **TIMED), lambda: [DATA], 2, False),
    "transmitter, paced": (lambda: stbc.transmitter(2, real_time=True, short_bursts=True, sample_rate=2e5,
                                                    **TIMED),
                           lambda: [DATA], 2, False),
    "receiver": (lambda: stbc.receiver(2), bursts, 3, True),
    "turbo_encoder": (lambda: fec.encoder(stbc.turbo_encoder(600), 1, 1), lambda: [BITS], 1, True),
    "turbo_decoder": (lambda: fec.decoder(stbc.turbo_decoder(600), 4, 1),
                      lambda: [BITS - np.float32(0.5)], 1, True),
    "recording_source": (lambda: stbc.recording_source("input.cf32", 2), lambda: [], 2, True),
    "recording_sink": (lambda: stbc.recording_sink("output", 2), lambda: SAMPLES, 0, True),
}


class Feeder(gr.sync_block):
    """Gives an array, up to a share of it that the test sets."""

    def __init__(self, values):
        super().__init__("feeder", None, [values.dtype])
        self.values, self.given, self.share = values, 0, 1

    def work(self, inputs, outputs):
        count = min(len(outputs[0]), int(self.share * len(self.values)) - self.given)
        outputs[0][:count] = self.values[self.given:self.given + count]
        self.given += count
        return -1 if self.given == len(self.values) and not count else count


class Collector(gr.basic_block):
    """Takes items up to a limit, so that some are waiting when the flowgraph is locked."""

    def __init__(self, size):
        super().__init__("collector", [{1: np.uint8, 4: np.float32, 8: np.complex64}[size]], None)
        self.pieces, self.tags, self.count, self.limit = [], [], 0, np.inf

    def forecast(self, noutput_items, ninputs):
        return [1]

    def general_work(self, inputs, outputs):
        count = int(min(len(inputs[0]), self.limit - self.count))
        self.tags += [(self.count + tag.offset - self.nitems_read(0), str(tag.key), pmt.to_python(tag.value))
                      for tag in self.get_tags_in_window(0, 0, count)
                      if str(tag.key) != "burst" and "turbo" not in str(tag.key)]
        self.pieces.append(inputs[0][:count].copy())
        self.count += count
        self.consume(0, count)
        time.sleep(0 if count else 0.001)
        return 0


class Bench:
    def __init__(self, block, inputs, outputs):
        self.top = gr.top_block()
        self.feeders = [Feeder(np.ascontiguousarray(values)) for values in inputs]
        self.collectors = [Collector(block.output_signature().sizeof_stream_item(port))
                           for port in range(outputs)]
        for port, feeder in enumerate(self.feeders):
            self.top.connect(feeder, (block, port))
        for port, collector in enumerate(self.collectors):
            self.top.connect((block, port), collector)

    def allow(self, share, limit):
        for feeder in self.feeders:
            feeder.share = share
        for collector in self.collectors:
            collector.limit = limit

    def settle(self):
        """Wait until the collectors' limit holds the block up, or else until it has been fed its share."""
        if any(each.limit < np.inf for each in self.collectors):
            enough = any if self.feeders else all  # some outputs are too slow to reach the limit
            wait_for(lambda: enough(each.count == each.limit for each in self.collectors))
        else:
            wait_for(lambda: all(each.given == int(each.share * len(each.values)) for each in self.feeders))
        time.sleep(0.05)  # lets buffers fill, which makes the test harder; no result depends on it

    def drain(self, total):
        """Wait for as large a share of the output as the input's."""
        wait_for(lambda: self.collectors[0].count == int(self.feeders[0].share * total))

    def finish(self):
        waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(self.top._impl,), daemon=True)
        waiter.start()
        waiter.join(60)
        assert not waiter.is_alive(), "the flowgraph did not end"

    def take(self):
        """Return what has come out, and rewind."""
        results = [(np.concatenate(each.pieces or [[]]), sorted(each.tags)) for each in self.collectors]
        for each in self.collectors:
            each.pieces, each.tags, each.count = [], [], 0
        for feeder in self.feeders:
            feeder.given = 0
        return results or [(read_sigmf(Path("output")), [])]


def uninterrupted(block, inputs, outputs):
    bench = Bench(block, inputs, outputs)
    run(bench.top)
    return bench.take()


def assert_same(results, expected):
    for (items, tags), (expected_items, expected_tags) in zip(results, expected, strict=True):
        np.testing.assert_array_equal(items, expected_items)
        assert tags == expected_tags and items.size


def assert_gaps_are_tagged(results, expected):
    """GNU Radio drops what a block in Python has waiting for a block that is not ours."""
    (items, tags), whole = results[0], expected[0][0]
    times = [(offset, round(sum(value) * RATE))
             for offset, key, value in tags if key == "rx_time"]
    assert len(times) == 3 and np.all(np.diff([index for _, index in times]) > 0)
    for (offset, index), (end, _) in zip(times, [*times[1:], (len(items), None)]):
        np.testing.assert_array_equal(items[offset:end], whole[index:index + end - offset])


def open_files(folder):
    return [name for name in map(os.path.realpath, Path("/proc/self/fd").iterdir()) if str(folder) in name]


@pytest.mark.parametrize("name", BLOCKS)
def test_a_blocks_whole_life(name, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if name == "recording_source":
        np.tile(SAMPLES, 200).T.tofile("input.cf32")  # several times its buffer
    make, make_inputs, outputs, repeats = BLOCKS[name]
    inputs = make_inputs()
    expected = uninterrupted(make(), inputs, outputs)

    bench = Bench(make(), inputs, outputs)  # no variable holds the block
    request.addfinalizer(lambda top=weakref.ref(bench.top): top() and top().stop())
    gc.collect()
    # The stock FEC blocks lose what is waiting, as all stock blocks do.
    steps = ((0.2, np.inf), (0.5, np.inf)) if "turbo" in name else ((0.31, 1), (0.62, 777))
    bench.allow(*steps[0])
    bench.top.start()
    for share, limit in steps[1], (1, np.inf):
        bench.settle()
        if "turbo" in name:
            bench.drain(len(expected[0][0]))
        bench.top.lock()
        bench.top.unlock()
        bench.allow(share, limit)
    bench.finish()
    if name == "recording_source":
        assert_gaps_are_tagged(bench.take(), expected)
    else:
        assert_same(bench.take(), expected)

    bench.allow(0.47, 5)
    bench.top.start()
    bench.settle()
    bench.top.stop()
    bench.top.wait()
    bench.take()
    bench.allow(1, np.inf)
    run(bench.top)
    again = bench.take()
    if repeats:
        assert_same(again, expected)
    elif name.startswith("transmitter"):
        assert receive([items for items, _ in again], 2).data == DATA.tobytes()
        assert again[0][1] == expected[0][1]
    else:
        llrs = again[0][0] - np.float32(0.5)
        assert uninterrupted(stbc.packet_decoder(2), [llrs], 1)[0][0].tobytes() == DATA.tobytes()

    del bench
    gc.collect()
    assert not open_files(tmp_path)


def test_a_stopped_sink_closes_its_file_however_late_its_threads_run(tmp_path):
    def delay(frame, event, _):
        if event == "return" and frame.f_globals["__name__"].startswith("gnuradio.stbc"):
            time.sleep(0.5)

    bench = Bench(stbc.recording_sink(tmp_path / "x", 2), SAMPLES, 0)
    threading.setprofile(delay)  # in the threads that Python starts, and not in the scheduler's
    try:
        run(bench.top)
    finally:
        threading.setprofile(None)
    np.testing.assert_array_equal(read_sigmf(tmp_path / "x"), SAMPLES)
    del bench
    gc.collect()
    assert not open_files(tmp_path)


def test_the_table_has_every_block():
    others = {"rate_control"}  # below
    others |= {"usrp_array_source", "usrp_array_sink"}  # in usrp/test_usrp_flowgraphs.py
    others |= {"link_settings"}  # no block
    named = {name for name in stbc.__all__ if isinstance(getattr(stbc, name), type)}
    assert named - others <= set(BLOCKS)


def test_rate_control_asks_anew_in_each_run_and_is_freed():
    top, control, store = gr.top_block(), stbc.rate_control(), blocks.message_debug()
    top.msg_connect(control, "settings", store, "store")
    for count in 1, 2:
        top.start()
        top.lock()
        top.unlock()
        for message in 7, {"diagnosis": {"no_signal": ""}}, {"diagnosis": {"no_signal": ""}}:
            control.to_basic_block()._post(pmt.intern("in"), pmt.to_pmt(message))
        wait_for(functools.partial(control.empty_p, pmt.intern("in")))
        wait_for(lambda: store.num_messages() == count)
        top.stop()
        top.wait()
    assert pmt.to_python(store.get_message(1))["rate"] == "1/3" and store.num_messages() == 2
    remains = weakref.ref(control)
    del top, control
    gc.collect()
    assert remains() is None


def test_a_block_is_freed_with_its_flowgraph(tmp_path):
    top, sink = gr.top_block(), stbc.recording_sink(tmp_path / "x", 1)
    top.connect(blocks.null_source(8), sink)
    sink = weakref.ref(sink)
    gc.collect()
    assert sink()
    del top
    gc.collect()
    assert not sink()


def test_the_monitors_life():
    script = """
import gc, time
from PyQt5 import QtWidgets
from gnuradio import blocks, gr, stbc
application, top, chain = QtWidgets.QApplication([]), gr.top_block(), stbc.receiver(2)
sender, source = stbc.transmitter(2), blocks.vector_source_b([1] * 271 * 1000)
top.connect(source, sender)
stbc.connect_antennas(top, sender, chain)
top.msg_connect(chain, "report", stbc.link_monitor(), "in")
gc.collect()
for count in 1000, 2000:
    top.start()
    top.lock()
    top.unlock()
    while chain.packets.packets_good() < count:
        application.processEvents()
        time.sleep(0.001)
    top.stop()
    top.wait()
    source.rewind()
"""
    subprocess.run([sys.executable, "-Bc", script], check=True, timeout=100,
                   env={**os.environ, "QT_QPA_PLATFORM": "offscreen"})


def test_pdus_that_a_run_left_waiting_are_counted_and_not_sent_by_the_next():
    bench = Bench(sender := stbc.packet_encoder(2, input="pdus"), [], 1)
    bench.allow(1, 1)
    for _ in range(200):
        sender.to_basic_block()._post(pmt.intern("pdus"), pdu(bytes(271)))
    bench.top.start()
    bench.settle()
    bench.top.stop()
    bench.top.wait()
    bench.take()
    bench.allow(1, np.inf)
    sender.to_basic_block()._post(pmt.intern("pdus"), pdu(b"new"))
    sender.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    run(bench.top)
    llrs = bench.take()[0][0] - np.float32(0.5)
    assert uninterrupted(stbc.packet_decoder(2), [llrs], 1)[0][0].tobytes() == b"new"
    assert 100 < sender.dropped_pdus() < 200


def test_the_sink_takes_numpys_numbers(tmp_path):
    link = {"tx": np.int64(2), "rate": Fraction(3, 4), "gains": np.ones(2, np.float32)}
    sink = stbc.recording_sink(tmp_path / "x", np.int32(2), np.float32(RATE), frequency=np.int64(9),
                               link=link)
    bench = Bench(sink, SAMPLES, 0)
    run(bench.top)
    written = json.loads((tmp_path / "x.sigmf-meta").read_text())["global"]
    assert (written["stbc:tx"], written["stbc:rate"], written["stbc:gains"]) == (2, "3/4", [1, 1])
    with pytest.raises(ValueError, match="link is .*; allowed"):
        stbc.recording_sink(tmp_path / "x", 2, link={"tx": object()})


@pytest.mark.parametrize("method", ["__init__", "note_gaps", "finish"])
def test_any_exception_ends_the_block_and_is_kept(method, monkeypatch):
    monkeypatch.setattr(RawFile, method, lambda *_: 1 / 0)
    bench = Bench(sink := stbc.recording_sink(os.devnull, 2), SAMPLES, 0)
    run(bench.top, timeout=20)
    assert isinstance(sink.error, ZeroDivisionError)
