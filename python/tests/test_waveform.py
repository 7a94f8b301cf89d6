# SPDX-License-Identifier: GPL-3.0-or-later
"""What the transmitter sends: the documented waveform, as a USRP sink wants it."""
from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbc
from gnuradio.stbc._native import native

import reference_waveform
from helpers import connect, run, wait_for
from link_helpers import Sink, burst_bytes, pdu, random_bytes, receive, send, send_pdus, through

GAP = 8  # samples between timed bursts


@pytest.mark.parametrize("values", [(2, 4, "3/4", 8, "ill", "gray", 64, 16),
                                    (5, 8, "5/6", 4, "fd-ill", "natural", 128, 11),
                                    (3, 64, "1/3", 1, "ill", "gray", 512, 256)])
@pytest.mark.parametrize("fec", ["lte", "matched"])
def test_a_burst_is_as_documented(values, fec):
    link = dict(zip(("tx", "qam", "rate", "data_matrices", "code", "mapping", "fft_size", "prefix"), values))
    link["fec"] = fec
    shape = {key: link[key] for key in ("tx", "qam", "rate", "data_matrices", "fft_size", "fec")}
    data = random_bytes(burst_bytes(**shape) - 20)
    packets = reference_waveform.stream_packets(data, native.burst_shape(**shape)["payload"], 513)
    bits = reference_waveform.burst_bits(packets, **shape)
    np.testing.assert_allclose(send(data, **link, stream_id=513, padding=0),
                               reference_waveform.burst(bits, **link), atol=2e-6)


def test_pdus_share_packets_as_documented():
    lengths = [0, 10, 0, 64, 700, 271, 3, 200, 265, 1, 264, 2, 0]
    messages = [random_bytes(length, length) for length in lengths]
    expected = reference_waveform.bursts_2x2(reference_waveform.pdu_packets(messages, burst_bytes(2)))
    np.testing.assert_allclose(send_pdus(map(pdu, messages), padding=0)[0], expected.reshape(2, -1),
                               atol=2e-6)


def test_every_port_has_the_tags_and_the_time_stays_exact():
    sender = stbc.transmitter(3, sample_rate=1e6 / 3, start_time=(1_700_000_000, 0.75))
    sink = through(sender, np.zeros(300 * burst_bytes(3), np.uint8), 3)
    length = sender.modulator.burst_length()
    assert length == 31 * 80 + 2 * 33 and sink.array().shape == (3, 300 * length)
    assert sink.tags[0] == sink.tags[1] == sink.tags[2]
    assert [tag for tag in sink.tags[0] if tag[1] != "tx_time"] == [(i * length, "packet_len", length)
                                                                    for i in range(300)]
    times = [(offset, value) for offset, key, value in sink.tags[0] if key == "tx_time"]
    assert len(times) == 300
    for offset, (seconds, fraction) in times:
        assert 0 <= fraction < 1
        elapsed = (seconds - 1_700_000_000 + Fraction(fraction) - 0.75) * 1e6 / 3
        assert abs(elapsed - offset // length * (length + GAP)) < 1e-6


def test_the_time_is_still_exact_after_a_million_frames():
    top, sink = gr.top_block(), blocks.tag_debug(8, "", "tx_time")
    sink.set_display(False)
    sink.set_save_all(True)
    modulator = stbc.ofdm_modulator(2, 1, sample_rate=1e8 / 78, start_time=(1_700_000_000, 0.1))
    top.connect(blocks.null_source(8), head := blocks.head(8, 4 * 48 * 21000))
    for port in 0, 1:
        top.connect(head, (modulator, port), blocks.null_sink(8) if port else sink)
    run(top)
    last = sink.current_tags()[-1]
    seconds, fraction = pmt.to_python(last.value)
    assert last.offset == 20999 * modulator.burst_length()
    assert abs((seconds - 1_700_000_000 + fraction - 0.1) * 1e8 / 78 - last.offset - 20999 * GAP) < 1e-6


def test_a_single_pdu_goes_out_whole_without_waiting():
    top, sender, sink = gr.top_block(), stbc.transmitter(4, input="pdus"), Sink(4)
    connect(top, sender, sink, 4)
    top.start()
    sender.packets.to_basic_block()._post(pmt.intern("pdus"),
                                          pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [104, 105])))
    wait_for(lambda: sink.array().shape[1] >= sender.modulator.burst_length())
    top.stop()
    top.wait()
    assert sink.tags[3] == [(0, "packet_len", sink.array().shape[1])]
    assert [pdu[1] for pdu in receive(sink.array(), 4).pdus] == [b"hi"]


@pytest.mark.parametrize("tx, code", [(2, "golden"), (4, "ill"), (5, "perfect"), (16, "fd-ill")])
@pytest.mark.parametrize("fill", [b"\0", b"\xff", None])
def test_any_payload_has_its_level_and_stays_within_full_scale(tx, code, fill):
    count = 3 * burst_bytes(tx)
    sender = stbc.transmitter(tx, code=code, padding=0)
    samples = through(sender, np.frombuffer(fill * count if fill else random_bytes(count), np.uint8),
                      tx).array()
    assert abs(samples.view(np.float32)).max() < 1 and sender.modulator.limited_values() == 0
    np.testing.assert_allclose(samples.std(axis=1), 0.25, rtol=0.05)


def test_limiting_is_counted():
    frames = np.ones((2, 48 * 18), np.complex64)
    frames[0, 5] = np.nan
    modulator = stbc.ofdm_modulator(2, amplitude=1, padding=0)
    values = through(modulator, frames, 2).array().reshape(2, -1, 80)[:, :, 16:].copy().view(np.float32)
    assert abs(values).max() == 1
    assert modulator.limited_values() == pytest.approx(np.sum(abs(values) == 1) + 128, rel=0.05)


def test_output_does_not_depend_on_the_scheduler():
    data = np.frombuffer(random_bytes(4000), np.uint8)
    whole = through(stbc.transmitter(3), data, 3).array()
    cut = through(stbc.transmitter(3), data, 3, chunk=7, random=np.random.default_rng(0)).array()
    np.testing.assert_array_equal(cut, whole)


@pytest.mark.parametrize("make, message", [
    (lambda: stbc.transmitter(2, fft_size=100), "fft_size is 100; allowed: 64, "),
    (lambda: stbc.transmitter(2, prefix=0), "prefix is 0; allowed: 4 to 32"),
    (lambda: stbc.transmitter(32, data_matrices=63), "data_matrices is 63; allowed.*: 1 to 62"),
    (lambda: stbc.transmitter(2, rate="1/3", data_matrices=1), "data_matrices is 1; allowed.*at least 2"),
    (lambda: stbc.transmitter(2, rate="20/41"), "rate is '20/41'; allowed"),
    (lambda: stbc.transmitter(2, amplitude=2), "amplitude is 2; allowed"),
    (lambda: stbc.transmitter(2, padding=-1), "padding is -1; allowed"),
    (lambda: stbc.transmitter(2, input="words"), "input is 'words'; allowed: bytes, pdus"),
    (lambda: stbc.transmitter(2, start_time=(1, 1.5)), r"start_time is \(1, 1.5"),
    (lambda: stbc.receiver(2, 65), "rx is 65; allowed: 1 to 64"),
    (lambda: stbc.receiver(2, sample_rate=0), "sample_rate is 0; allowed"),
    (lambda: stbc.pda_decoder(2, 2, tolerance=1), "tolerance is 1; allowed: 0 to 0.5")])
def test_bad_settings_are_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()
