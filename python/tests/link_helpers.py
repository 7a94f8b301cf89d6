# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmitters, channels and receivers on arrays, for the tests."""
import json
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr, stbc
from gnuradio.stbc._native import native

from helpers import command, connect, run

RATE = 1.25e6
PATHS = [(0, 0), (1.7, -3), (4.3, -6)]


class Source(gr.sync_block):
    """An array's rows; with `random`, in chunks of random sizes."""

    def __init__(self, rows, tags=(), random=None):
        self.rows, self.tags, self.random = np.atleast_2d(rows), tags, random
        super().__init__("source", None, [self.rows.dtype] * len(self.rows))

    def work(self, inputs, outputs):
        first = self.nitems_written(0)
        count = min(len(outputs[0]), self.rows.shape[1] - first)
        if self.random:
            count = min(count, int(10**self.random.uniform(0, 4)))
        for offset, key, value in self.tags:
            if first <= offset < first + count:
                self.add_item_tag(0, offset, pmt.intern(key), value)
        for output, row in zip(outputs, self.rows):
            output[:count] = row[first:first + count]
        return count or -1


class Sink(gr.sync_block):
    def __init__(self, ports, dtype=np.complex64):
        super().__init__("sink", [dtype] * ports, None)
        self.pieces, self.tags = [np.empty((ports, 0), dtype)], [[] for _ in range(ports)]

    def work(self, inputs, outputs):
        self.pieces.append(np.array(inputs))
        for port, tags in enumerate(self.tags):
            tags += [(tag.offset, str(tag.key), pmt.to_python(tag.value))
                     for tag in self.get_tags_in_window(port, 0, len(inputs[0]))]
        return len(inputs[0])

    def array(self):
        return np.concatenate(self.pieces, axis=1)


class Messages(gr.basic_block):
    def __init__(self):
        super().__init__("messages", None, None)
        self.taken = []
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.take)

    def take(self, message):
        self.taken.append(native.to_python(message))

    def all(self):
        while not self.empty_p(pmt.intern("in")):
            self.take(self.delete_head_nowait(pmt.intern("in")))
        return self.taken


def through(block, rows, outputs, chunk=None, dtype=np.complex64, **source_options):
    top, source, sink = gr.top_block(), Source(rows, **source_options), Sink(outputs, dtype)
    connect(top, source, block, len(source.rows))
    connect(top, block, sink, outputs)
    run(top, chunk)
    return sink


def random_bytes(count, seed=0):
    return np.random.default_rng(seed).bytes(count)


def burst_bytes(tx, data_matrices=8, **link):
    shape = native.burst_shape(tx=tx, data_matrices=data_matrices, **link)
    return shape["packets"] * shape["payload"]


def send(data, tx, **options):
    return through(stbc.transmitter(tx, **options), np.frombuffer(data, np.uint8), tx).array()


def faults(tx, rx, sign=1):
    """All that the link is promised to bear."""
    return {"tx_delays": np.linspace(0, 1, tx), "rx_delays": np.linspace(1, 0, rx), "dc_power": tx / 160,
            "carrier_offset": sign * 0.05 * RATE, "clock_offset": sign * 10}


def propagate(samples, rx, snr_db, **options):
    noise = len(samples) / 16 / 10**(snr_db / 10)
    return through(stbc.mimo_channel(len(samples), rx, noise_variance=noise, **options), samples, rx).array()


def receive(samples, tx, tags=(), random=None, chunk=None, **options):
    top, source = gr.top_block(), Source(np.asarray(samples, np.complex64), tags, random)
    chain, sink = stbc.receiver(tx, len(samples), **options), blocks.vector_sink_b()
    pdus, reports = Messages(), Messages()
    connect(top, source, chain, len(samples))
    top.connect(chain, sink)
    top.msg_connect(chain, "pdus", pdus, "in")
    top.msg_connect(chain, "report", reports, "in")
    run(top, chunk)
    return SimpleNamespace(data=bytes(sink.data()), tags=sink.tags(), pdus=pdus.all(), reports=reports.all(),
                           chain=chain)


def rx(*words, status=0, **options):
    result = command("rx", *words, "--json", status=status, **options)
    return {**json.loads(result.stdout), "stderr": result.stderr}


def read_sigmf(path):
    header = json.loads(path.with_suffix(".sigmf-meta").read_text())["global"]
    return np.fromfile(path.with_suffix(".sigmf-data"), "<c8").reshape(-1, header["core:num_channels"]).T


def decode_files(folder, rows, tx, with_messages=True, **link):
    """With the single blocks, stock file sources and default buffers."""
    top, rx, store = gr.top_block(), len(rows), Messages()
    chain = [stbc.ofdm_demodulator(tx, rx, **link), stbc.channel_estimator(tx, rx, link["data_matrices"], 1),
             stbc.pda_decoder(tx, rx, link["data_matrices"], qam=link.get("qam", 4), estimation_passes=0)]
    packets, sink = stbc.packet_decoder(tx, **link), blocks.vector_sink_b()
    for port, row in enumerate(rows):
        row.tofile(folder / str(port))
        top.connect(blocks.file_source(8, str(folder / str(port))), (chain[0], port))
    stbc.connect_antennas(top, *chain)
    top.connect(chain[-1], packets, sink)
    for port in ("pdus", "report") if with_messages else ():
        top.msg_connect(packets, port, store, "in")
    run(top)
    return bytes(sink.data())


def pdu(data):
    return pmt.cons(pmt.make_dict(), pmt.init_u8vector(len(data), list(data)))


def send_pdus(messages, tx=2, **options):
    top, sender, sink = gr.top_block(), stbc.transmitter(tx, input="pdus", **options), Sink(tx)
    connect(top, sender, sink, tx)
    for message in messages:
        sender.packets.to_basic_block()._post(pmt.intern("pdus"), message)
    sender.packets.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"),
                                                                         pmt.from_long(1)))
    run(top)
    return sink.array(), sender.packets.dropped_pdus()


def replay(files, **options):
    top, source = gr.top_block(), stbc.recording_source(files, **options)
    sink = Sink(source.antennas)
    connect(top, source, sink, source.antennas)
    run(top)
    times = [(offset, round(((value[0] % 10**6) + value[1]) * RATE)) for offset, key, value in sink.tags[0]
             if key == "rx_time"]
    return SimpleNamespace(samples=sink.array(), times=times)
