# SPDX-License-Identifier: GPL-3.0-or-later
"""A capture's figures: the raw BER against what was sent, the channel estimates, and the report."""
import json
import re
import zlib

import h5py
import numpy as np
import pytest
from gnuradio import gr, stbc
from scipy.io import loadmat
from scipy.special import erfc

import field
import reference_waveform
from helpers import command, run
from link_helpers import RATE, Sink, Source, burst_bytes, random_bytes, rx

SUBCARRIER_GAIN_DB = 10 * np.log10(64 / 52)


def over_cables(sent, snr_db, seed=0):
    return field.noisy(np.random.default_rng(seed), 4 * np.pad(sent, ((0, 0), (300, 300))), snr_db)


def theory(snr_db):
    """4-QAM, at this SNR on a subcarrier."""
    return erfc(np.sqrt(10**(snr_db / 10) / 2)) / 2


def save(folder, samples, data=None):
    np.complex64(samples.T).tofile(folder / "heard.cf32")
    (folder / "file").write_bytes(data or b"")
    return [folder / "heard.cf32", "--rx", len(samples), *["--expect", folder / "file"] * (data is not None)]


@pytest.mark.parametrize("snr_db, decodes", [(7, True), (0.5, False)])
@pytest.mark.parametrize("detector", ["auto", "mmse", "pda"])
def test_the_raw_ber_over_cables_agrees_with_theory(tmp_path, snr_db, decodes, detector):
    data = random_bytes(12 * burst_bytes(4) - 700)
    summary = rx(*save(tmp_path, over_cables(stbc.transmit(data), snr_db), data), "--detector", detector,
                 "--bursts", tmp_path / "lines", status=int(not decodes))
    known_db = snr_db + SUBCARRIER_GAIN_DB
    assert theory(known_db) < summary["raw_ber_high"] and summary["raw_ber"] < theory(known_db - 0.7)
    assert summary["raw_ber_low"] < summary["raw_ber"] < summary["raw_ber_high"] < 1.25 * summary["raw_ber"]
    assert (summary["per"], summary["bursts_measured"], summary["bursts_missed"]) == (1 - decodes, 12, 0)
    assert summary["raw_detector"] == detector.replace("auto", "pda-fast")
    assert -known_db < summary["symbol_evm_db"] < 1 - known_db
    lines = [json.loads(line) for line in (tmp_path / "lines").read_text().splitlines()]
    assert np.mean([line["raw_ber"] for line in lines]) == pytest.approx(summary["raw_ber"])
    assert all(line["raw_ber_low"] < line["raw_ber"] < line["raw_ber_high"] and line["per"] == 1 - decodes
               for line in lines)


def test_the_interval_holds_the_true_rate_about_19_times_in_20():
    data = random_bytes(200 * burst_bytes(2))
    bursts = stbc.receive(over_cables(stbc.transmit(data, tx=2), 6), expect=data).bursts
    mean = np.mean([burst.raw_ber for burst in bursts])
    assert 0.88 < np.mean([burst.raw_ber_low < mean < burst.raw_ber_high for burst in bursts]) < 0.995


@pytest.mark.parametrize("content, link, stream_id", [
    ("random", {"tx": 2}, None), ("zeros", {"tx": 2, "rate": "9/10"}, None), ("random", {"tx": 2}, 77),
    ("zeros", {"tx": 3, "qam": 16, "fec": "matched", "rate": "5/6"}, None),
    ("random", {"tx": 8, "data_matrices": 2, "fec": "matched", "fft_size": 128}, 0)])
def test_what_each_burst_carried_is_found_although_nothing_decodes(content, link, stream_id):
    capacity = burst_bytes(**link)
    data = (random_bytes if content == "random" else bytes)(24 * capacity - 30)
    sent = stbc.transmit(data, stream_id=stream_id, **link)
    kept = [2, 3, 4, 10, 11, 13, 21, 23, 0, 1]
    air = sent.reshape(len(sent), 24, -1)[:, kept].reshape(len(sent), -1)
    settings = {"fft_size": link.get("fft_size"), "matrices": True}
    got = stbc.receive(over_cables(air, 1 + 6 * ("qam" in link)), expect=data, **settings)
    assert not got.data and [burst.raw["offset"] for burst in got.bursts] == [i * capacity for i in kept]
    for burst, clean in zip(got.bursts, stbc.receive(over_cables(air, 30), **settings).bursts):
        assert np.array_equal(burst.bits, clean.bits)
    assert got.error_rates["bursts_missed"] == 14


def test_bursts_that_were_never_found_are_counted_apart(tmp_path):
    data = random_bytes(10 * burst_bytes(2))
    sent = stbc.transmit(data, tx=2).reshape(2, 10, -1)
    sent[:, [0, 4, 5, 9]] = 0
    words = save(tmp_path, over_cables(sent.reshape(2, -1), 9), data)
    summary = rx(*words, status=1)
    assert (summary["bursts_measured"], summary["bursts_missed"], summary["per"]) == (6, 4, 0)
    assert "4 never found" in command("rx", *words, status=1).stdout


@pytest.mark.parametrize("snr_db, key", [(9, "bursts_of_other_data"), (0.5, "bursts_unknown")])
def test_another_file_gives_no_raw_ber(tmp_path, snr_db, key):
    heard = over_cables(stbc.transmit(random_bytes(6 * burst_bytes(4))), snr_db)
    summary = rx(*save(tmp_path, heard, random_bytes(6 * burst_bytes(4), 1)), status=int(snr_db < 9))
    assert summary["raw_ber"] is None and summary[key] == 6
    assert any("not those of the --expect file" in text for text in summary["problems"]) == (snr_db == 9)


def test_measuring_changes_no_packet_and_does_not_depend_on_the_threads():
    data, random = random_bytes(20 * burst_bytes(4)), np.random.default_rng(1)
    heard = field.noisy(random, field.room(random, stbc.transmit(data, stream_id=77), doppler=20), 5.5)
    plain, one, three = (stbc.receive(heard, **more) for more in ({}, {"expect": data},
                                                                  {"expect": data, "threads": 3}))
    assert plain.data == one.data and 0 < one.error_rates["per"] < 1 and one.bursts == three.bursts
    assert one.error_rates["bursts_measured"] == 20


def test_a_burst_that_the_capture_cuts_counts_for_no_error_rate(tmp_path):
    data = random_bytes(3 * burst_bytes(4))
    heard = over_cables(stbc.transmit(data), 20)[:, :-2000]
    plain, summary = (rx(*save(tmp_path, heard, *more), status=1) for more in ([], [data]))
    assert (summary["raw_ber"], summary["bursts_unknown"], summary["bursts_missed"]) == (0, 1, 0)
    assert summary["per"] == plain["per"] == 0 and plain["packets_bad"] == 2


def test_the_pattern_is_as_documented():
    start = bytes(reference_waveform.u(7, i) >> 24 for i in range(4092))
    period = start + (zlib.crc32(start) ^ 0x6dd90a9d).to_bytes(4, "little")
    assert stbc.test_pattern(10_000) == (3 * period)[:10_000] and zlib.crc32(period) == 0


@pytest.mark.parametrize("snr_db", [7, 0.5])
def test_the_pattern_needs_no_file_also_in_its_middle(tmp_path, snr_db):
    command("tx", "--pattern", "2e5", "--tx", 2, "-o", tmp_path / "sent")
    sent = np.fromfile(tmp_path / "sent.sigmf-data", np.complex64).reshape(-1, 2).T
    summary = rx(*save(tmp_path, over_cables(sent[:, 500 * 2010:530 * 2010], snr_db)), status=1)
    assert (summary["bursts_measured"], summary["bursts_missed"]) == (30, 0)
    assert theory(snr_db + 1) < summary["raw_ber"] < theory(snr_db)


def test_the_monitor_shows_the_raw_ber():
    from PyQt5.QtWidgets import QApplication
    application = QApplication.instance() or QApplication(["test", "-platform", "offscreen"])
    top, chain, monitor = gr.top_block(), stbc.receiver(2), stbc.link_monitor()
    source = Source(over_cables(stbc.transmit(stbc.test_pattern(), tx=2), 7))
    stbc.connect_antennas(top, source, chain)
    top.msg_connect(chain, "report", monitor, "in")
    run(top)
    monitor._refresh()
    shown = float(re.search(r"Raw BER (\S+):", monitor._status.text())[1])
    assert application and theory(8.2) < shown < theory(7)


def load(path):
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return {name: file[name][()] for name in file}
    contents = np.load(path) if path.suffix == ".npz" else loadmat(path)
    return {name: np.squeeze(contents[name]) for name in contents if name[0] != "_"}


@pytest.mark.parametrize("suffix, snr_db, more", [(".npz", 30, []), (".mat", 30, ["--thorough"]),
                                                  (".h5", 8, []), (".npz", 30, ["interferer"])])
def test_the_channel_file_gives_back_a_known_channel(tmp_path, suffix, snr_db, more):
    random, offset, amplitude = np.random.default_rng(0), 7.3e3, 0.2
    delays, taps = np.array([0.4, 3.1, 5]), field.gaussians(random, 3, 4, 3) * [[1], [0.5], [2], [1]]
    sent = stbc.transmit(random_bytes(5 * burst_bytes(3)), tx=3, amplitude=amplitude)
    sent = np.pad(sent, ((0, 0), (300, 300)))
    heard = field.shifted(sum(tap @ field.delayed(sent, delay) for tap, delay in zip(taps, delays)), offset)
    noise = 0.6 * 10**(-snr_db / 10)
    heard = field.interferer(random, heard, -12) if "interferer" in more else heard
    rx(*save(tmp_path, field.noisy(random, heard, -10 * np.log10(noise))), "--channels",
       path := tmp_path / f"csi{suffix}", *[word for word in more if word[0] == "-"])
    csi = load(path)
    assert csi["h"].shape == (5, 48, 4, 3) and sorted(tmp_path.glob("csi*")) == [path]
    assert np.allclose(csi["frequency"][[0, -1]], np.array([-26, 26]) * RATE / 64)
    for i, time in enumerate(csi["time"]):
        late = time - (425 + i * field.period(3)) / RATE  # of the receiver's start, behind the true one
        paths = np.exp(-2j * np.pi * np.outer(csi["frequency"], delays / RATE - late))
        true = amplitude * np.tensordot(paths, taps, 1) * np.exp(2j * np.pi * offset * time)
        turn = np.exp(1j * csi["phase"][i] - 2j * np.pi * csi["frequency"] * csi["delay"][i])
        found = csi["h"][i] * csi["gain"][i][:, None] * turn[:, None, None]
        limit = 0.3 if snr_db < 30 else 0.12 if "interferer" in more else 0.03
        assert np.linalg.norm(found - true) < limit * np.linalg.norm(true)
        if "interferer" not in more:
            assert np.allclose(csi["noise_variance"][i] * csi["gain"][i]**2 * 64 / 52, noise, rtol=0.35)


def test_the_symbols_and_the_channel_mark_each_burst():
    top, chain, sinks = gr.top_block(), stbc.receiver(4), [Sink(1), Sink(1)]
    narrow = np.pad(stbc.transmit(b"two antennas", tx=2, data_matrices=3), ((0, 2), (0, 0)))
    source = Source(over_cables(np.hstack([stbc.transmit(b"four"), narrow] * 2), 20))
    stbc.connect_antennas(top, source, chain)
    for port, sink in enumerate(sinks, 1):
        top.connect((chain, port), sink)
    run(top, 100)
    for sink, lengths in zip(sinks, ([48 * 8 * 16, 48 * 3 * 4] * 2, [48 * 16] * 4)):
        tags = {key: [(offset, value) for offset, own, value in sink.tags[0] if own == key]
                for key in ("burst", "packet_len")}
        starts = np.cumsum([0, *lengths])
        assert tags["packet_len"] == list(zip(starts, lengths)) and sink.array().size == starts[-1]
        assert [(offset, report["sender"]["tx"]) for offset, report in tags["burst"]] == list(
            zip(starts, [4, 2, 4, 2]))


def test_ber_on_a_capture_agrees_with_theory_over_cables(tmp_path):
    data = random_bytes(20 * burst_bytes(4))
    words = "ber", *save(tmp_path, over_cables(stbc.transmit(data), 20), data), "--snr", "2,6,40", "--json"
    done = command(*words, "--min-errors", 0, "--threads", 1)
    points = json.loads(done.stdout)["points"]
    assert [point["ber"] / theory(point["snr_db"]) for point in points[:2]] == pytest.approx([1, 1], rel=0.06)
    assert abs(points[2]["snr_db"] - 20.7) < 0.5 and "own SNR" in done.stderr
    assert json.loads(command(*words, "--min-errors", 0, "--threads", 2).stdout)["points"] == points


def test_ber_on_a_capture_ranks_detectors_as_the_simulation_of_its_channels_does(tmp_path):
    random = np.random.default_rng(0)
    heard = field.room(random, stbc.transmit(stbc.test_pattern(10 * burst_bytes(8)), tx=8), doppler=5)
    done = command("ber", *save(tmp_path, field.noisy(random, heard, 25)), "--detector", "mmse,pda-fast",
                   "--snr", 9, "--min-errors", 3000, "--json", "--plot", tmp_path / "plot.png")
    mmse, fast = (curve["points"][0] for curve in json.loads(done.stdout)["curves"])
    assert mmse["ber"] > 3 * fast["ber"] and (tmp_path / "plot.png").stat().st_size > 10_000
    assert [each["ber"] / each["simulated"]["ber"] for each in (mmse, fast)] == pytest.approx([1, 1], rel=0.2)


@pytest.mark.parametrize("words, status, said", [
    (["--qam", 16], 2, "only without a recording"), ([], 1, "none is of the test pattern; give --expect"),
    (["--expect", "nowhere"], 2, "expect is 'nowhere'")])
def test_ber_says_what_a_capture_lacks(tmp_path, words, status, said):
    heard = over_cables(stbc.transmit(random_bytes(3000)), 20)
    assert said in command("ber", *save(tmp_path, heard), *words, status=status).stderr


def test_the_report_has_the_ordinary_evm_and_marks_what_is_out_of_range(tmp_path):
    heard = 0.5 * over_cables(stbc.transmit(random_bytes(10 * burst_bytes(4))), 20)
    summary = rx(*save(tmp_path, heard), "--report", tmp_path / "page.html")
    assert abs(summary["symbol_evm_db"] + 20 + SUBCARRIER_GAIN_DB) < 0.6
    assert summary["distortion_db"] is None and summary["evm_db"] < -59 and "raw_ber" not in summary
    assert summary["throughput"] == pytest.approx(8 * burst_bytes(4) * RATE / field.period(4), rel=0.02)
    page = (tmp_path / "page.html").read_text()
    titles = re.findall("<h3>(.*?)</h3>", page)
    assert {"EVM", "Throughput", "Response against frequency"} <= set(titles)
    assert not {"Distortion", "Raw BER"} & set(titles) and "distortion none measured" in page
    assert [text[-4:] for text in re.findall("<mark>(.*?)</mark>", page)] == ["dBFS"]


@pytest.mark.parametrize("snr_db, words, colour",
                         [(20, "No problem", "darkgreen"), (0, "too little SNR", "firebrick")])
def test_the_monitor_has_histories_and_shows_a_problem_in_colour(snr_db, words, colour):
    from PyQt5.QtGui import QColor
    from PyQt5.QtWidgets import QApplication
    application = QApplication.instance() or QApplication(["test", "-platform", "offscreen"])
    top, chain, monitor = gr.top_block(), stbc.receiver(2), stbc.link_monitor()
    source = Source(over_cables(stbc.transmit(bytes(4000), tx=2, qam=16), snr_db))
    stbc.connect_antennas(top, source, chain)
    top.msg_connect(chain, "report", monitor, "in")
    run(top)
    monitor._refresh()
    assert application and words in monitor._banner.text()
    assert monitor._banner.grab().toImage().pixelColor(1, 1) == QColor(colour)
    (_, rate, failed), (_, margin_db, _), (_, megabits, _) = (
        history.points[-1] for history in (monitor._rate, monitor._margin, monitor._throughput))
    assert rate == 6 and failed == (margin_db < 0) == (megabits == 0) == (snr_db == 0)
    assert not monitor.widget.grab().isNull()
