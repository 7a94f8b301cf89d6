# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched puncturing: its definition, its gain, and the setting fec at every place that has a rate."""
import json

import numpy as np
import pmt
import pytest
from gnuradio import gr, stbc
from gnuradio.stbc._native import native

import field
import reference_waveform
from helpers import command, wait_for
from link_helpers import Messages, burst_bytes, decode_files, random_bytes, receive, rx, send, through


def arriving_share(samples, tx, rounds=40):
    reports, _ = native.receive_array(samples, {"tx": tx}, rounds)
    good, bad = (sum(report[key] for report in reports) for key in ("packets_good", "packets_bad"))
    return good / (good + bad)


@pytest.mark.parametrize("seed", range(40))
def test_any_codeword_is_as_documented_and_decodes(seed):
    random = np.random.default_rng(seed)
    length = int(6144**random.random())
    coded = int(length * (1 + 3 * random.random()**3)) + (length < 6144)
    coded, qam = int(np.clip(coded, length + 1, 24576)), int(random.choice([4, 8, 16, 32, 64, 256]))
    message = random.integers(2, size=length, dtype=np.uint8)
    code = native.Turbo(length, coded, False, fec="matched", qam=qam)
    word = code.encode(message)
    assert list(word) == reference_waveform.matched_codeword(message, coded, qam)
    assert np.array_equal(code.decode(4 * word.astype(np.float32) - 2), message)


def test_the_numpy_functions_correct_errors():
    random, link = np.random.default_rng(0), {"rate": "1/2", "fec": "matched", "qam": 16}
    messages = random.integers(2, size=(5, 1000))
    words = stbc.turbo_encode(messages, **link)
    assert not np.array_equal(words, stbc.turbo_encode(messages, "1/2"))
    llrs = 2.0 * words - 1 + 0.6 * random.standard_normal(words.shape)
    assert np.mean((llrs > 0) != words) > 0.03 and np.array_equal(stbc.turbo_decode(llrs, **link), messages)


@pytest.mark.parametrize("tx, qam, bursts, snr_db", [(4, 16, 12, 12.3), (8, 16, 4, 12.4), (16, 16, 1, 12.0),
                                                     (8, 64, 3, 19.0)])
def test_it_decodes_where_lte_does_not(tx, qam, bursts, snr_db):
    def share(fec):
        random = np.random.default_rng(3)
        heard = field.room(random, field.bursts(tx, bursts, qam=qam, fec=fec))
        return arriving_share(field.noisy(random, heard, snr_db), tx)

    assert share("matched") >= 0.9 and share("lte") < 0.3


def test_the_receiver_follows_a_change_of_code_with_no_setting():
    parts = [random_bytes(2 * burst_bytes(4), seed) for seed in range(4)]
    codes = ["matched", "lte"] * 2
    x = np.hstack([send(part, 4, fec=fec, stream_id=i) for i, (part, fec) in enumerate(zip(parts, codes))])
    random = np.random.default_rng(0)
    got = receive(field.noisy(random, field.room(random, np.pad(x, ((0, 0), (500, 500)))), 9), 4)
    assert got.data == b"".join(parts) and not any(report["diagnosis"] for report in got.reports)
    assert [(report["sender"]["fec"], report["sender"]["version"]) for report in got.reports[::2]] == [
        ("matched", 3), ("lte", 2)] * 2


@pytest.mark.parametrize("sent, given", [("matched", "lte"), ("lte", "matched")])
def test_another_code_than_the_given_one_is_named_and_decoded(sent, given):
    data = random_bytes(burst_bytes(2))
    got = receive(np.pad(send(data, 2, fec=sent), ((0, 0), (300, 300))), 2, fec=given)
    assert got.data == data and got.reports[0]["causes"] == {"wrong_setting": {"fec": sent}}


def test_the_single_blocks_take_it(tmp_path):
    link, data = stbc.link_settings(2, qam=16, fec="matched"), random_bytes(1000)
    bits = through(stbc.packet_encoder(link), np.frombuffer(data, np.uint8), 1, dtype=np.uint8).array()
    packets = reference_waveform.stream_packets(data, burst_bytes(2, qam=16))
    assert list(bits[0]) == [bit for each in packets
                             for bit in reference_waveform.burst_bits([each], 2, 16, fec="matched")]
    samples = np.pad(send(data, 2, qam=16, fec="matched"), ((0, 0), (300, 300)))
    assert decode_files(tmp_path, samples, 2, qam=16, data_matrices=8, fec="matched") == data
    assert decode_files(tmp_path, samples, 2, qam=16, data_matrices=8) == b""


def test_the_setter_and_the_settings_port_change_it():
    sender, data = stbc.transmitter(2), np.frombuffer(random_bytes(100), np.uint8)
    sender.set_fec("matched")
    assert sender.settings()["fec"] == "matched"
    assert np.array_equal(through(sender, data, 2).array(), send(data, 2, fec="matched"))
    sender.packets.to_basic_block()._post(pmt.intern("settings"), pmt.to_pmt({"fec": "lte"}))
    assert np.array_equal(through(sender, data, 2).array(), send(data, 2, stream_id=1))


@pytest.mark.parametrize("fec, version", [("lte", 2), ("matched", 3)])
def test_a_recording_has_the_lowest_version_that_reads_it(tmp_path, fec, version):
    (tmp_path / "file").write_bytes(random_bytes(3000))
    command("tx", tmp_path / "file", "-o", tmp_path / "sent.sigmf-meta", "--tx", 3, "--fec", fec)
    stored = json.loads((tmp_path / "sent.sigmf-meta").read_text())["global"]
    assert (stored["stbc:version"], stored["stbc:fec"]) == (version, fec)
    summary = rx(tmp_path / "sent.sigmf-data", "--raw", "--rx", 3, "-o", tmp_path / "out")
    assert summary["whole"] and summary["link"]["fec"] == fec


@pytest.mark.parametrize("make", [
    lambda fec: stbc.link_settings(fec=fec), lambda fec: stbc.transmitter(2, fec=fec),
    lambda fec: stbc.transmitter(2).set_fec(fec), lambda fec: stbc.receiver(2, fec=fec),
    lambda fec: stbc.packet_encoder(2, fec=fec), lambda fec: stbc.packet_decoder(2, fec=fec),
    lambda fec: stbc.ofdm_modulator(2, fec=fec), lambda fec: stbc.ofdm_demodulator(2, 2, fec=fec),
    lambda fec: stbc.pda_decoder(2, 2, fec=fec), lambda fec: stbc.turbo_encoder(100, fec=fec),
    lambda fec: stbc.turbo_decoder(100, fec=fec), lambda fec: stbc.turbo_encode([1, 0], fec=fec)])
def test_a_bad_value_is_refused_everywhere(make):
    with pytest.raises(ValueError, match="fec is 'ldpc'; allowed: lte, matched"):
        make("ldpc")


def test_ber_refuses_it_without_a_rate():
    said = command("ber", "--tx", 2, "--snr", 5, "--fec", "matched", status=2).stderr
    assert "together with a rate" in said


def reports_of(tx, qam, snr_db, rounds=40, cables=False, fec="lte"):
    random, x = np.random.default_rng(3), field.bursts(tx, 3, qam=qam, fec=fec)
    return native.receive_array(field.noisy(random, 4 * x if cables else field.room(random, x), snr_db),
                                {"tx": tx}, rounds)[0]


@pytest.mark.parametrize("fec, rounds, cables", [
    ("lte", 40, False), ("lte", 5, False), ("matched", 40, False), ("matched", 8, False),
    ("matched", 2, False), ("lte", 40, True), ("matched", 40, True)])
def test_the_margin_knows_the_code_and_the_rounds(fec, rounds, cables):
    def lost(snr_db):
        reports = reports_of(8, 16, snr_db, rounds, cables, fec)
        return sum(report["packets_bad"] for report in reports) / 36

    needed_db = 16 - np.mean([report["margin_db"] for report in reports_of(8, 16, 16, rounds, cables, fec)])
    assert lost(needed_db + 1) <= 0.1 < lost(needed_db - 1)


@pytest.mark.parametrize("rounds, cables, fec",
                         [(40, False, "matched"), (1, False, "lte"), (40, True, "lte")])
def test_the_advice_picks_the_better_code(rounds, cables, fec):
    for sent in "lte", "matched":
        for report in reports_of(8, 4, 13, rounds, cables, sent):
            assert (report["advice"]["fec"], report["fec_advice"]["fec"]) == (fec, fec)
            assert report["rate_advice"]["fec"] == sent


@pytest.mark.parametrize("change_fec", [False, True])
def test_rate_control_changes_the_code_only_if_allowed(change_fec):
    top, control, asked = gr.top_block(), stbc.rate_control(change_fec=change_fec), Messages()
    report = reports_of(8, 4, 13)[0]
    top.msg_connect(control, "settings", asked, "in")
    top.start()
    kept = {key: report[key] for key in ("sample", "doppler_hz", "rate_advice", "fec_advice")}
    control.to_basic_block()._post(pmt.intern("in"), pmt.to_pmt({**kept, "diagnosis": ""}))
    wait_for(lambda: asked.taken)
    top.stop()
    top.wait()
    advice = report["fec_advice" if change_fec else "rate_advice"]
    assert asked.taken[0]["rate"] == advice["rate"] and report["fec_advice"] != report["rate_advice"]
    assert asked.taken[0].get("fec") == ("matched" if change_fec else None)


def test_a_receiver_that_must_keep_up_advises_for_the_rounds_that_it_can_afford():
    """No computer gives a burst two rounds in the 2 µs that it lasts at this sample rate."""
    random = np.random.default_rng(3)
    heard = field.noisy(random, field.room(random, field.bursts(8, 6, qam=16, fec="matched")), 14)
    relaxed, hurried = (receive(heard, 8, threads=1, keep_up=keep_up, sample_rate=3e9).reports[-1]
                        for keep_up in (False, True))
    assert relaxed["margin_db"] > 1 > -1 > hurried["margin_db"]
    assert (relaxed["advice"]["fec"], hurried["advice"]["fec"]) == ("matched", "lte")
