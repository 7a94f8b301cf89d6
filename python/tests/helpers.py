# SPDX-License-Identifier: GPL-3.0-or-later
"""Links, flowgraphs and commands for the tests."""
import contextlib
import json
import os
import subprocess
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, stbc

import forked
from reference import gaussians

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("STBC_BUILD_DIR", SOURCE / "build"))
DETECTORS = ["auto", "pda", "pda-fast", "pda-ep", "ml", "las", "mmse"]

SOURCES = {"c": blocks.vector_source_c, "f": blocks.vector_source_f, "u": blocks.vector_source_b}
SINKS = {8: (blocks.vector_sink_c, np.complex64), 4: (blocks.vector_sink_f, np.float32),
         1: (blocks.vector_sink_b, np.uint8)}


def outside_data(name):
    if "STBC_TEST_DATA" not in os.environ:
        pytest.skip("STBC_TEST_DATA is not set")
    return Path(os.environ["STBC_TEST_DATA"]) / name


def random_link(seed, count, n, rx, snr_db, qam=4, code="ill", mapping="gray"):
    random = np.random.default_rng(seed)
    bits = random.integers(0, 2, (count, n * n * int(np.log2(qam))), np.uint8)
    h = gaussians(random, count, rx, n).astype(np.complex64)
    noise = n / 10**(snr_db / 10)
    x = stbc.encode(stbc.modulate(bits, qam, mapping), code)
    y = (h @ x + np.sqrt(noise) * gaussians(random, count, rx, n)).astype(np.complex64)
    return SimpleNamespace(bits=bits, x=x, h=h, y=y, noise=noise)


def streams(matrices):
    """[..., antenna, time] to one row per antenna."""
    return np.moveaxis(matrices, -2, 0).reshape(matrices.shape[-2], -1)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, gr.pmt.intern(key), value, gr.pmt.PMT_F))


def run(top, chunk=None, timeout=120):
    """Run a flowgraph to its end, or fail."""
    top.start(chunk or 100000000)
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(top._impl,), daemon=True)
    waiter.start()
    waiter.join(timeout)
    if waiter.is_alive():
        top.stop()
        pytest.fail("the flowgraph did not end")


@contextlib.contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def wait_for(condition):
    end = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < end, "it never came"
        time.sleep(0.002)


def connect(top, source, target, ports):
    for port in range(ports):
        top.connect((source, port), (target, port))


def feed(top, block, inputs, tags=(), random=None):
    """With `random`, every input arrives in chunks of its own size."""
    for port, values in enumerate(inputs):
        values = np.ravel(values)
        source = SOURCES[values.dtype.kind](values.tolist(), tags=list(tags) if port == 0 else [])
        if random:
            source.set_max_noutput_items(int(random.integers(1, 60)))
        top.connect(source, (block, port))


def drain(top, block, ports):
    """Returns sinks; `sink.array()` is what one has received."""
    sinks = []
    for port in range(ports):
        make, dtype = SINKS[block.output_signature().sizeof_stream_item(port)]
        sink = make()
        top.connect((block, port), sink)
        sinks.append(SimpleNamespace(tags=sink.tags,
                                     array=lambda s=sink, d=dtype: np.array(s.data(), d)))
    return sinks


def run_block(block, inputs, ports, chunk=None, tags=(), random=None):
    top = gr.top_block()
    feed(top, block, inputs, tags, random)
    sinks = drain(top, block, ports)
    run(top, chunk)
    return [sink.array() for sink in sinks]


def command(*words, status=0, **options):
    words = list(map(str, words))
    if words[0] in ("tx", "channel", "rx",
                    "ber") and set(options) <= {"cwd"} and not {"-", "/dev/stdout"} & set(words):
        result = forked.run(words, **options)
    else:
        result = subprocess.run([BUILD / "bin/gr_stbc", *words], capture_output=True, text=True, timeout=300,
                                **options)
    assert result.returncode in np.atleast_1d(status), result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result


def ber(options, *words):
    return json.loads(command("ber", *options.split(), *words, "--json").stdout)


def mutated(random, data, reach=3000):
    data = bytearray(data)
    tokens = [
        b"-1", b"1e999", b"null", b"[]", b"{}", b'"x"', b"true", b"9" * 30, b"0", b"\xff" * 8, b"1.5",
        b"\\u0000"
    ]
    for _ in range(random.integers(1, 4)):
        at = int(random.integers(0, min(len(data), reach) + 1))
        colon, action = data.find(b": ", at), random.integers(5)
        if action < 2 and colon > 0:
            ends = [end for end in (data.find(b",", colon), data.find(b"}", colon)) if end > 0]
            data[colon + 2:min(ends, default=colon + 2)] = tokens[random.integers(len(tokens))]
        elif action < 4:
            data[at:at + 1] = random.bytes(1)
        else:
            del data[at:at + int(10**random.uniform(0, 4))]
    return bytes(data)
