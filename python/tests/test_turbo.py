# SPDX-License-Identifier: GPL-3.0-or-later
"""The turbo code on arrays and under gr-fec. lib/tests holds it against IT++."""
import os
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, fec, gr, stbc
from gnuradio.stbc._native import native

from helpers import SOURCE, run, tag, wait_for

RATES = ["1/3", "1/2", "2/3", "3/4", "5/6"]


def bpsk_llrs(random, coded, ebn0_db, rate):
    variance = 1 / (2 * rate * 10**(ebn0_db / 10))
    return 2 * (2.0 * coded - 1 + random.normal(0, np.sqrt(variance), coded.shape)) / variance


def test_rate_matching_gives_the_known_vector():
    coded = native.Turbo(40, 56, False).encode(np.eye(40)[1])
    assert "".join(map(str, coded)) == "00000000100000000001000000100010000000000000100010011000"


@pytest.mark.parametrize("rate", RATES + ["9/10"])
def test_any_length_comes_back(rate):
    random = np.random.default_rng(0)
    for length in [40, 41, 6143, 6144, *random.integers(40, 6144, 30)]:
        bits = random.integers(0, 2, (2, length))
        coded = stbc.turbo_encode(bits, rate)
        np.testing.assert_array_equal(stbc.turbo_decode(2.0 * coded - 1, rate), bits, f"{length}")


@pytest.mark.parametrize("bits, rate, ebn0_db, most", [
    (6144, "1/3", 0.7, 0.02), (6144, "3/4", 2.5, 0.1), (864, "3/4", 3.0, 0.03)])
@pytest.mark.parametrize("scale", [1, 1e-3])
def test_block_error_rates_are_the_known_ones(bits, rate, ebn0_db, most, scale):
    random = np.random.default_rng(1)
    sent = random.integers(0, 2, (2000, bits), np.uint8)
    coded = stbc.turbo_encode(sent, rate)
    failures = [np.any(stbc.turbo_decode(scale * bpsk_llrs(random, coded[:count], db, bits / coded.shape[1]),
                                         rate) != sent[:count], axis=1).mean()
                for db, count in ((ebn0_db, 2000), (ebn0_db - 0.6, 200))]
    assert failures[0] < most and failures[1] > 0.2


def test_nan_and_huge_llrs_do_no_harm():
    bits = np.random.default_rng(2).integers(0, 2, 1000)
    llrs = 5.0 * (2.0 * stbc.turbo_encode(bits, "1/2") - 1)
    llrs[::7], llrs[1::7], llrs[2::7] = np.nan, llrs[1::7] * np.inf, llrs[2::7] * 1e30
    np.testing.assert_array_equal(stbc.turbo_decode(llrs, "1/2"), bits)


def with_errors(coded):
    soft = 2.0 * np.array(coded) - 1
    soft[5::150] *= -1
    return soft.tolist()


def through(block, source, sink):
    top = gr.top_block()
    top.connect(source, block, sink)
    run(top)
    return sink.data()


@pytest.mark.parametrize("threading, count", [(None, 1), ("ordinary", 3), ("capillary", 4)])
@pytest.mark.parametrize("rate", RATES)
def test_the_stock_streaming_blocks(rate, threading, count):
    bits = np.random.default_rng(3).integers(0, 2, (12, 1001))
    encoders = [stbc.turbo_encoder(1001, rate) for _ in range(count)]
    decoders = [stbc.turbo_decoder(1001, rate) for _ in range(count)]
    coded = through(fec.extended_encoder(encoders, threading, "11"),
                    blocks.vector_source_b(bits.ravel().tolist()), blocks.vector_sink_b())
    np.testing.assert_array_equal(coded, stbc.turbo_encode(bits, rate).ravel())
    decoded = through(fec.extended_decoder(decoders, threading, puncpat="11"),
                      blocks.vector_source_f(with_errors(coded)), blocks.vector_sink_b())
    np.testing.assert_array_equal(decoded, bits.ravel())


def post(block, vectors):
    top, store = gr.top_block(), blocks.message_debug()
    top.msg_connect(block, "out", store, "store")
    for vector in vectors:  # pmt.to_pmt() and to_python() take far longer than the code does
        make = pmt.init_f32vector if vector.dtype == np.float32 else pmt.init_u8vector
        block.to_basic_block()._post(pmt.intern("in"),
                                     pmt.cons(pmt.make_dict(), make(len(vector), vector.tolist())))
    return top, store


def as_arrays(lists):
    return [np.frombuffer(bytes(each), np.uint8) for each in lists]


def stored(store):
    return as_arrays(pmt.u8vector_elements(pmt.cdr(store.get_message(i)))
                     for i in range(store.num_messages()))


def through_messages(block, vectors):
    top, store = post(block, vectors)
    block.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    run(top)
    return stored(store)


def through_tags(block, vectors):
    starts = np.cumsum([0, *map(len, vectors)])
    tags = [tag(int(start), "length", pmt.from_long(len(each))) for start, each in zip(starts, vectors)]
    make_source = blocks.vector_source_f if vectors[0].dtype == np.float32 else blocks.vector_source_b
    source = make_source(np.concatenate(vectors).tolist(), tags=tags)
    for each in source, block:
        each.set_min_output_buffer(1 << 17)
    return as_arrays(through(block, source, blocks.tsb_vector_sink_b(1, "length")))


ALL_RATES = sorted({str(Fraction(top, bottom)) for bottom in range(2, 33) for top in range(1, bottom)
                    if Fraction(1, 3) <= Fraction(top, bottom) <= Fraction(9, 10)})
ENCODERS = {"asynchronous": lambda coder: fec.async_encoder(coder, False),
            "packed": lambda coder: fec.async_encoder(coder, True, False, False),
            "tagged": lambda coder: fec.tagged_encoder(coder, 1, 1, "length"),
            "extended tagged": lambda coder: fec.extended_tagged_encoder(coder, "11", "length")}
DECODERS = {"asynchronous": lambda coder: fec.async_decoder(coder, False, False),
            "packed": lambda coder: fec.async_decoder(coder, True, False),
            "tagged": lambda coder: fec.tagged_decoder(coder, 4, 1, "length"),
            "extended tagged": lambda coder: fec.extended_tagged_decoder(coder, lentagname="length")}
KINDS = ["asynchronous", "packed", "tagged"]


def carry(kind, block, vectors):
    return (through_tags if "tagged" in kind else through_messages)(block, vectors)


def encode(kind, rate, frames):
    return carry(kind, ENCODERS[kind](stbc.turbo_encoder(2000, rate)), frames)


def soft(kind, words):
    return [np.float32(np.unpackbits(word) if kind == "packed" else word) * 8 - 4 for word in words]


def decode(kind, rate, words):
    return carry(kind, DECODERS[kind](stbc.turbo_decoder(2000, rate)), soft(kind, words))


def random_frames(kind, lengths):
    random = np.random.default_rng(4)
    return [random.integers(0, 256 if kind == "packed" else 2, length, np.uint8) for length in lengths]


def assert_same(got, frames, note=""):
    assert len(got) == len(frames), note
    assert [len(frame) for frame, back in zip(frames, got) if not np.array_equal(frame, back)] == [], note


@pytest.mark.parametrize("kind", KINDS)
def test_every_length_at_every_rate_comes_back_from_the_stock_blocks(kind):
    """The lengths' remainders repeat within 32 bits or bytes. STBC_ALL_LENGTHS=1 tries them all."""
    unit = 8 if kind == "packed" else 1
    for rate in ALL_RATES:
        lengths = [*range(1, 34), *range(790 // unit, 790 // unit + 33), 11992 // unit]
        if rate in RATES:
            lengths += [bits // unit for bits in (2000, 2008, 6144, 6152, 12000)]
        if os.environ.get("STBC_ALL_LENGTHS"):
            lengths = range(1, (12000 if rate in RATES else 1500) // unit + 1)
        for first in range(0, len(lengths), 250):
            frames = random_frames(kind, lengths[first:first + 250])
            assert_same(decode(kind, rate, encode(kind, rate, frames)), frames, rate)


@pytest.mark.parametrize("kind", ENCODERS)
@pytest.mark.parametrize("rate", ["2/3", "3/4", "10/13"])
def test_the_coded_frames_are_those_of_release_0_2(kind, rate):
    """Its encoder wrote them on GNU Radio 3.10.5.1. So frames also pass between versions of that."""
    with np.load(SOURCE / "python/tests/data/turbo-0.2.npz") as kept:
        frames, words = (np.split(kept[f"{kind.split()[-1]} {rate} {part}"],
                                  kept[f"{kind.split()[-1]} {rate} {part} ends"][:-1])
                         for part in ("frames", "words"))
    assert_same(encode(kind, rate, frames), words)
    assert_same(decode(kind, rate, words), frames)


@pytest.mark.parametrize("rate", RATES)
def test_the_stock_async_blocks_correct_errors_in_the_documented_codewords(rate):
    frames = random_frames("asynchronous", (2000, 400, 401, 402, 403, 776, 1999))
    coded = encode("asynchronous", rate, frames)
    assert_same(coded, [stbc.turbo_encode(frame, rate) for frame in frames])
    assert_same(through_messages(fec.async_decoder(stbc.turbo_decoder(2000, rate), False, False),
                                 [np.float32(with_errors(word)) for word in coded]), frames)


@pytest.mark.parametrize("kind", ["asynchronous", "packed"])
def test_an_empty_frame_passes_between_others(kind):
    frames = random_frames(kind, (50, 0, 49))
    assert_same(decode(kind, "3/4", encode(kind, "3/4", frames)), frames)


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_may_be_made_by_a_thread_that_has_ended(kind):
    frames = random_frames(kind, range(40, 52))
    for makers, coder, given, wanted in (
            (ENCODERS, stbc.turbo_encoder, frames, words := encode(kind, "3/4", frames)),
            (DECODERS, stbc.turbo_decoder, soft(kind, words), frames)):
        with ThreadPoolExecutor(1) as pool:
            block = pool.submit(makers[kind], coder(2000)).result()
        assert_same(carry(kind, block, given), wanted)


@pytest.mark.parametrize("kind", KINDS)
def test_reading_a_coders_figures_changes_no_frame(kind):
    frames, coders = random_frames(kind, range(40, 52)), (stbc.turbo_encoder(600), stbc.turbo_decoder(600))

    def figures():
        return [(coder.rate(), coder.get_input_size(), coder.get_output_size()) for coder in coders]

    np.testing.assert_allclose(figures(), [(4 / 3, 600, 800), (3 / 4, 800, 600)])
    encoder, decoder = ENCODERS[kind](coders[0]), DECODERS[kind](coders[1])
    assert figures()[1][0] == 3 / 4
    assert_same(carry(kind, decoder, soft(kind, carry(kind, encoder, frames))), frames)


def until_error(block, vectors, words):
    """An error ends the block's thread, and the flowgraph does not end by itself. Needs capfd."""
    top, store = post(block, vectors)
    top.start()
    try:
        # capfd.readouterr() would lose what is logged between its reading and its emptying.
        wait_for(lambda: any(words.encode() in os.pread(log, 1 << 20, 0) for log in (1, 2)))
    finally:
        top.stop()
        top.wait()
    return stored(store)


@pytest.mark.parametrize("kind, mislead", [
    ("packed", lambda coder: coder.get_input_conversion()),
    ("asynchronous", lambda coder: (coder.set_frame_size(600), coder.rate()))])
def test_an_encoder_that_mistakes_its_block_gives_an_error_and_no_frame(kind, mislead, capfd):
    coder = stbc.turbo_encoder(600)
    mislead(coder)
    assert until_error(ENCODERS[kind](coder), random_frames(kind, [49]), "would come out wrong") == []


@pytest.mark.parametrize("kind", ["asynchronous", "packed"])
def test_a_frame_above_the_mtu_gives_an_error_and_the_next_run_is_right(kind, capfd):
    long, *frames = random_frames(kind, [101 if kind == "packed" else 801, 49, 50])
    decoder = fec.async_decoder(stbc.turbo_decoder(600), kind == "packed", False, 100)
    assert until_error(decoder, soft(kind, encode(kind, "3/4", [long])), "larger than max frame") == []
    assert_same(through_messages(decoder, soft(kind, encode(kind, "3/4", frames))), frames)


@pytest.mark.parametrize("call, message", [
    (lambda: stbc.turbo_encode([1] * 50, "1/4"), "rate is '1/4'; allowed: a fraction"),
    (lambda: stbc.turbo_encode([1] * 6145), r"shape \(6145,\); allowed"),
    (lambda: stbc.turbo_decode([1] * 100, "1/3"), r"shape \(100,\); allowed"),
    (lambda: stbc.turbo_decode([1] * 100, "1/2", iterations=0), "iterations is 0"),
    (lambda: stbc.turbo_encoder(0), "frame_bits is 0; allowed: 1 to 6144"),
    (lambda: stbc.turbo_decoder(40, iterations=101), "iterations is 101; allowed: 1 to 100")])
def test_bad_settings_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()
