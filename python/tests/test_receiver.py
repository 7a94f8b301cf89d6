# SPDX-License-Identifier: GPL-3.0-or-later
"""How far the receiver reaches, in rooms and bands that the module's own simulator did not make."""
import json

import numpy as np
import pytest
from gnuradio import blocks, gr, stbc

import field
from field import interferer, noisy, room
from helpers import ber, command, random_link, run
from link_helpers import Messages, random_bytes, receive, rx, send


def share(y, tx, count, **options):
    """Of the packets that were sent."""
    reports = receive(y, tx, **options).reports
    return sum(report["packets_good"] for report in reports) / count / (
        reports[0]["packets_good"] + reports[0]["packets_bad"])


@pytest.mark.parametrize("tx, antennas, qam, count, snr_db, doppler, level_db", [
    (4, 4, 16, 20, 14.5, 0, None), (8, 8, 4, 10, 6, 0, None), (8, 12, 16, 6, 10.2, 0, None),
    (16, 16, 4, 3, 5.7, 0, None), (16, 16, 16, 3, 14.5, 0, None),
    (4, 4, 16, 20, 22, 100, None), (8, 8, 4, 10, 15, 250, None), (16, 16, 4, 3, 14, 130, None),
    (16, 16, 16, 3, 22, 30, None),
    (8, 8, 4, 10, 8, 0, 0), (8, 12, 16, 6, 12, 0, 10), (16, 16, 4, 3, 7.5, 0, 10)])
def test_nine_packets_in_ten_arrive(tx, antennas, qam, count, snr_db, doppler, level_db):
    random = np.random.default_rng(5)
    y = room(random, field.bursts(tx, count, qam=qam), antennas, [(0, 0), (1.4, -1), (5.2, -5), (8, -9)],
             doppler)
    y = y if level_db is None else interferer(random, y, level_db)
    assert share(noisy(random, y, snr_db), tx, count) >= 0.9


@pytest.mark.parametrize("spoil", [
    lambda r, y: interferer(r, y, 20, on=250, period=3700), lambda r, y: interferer(r, y, 6, 47e3, 0),
    lambda r, y: interferer(r, y, 10, 580e3, 0), lambda r, y: interferer(r, y, 20, -590e3, 50e3),
    lambda r, y: field.shifted(y, [0, 0, 250, 250]), lambda r, y: field.shifted(y, [0, 0, 5000, 5000]),
    lambda r, y: y * (1 + 3 * (np.arange(y.shape[1]) // 3100 % 2))])
def test_a_real_band_and_real_radios_cost_few_packets(spoil):
    random = np.random.default_rng(6)
    assert share(noisy(random, spoil(random, room(random, field.bursts(4, 30))), 20), 4, 30) >= 0.9


def test_each_interferer_costs_one_antenna():
    random = np.random.default_rng(7)
    y = room(random, field.bursts(4, 10), 7)
    for _ in range(3):
        y = interferer(random, y, 5)
    reports = receive(noisy(random, y, 16), 4).reports
    assert [report["packets_bad"] for report in reports] == [0] * 10
    assert "3 directions" in reports[0]["diagnosis"]["interferer"]


@pytest.mark.parametrize("snr_db", [22, 41, 60, 200])
def test_more_snr_never_hurts(snr_db):
    random = np.random.default_rng(8)
    y = field.iq_images(random, room(random, field.bursts(16, 2, qam=16), offset=0), -25)
    assert share(noisy(random, y, snr_db), 16, 2) == 1


def test_bursts_of_different_formats_follow_each_other():
    links = [(2, {"qam": 64, "data_matrices": 30}), (5, {"rate": "1/3", "code": "perfect"}),
             (3, {"qam": 16, "mapping": "natural", "data_matrices": 1})]
    random = np.random.default_rng(10)
    parts = [room(random, send(bytes([tx]) * 100, tx, stream_id=tx, **link), 6) for tx, link in links]
    result = receive(noisy(random, np.hstack(parts), 30), None, qam=16)
    assert result.data == b"".join(bytes([tx]) * 100 for tx, _ in links)
    assert [report["sender"]["tx"] for report in result.reports] == [2, 5, 3]
    assert [report["faults"] for report in result.reports] == [["wrong_setting"]] * 2 + [[]]


@pytest.mark.parametrize("tx, antennas, link", [(4, 6, {"fft_size": 256, "prefix": 21, "qam": 16}),
                                                (3, 2, {"fft_size": 1024, "prefix": 128, "rate": "1/3"}),
                                                (2, 2, {"prefix": 9})])
def test_a_raw_capture_needs_only_its_antennas(tx, antennas, link, tmp_path):
    data, random = random_bytes(30000), np.random.default_rng(11)
    y = room(random, np.pad(send(data, tx, **link), ((0, 0), (300000, 0))), antennas)
    noisy(random, y, 25).T.tofile(tmp_path / "raw")
    result = rx(tmp_path / "raw", "--rx", antennas, "-o", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == data and not result["problems"]
    assert result["link"].items() >= {"tx": tx, **link}.items()
    assert "uses --mapping gray" in rx(tmp_path / "raw", "--rx", antennas, "--mapping",
                                       "natural")["problems"][0]


def test_a_wrong_fft_size_is_told_on_the_console_and_the_notice_port(capfd):
    top, chain, notices = gr.top_block(), stbc.receiver(2), Messages()
    sender = stbc.transmitter(2, fft_size=128)
    top.connect(blocks.vector_source_b([1] * 30000), sender)
    stbc.connect_antennas(top, sender, chain)
    top.msg_connect(chain, "notice", notices, "in")
    run(top)
    text = notices.all()[0]["diagnosis"]["other_waveform"]
    assert "FFT size of 128" in text and "".join(capfd.readouterr()).count(text) == 1


@pytest.mark.parametrize("n, detector", [(2, "ml"), (4, "auto"), (8, "pda-fast"), (8, "mmse")])
def test_priors_for_half_the_bits_help_the_other_half(n, detector):
    link = random_link(1, 4000 // n, n, n, 6, 4)
    known = np.arange(2 * n * n) < n * n
    plain, helped = (stbc.detect(link.y, link.h, link.noise, detector=detector, priors=priors) > 0
                     for priors in (None, known * (40.0 * link.bits - 20)))
    assert np.mean((helped != link.bits)[:, known]) < 1e-4
    assert np.sum((helped != link.bits)[:, ~known]) < 0.8 * np.sum((plain != link.bits)[:, ~known])


def test_a_detector_without_priors_says_so():
    with pytest.raises(ValueError, match="detector is 'las'; allowed with priors"):
        stbc.detect(np.eye(2), np.eye(2), 1, detector="las", priors=np.zeros(8))
    words = "ber --tx 2 --snr 3 --rate 1/2 --rounds 2 --detector pda"
    assert "allowed with rounds" in command(*words.split(), status=2).stderr


@pytest.mark.parametrize("options, snr_db", [("", 6.4), ("--data-matrices 8", 9)])
def test_the_decoder_in_the_loop_gains_four_tenths_of_a_decibel(options, snr_db):
    options = f"--tx 12 --rate 3/4 --min-errors 0 --max-bits 4e5 {options} --snr"
    plain, looped = (ber(f"{options} {words}")["points"][0]["failed_trials"]
                     for words in (snr_db, f"{snr_db - 0.4} --rounds 8"))
    assert looped < plain and plain > 8


def test_ber_measures_the_whole_link_on_any_threads():
    words = "ber --link --tx 4 --snr 3,9,20 --profile tdl-c --doppler 20 --max-bits 2e5 --json --threads"
    one, two = (json.loads(command(*words.split(), threads).stdout)["points"] for threads in (1, 2))
    assert one == two and one[0]["per"] > 0.9 > 0.5 > one[1]["per"] >= one[2]["per"] == 0
    assert "only with --link" in command(*"ber --tx 2 --snr 3 --doppler 5".split(), status=2).stderr
