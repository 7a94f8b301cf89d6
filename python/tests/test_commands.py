# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_stbc tx, channel, rx and demo."""
import base64
import html.parser
import json
import os
import resource
import signal
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import stbc

import reference_waveform
from helpers import BUILD, ber, command, outside_data, wait_for
from link_helpers import burst_bytes, random_bytes, read_sigmf, rx

PROGRAM = BUILD / "bin/gr_stbc"
FAULTS = "--paths 3 --skew 1 --clock-offset -10 --carrier-offset 62500 --dc -10".split()
LENGTH, PAYLOAD = 2010, burst_bytes(2)


def transmit(folder, data, *options):
    (folder / "file").write_bytes(data)
    command("tx", "file", "-o", "sent.sigmf-meta", *options, cwd=folder)
    return folder / "sent.sigmf-meta"


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("link"), random_bytes(20 * PAYLOAD - 9)
    sent, heard = transmit(folder, data, "--tx", 2), folder / "heard.sigmf-meta"
    command("channel", sent, "-o", heard, "--rx", 3, "--snr", 20, *FAULTS)
    return SimpleNamespace(data=data, sent=sent, heard=heard)


def test_the_demo_verifies_its_file(tmp_path):
    assert "Verified" in command("demo", cwd=tmp_path).stdout and not list(tmp_path.iterdir())
    assert "nothing decoded" in command("demo", __file__, "--snr", 0, status=1).stdout


@pytest.mark.parametrize("data", [b"", b"x", bytes(30000), random_bytes(PAYLOAD)], ids=len)
def test_small_and_plain_files(data, tmp_path):
    result = rx(transmit(tmp_path, data, "--tx", 2), "-o", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == data
    assert (result["bytes"], result["packets_lost"],
            result["packets_ok"]) == (len(data), 0, max(1, -(-len(data) // PAYLOAD)))


def test_the_channel_has_the_snr_asked_for(link, tmp_path):
    command("channel", link.sent, "-o", tmp_path / "quiet", "--rx", 3, *FAULTS)
    quiet = read_sigmf(tmp_path / "quiet")
    signal_power = quiet[:, :20 * LENGTH].reshape(3, 20, -1)[:, :, 140:-130].reshape(3, -1).var(axis=1).mean()
    assert 10 * np.log10(signal_power / np.var(read_sigmf(link.heard) - quiet)) == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("name, tx, snr_db", [("ubilocate_4x4", 4, 15), ("atheros_3x2", 2, 15),
                                              ("intel5300_3x2", 2, 15)])
def test_files_arrive_over_measured_channels(name, tx, snr_db, tmp_path):
    sent = transmit(tmp_path, random_bytes(20000), "--tx", tx)
    command("channel", sent, "-o", tmp_path / "heard", "--channel", outside_data(f"channels/{name}.npy"),
            "--snr", snr_db, *FAULTS[2:])
    rx(tmp_path / "heard", "-o", tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == random_bytes(20000)


def test_everything_works_in_a_pipe(link):
    script = (f"cat {link.sent.parent}/file | {PROGRAM} tx - -o - --tx 3 --qam 16 | "
              f"{PROGRAM} channel - -o - --tx 3 --rx 4 --snr 30 | {PROGRAM} rx - --tx 3 --rx 4 --qam 16 -o -")
    assert subprocess.run(["bash", "-o", "pipefail", "-c", script], capture_output=True,
                          check=True).stdout == link.data


@pytest.mark.parametrize("lost, described, missing", [
    ([0, 1, 7], False, [[0, 2], [7, 8]]), ([18, 19], False, [[18, None]]), ([19], True, [[19, 20]])])
def test_what_is_missing_is_named_and_the_rest_is_in_place(link, tmp_path, lost, described, missing):
    np.delete(read_sigmf(link.sent).reshape(2, 20, -1), lost,
              axis=1).reshape(2, -1).T.tofile(tmp_path / "cut.sigmf-data")
    if described:
        (tmp_path / "cut.sigmf-meta").write_bytes(link.sent.read_bytes())
    words = [tmp_path / "cut.sigmf-data", "--tx", 2, "--format", "cf32", "-o", tmp_path / "copy"]
    result = rx(*words, status=1)
    ranges = [[start * PAYLOAD, end and min(end * PAYLOAD, len(link.data))] for start, end in missing]
    assert result["missing"] == ranges and result["packets_ok"] == 20 - len(
        lost) and result["packets_lost"] >= 1
    expected = bytearray(link.data)
    for start, end in ranges:
        expected[start:end] = bytes(len(expected[start:end]))
    assert (tmp_path / "copy").read_bytes() == expected[:(max(set(range(20)) - set(lost)) + 1) * PAYLOAD]
    assert f"bytes {ranges[0][0]} to " in command("rx", *words, status=1).stdout


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "link"])
def test_every_name_of_standard_output_leads_there(link, tmp_path, name):
    (tmp_path / "link").symlink_to("/dev/stdout")

    def output(*words):
        return subprocess.run([PROGRAM, *words, name], capture_output=True, check=True, cwd=tmp_path).stdout

    assert output("rx", link.heard, "-o") == link.data
    assert len([json.loads(line) for line in output("rx", link.heard, "--bursts").splitlines()]) == 20
    assert output("tx", link.sent.parent / "file", "--tx", "2", "-o") == read_sigmf(link.sent).T.tobytes()
    assert os.listdir(tmp_path) == ["link"]


@pytest.mark.parametrize("extension, dtype, zero, scale", [("sc16", "<i2", 0, 32767), ("cf32", "<f4", 0, 1),
                                                           ("cu8", "u1", 127.5, 127.5)])
def test_an_outputs_extension_sets_its_format(link, tmp_path, extension, dtype, zero, scale):
    name = tmp_path / f"out.{extension}"
    command("tx", link.sent.parent / "file", "-o", name, "--tx", 2)
    np.testing.assert_allclose((np.fromfile(name, dtype) - zero) / scale,
                               read_sigmf(link.sent).T.copy().view(np.float32).ravel(), atol=0.51 / max(scale,
                                                                                                        99))
    assert rx(name)["bytes"] == rx(name, "--raw", "--tx", 2)["bytes"] == len(link.data)
    assert "whatever its extension says" in command("channel", name, "-o", tmp_path / "out.wav").stderr


def with_metadata(link, folder, changes):
    metadata = json.loads(link.sent.read_text())
    metadata["global"].update(changes)
    (folder / "changed.sigmf-meta").write_text(json.dumps(metadata))
    (folder / "changed.sigmf-data").symlink_to(link.sent.with_suffix(".sigmf-data"))
    return folder / "changed"


@pytest.mark.parametrize("key, value, warning", [("core:sample_rate", None, "gives no sample rate"),
                                                 ("core:sample_rate", 0, "gives no sample rate"),
                                                 ("stbc:qam", None, "stbc:qam is null")])
def test_a_default_in_place_of_metadata_is_told_and_not_passed_on(link, tmp_path, key, value, warning):
    changed = with_metadata(link, tmp_path, {key: value})
    assert warning in rx(changed)["warnings"][0]
    assert warning in command("channel", changed, "-o", tmp_path / "out").stderr
    assert key not in json.loads((tmp_path / "out.sigmf-meta").read_text())["global"]


@pytest.mark.parametrize("key, good", [("code", "ill"), ("mapping", "gray"), ("rate", "3/4")])
@pytest.mark.parametrize("rest", ["\0\x1b[2J", "\x1b]0;title\a", "\x9b2J"])
def test_control_codes_in_a_setting_are_refused_and_shown_as_text(link, tmp_path, key, good, rest):
    said = command("rx", with_metadata(link, tmp_path, {f"stbc:{key}": good + rest}), status=2).stderr
    assert f"{key} is '{good}\\x" in said and said.strip().isprintable()


def test_a_packet_at_an_absurd_offset_is_refused(tmp_path):
    bits = reference_waveform.burst_bits([{"kind": 1, "offset": 2**40 - 9, "payload": b"x"}], 2)
    np.complex64(reference_waveform.burst(bits, 2, 4, "3/4", 8, "ill", "gray", 64,
                                          16)).T.tofile(tmp_path / "far")
    assert "--max-bytes" in rx(tmp_path / "far", "--tx", 2, "-o", tmp_path / "copy", status=1)["problems"][0]
    assert (tmp_path / "copy").stat().st_size == 0


@pytest.mark.parametrize(
    "spoil, words, advice",
    [(lambda x: 0 * x, "", "all zero"), (lambda x: x[:0], "", "empty"),
     (lambda x: np.random.default_rng(0).standard_normal(x.size * 2, np.float32), "", "no signal"),
     (lambda x: np.int16(x.view(np.float32) * 9000), "", "try --format ci16"),
     (lambda x: np.uint8(x.view(np.float32) * 80 + 128), "--format ci8", "try --format cu8"),
     (lambda x: x, "--format sc16", "try --format cf32"), (lambda x: x, "--rx 2", "try --rx 3"),
     (lambda x: 1j * x.conj(), "", "I and Q are swapped"), (lambda x: x, "--swap-iq", "leave out --swap-iq"),
     (lambda x: x, "--prefix 8", "try --fft-size 64 --prefix 16"),
     (lambda x: x + np.random.default_rng(0).normal(0, 0.3, x.shape).astype(np.float32), "", "too noisy")])
def test_when_nothing_decodes_the_likely_cause_is_named(link, tmp_path, spoil, words, advice):
    spoil(read_sigmf(link.heard).T.copy()).tofile(tmp_path / "raw")
    result = rx(tmp_path / "raw", "--tx", 2, "--rx", 3, *words.split(), status=1)
    assert advice in result["likely_cause"] and result["packets_ok"] == 0


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.images, self.text = set(), {}, ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            self.images[dict(attributes)["alt"]] = base64.b64decode(
                dict(attributes)["src"].split("base64,")[1])

    def handle_data(self, data):
        self.text += data


def test_the_report_the_bursts_and_the_channels(link, tmp_path):
    markup = '<script>alert("é")</script> & $x^$'
    metadata = json.loads(link.heard.read_text())
    metadata["global"]["core:description"] = markup + "\ud800"
    (tmp_path / "<b>.sigmf-meta").write_text(json.dumps(metadata))
    (tmp_path / "<b>.sigmf-data").symlink_to(link.heard.with_suffix(".sigmf-data"))
    rx("<b>", "--report", "page.html", "--bursts", "bursts.jsonl", "--channels", "room.npy", cwd=tmp_path)

    page = Page((tmp_path / "page.html").read_text())
    assert page.text.index("Received completely, with a margin of") < page.text.index(markup)
    assert markup in page.text and "<b>" in page.text and not page.tags & {"script", "b", "link"}
    assert len(page.images) == 16 and all(image.startswith(b"\x89PNG") for image in page.images.values())
    bursts = [json.loads(line) for line in (tmp_path / "bursts.jsonl").read_text().splitlines()]
    np.testing.assert_allclose([burst["time"] * 1.25e6 for burst in bursts], 127 + LENGTH * np.arange(20),
                               atol=3)
    room = np.load(tmp_path / "room.npy")
    assert room.shape == (20, 48, 3, 2) and np.mean(abs(room)**2) == pytest.approx(1, rel=0.3)
    np.testing.assert_allclose(np.mean(abs(room[4])**2, axis=0).ravel(), bursts[4]["channel_power"], rtol=0.1)
    assert ber("--snr 5 --channel", tmp_path / "room.npy")["rx"] == 3
    command("channel", link.sent, "-o", "again", "--channel", "room.npy", "--snr", 20, cwd=tmp_path)
    rx("again", cwd=tmp_path)


def test_a_pipe_gets_its_report_too(link, tmp_path):
    with open(link.heard.with_suffix(".sigmf-data")) as data:
        rx("-", "--tx", 2, "--rx", 3, "--report", tmp_path / "page.html", stdin=data)
    assert "Spectrum" in Page((tmp_path / "page.html").read_text()).images


@pytest.mark.parametrize("words", [
    "rx sent -o sent.sigmf-data", "rx sent.sigmf-data -o alias", "rx sent --report hard",
    "rx sent --bursts sent.sigmf-meta", "rx sent -o a.npy --channels ./a.npy",
    "rx - --tx 2 -o sent.sigmf-data", "channel sent -o ./sent.sigmf-data",
    "tx sent.sigmf-data -o sent --tx 2", "channel hard --tx 2 -o sent"
])
def test_an_output_never_overwrites_an_input(link, tmp_path, words):
    for suffix in ".sigmf-meta", ".sigmf-data":
        (tmp_path / f"sent{suffix}").write_bytes(link.sent.with_suffix(suffix).read_bytes())
    (tmp_path / "alias").symlink_to("sent.sigmf-meta")
    os.link(tmp_path / "sent.sigmf-data", tmp_path / "hard")
    with open(tmp_path / "hard") as data:
        assert "would overwrite" in command(*words.split(), status=2, cwd=tmp_path, stdin=data).stderr
    rx(tmp_path / "sent")


def test_a_full_disk_leaves_a_recording_that_opens(link, tmp_path):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300001, 300001))

    result = command("channel", link.sent, "-o", tmp_path / "part", status=2, preexec_fn=small_files)
    assert "too large" in result.stderr
    result = rx(tmp_path / "part", status=1)
    assert result["packets_ok"] == 9 and not result["warnings"]
    assert "No space" in command("rx", link.sent, "-o", "/dev/full", status=2).stderr


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_recording_opens_and_does_not_pass_as_whole(tmp_path, interruption):
    data = tmp_path / "part.sigmf-data"
    with subprocess.Popen([PROGRAM, "tx", "-", "-o", data, "--tx", "2"], stdin=subprocess.PIPE) as process:
        process.stdin.write(random_bytes(10 * PAYLOAD + 5))
        process.stdin.flush()
        wait_for(lambda: data.exists() and data.stat().st_size == 10 * LENGTH * 16)
        process.send_signal(interruption)
        assert process.wait(20) != 0
    assert rx(data, status=1)["missing"] == [[10 * PAYLOAD, None]]


@pytest.mark.parametrize("words, message", [("tx file -o x", "tx is not set"),
                                            ("tx file --tx 2", "one of -o and --usrp"),
                                            ("tx nothing -o x --tx 2", "No such file"),
                                            ("tx file -o no/x --tx 2", "a folder that exists"),
                                            ("tx file -o x --tx 2 --qam 5", "qam is 5; allowed"),
                                            ("tx file -o x --tx 99999999999", "tx is 99999999999"),
                                            ("rx", "either a recording or --usrp"),
                                            ("rx sent --start 5", "start is 5.0; allowed: below"),
                                            ("rx sent --stop -1", "stop is -1.0"),
                                            ("rx sent --format f32", "format is 'f32'; allowed"),
                                            ("rx sent -o - --bursts /dev/stdout", "allowed: one"),
                                            ("rx sent --channels /dev/stdout", "a regular file"),
                                            ("rx sent --record x", "only with --usrp"),
                                            ("rx sent --detector zf", "detector is 'zf'"),
                                            ("rx sent --rx 0", "rx is 0"),
                                            ("rx . --tx 2", "not a regular file"),
                                            ("channel sent -o x --snr nan", "snr is nan"),
                                            ("channel sent -o x --paths 0", "--paths: '0'"),
                                            ("channel sent -o x --rx-gains 1", "has 1 values"),
                                            ("channel sent.sigmf-data --raw -o x", "tx is 1; allowed")])
def test_bad_arguments_exit_2(link, words, message):
    assert message in command(*words.split(), status=2, cwd=link.sent.parent).stderr
    assert not list(link.sent.parent.glob("x*"))


@pytest.mark.parametrize("words, setting", [
    ("rx sent --gain 3", "gain"), ("rx sent --frequency 1e9", "frequency"),
    ("rx sent --record-format ci16", "record_format"),
    ("tx file --tx 2 -o out --lo-offset 1e6", "lo_offset"),
    ("tx file --tx 2 -o - --frequency 1e9", "frequency"), ("channel sent -o out --snapshot 1", "snapshot"),
    ("channel sent -o out --tone-spacing 9", "tone_spacing"),
    ("ber --link --tx 2 --snr 9 --snapshot 1", "snapshot"), ("bench itpp --tx 4", "tx"),
    ("bench detectors --fec matched", "fec")])
def test_a_flag_that_would_have_no_effect_is_refused(words, setting, tmp_path):
    (tmp_path / "file").write_bytes(b"text")
    command("tx", "file", "--tx", 2, "-o", "sent", cwd=tmp_path)
    assert f"{setting} is set to " in command(*words.split(), status=2, cwd=tmp_path).stderr


def test_bench_times_the_link_that_it_is_given():
    result = json.loads(command(*"bench link --tx 3 --qam 16 --seconds 0 --json".split()).stdout)
    assert [row["name"] for row in result["results"]] == ["rx 3x3 16-QAM 22 dB", "tx 3x3 16-QAM"]


def test_bench_answers_for_one_link_in_words():
    flags = "--tx 4 --qam 16 --rate 2/3 --fft-size 128 --data-matrices 4 --sample-rate 2e6".split()
    answers = json.loads(command("bench", "link", *flags, "--rx", 6, "--seconds", 0, "--json").stdout)["link"]
    sent = stbc.transmit(bytes(300_000), tx=4, qam=16, rate="2/3", fft_size=128, data_matrices=4,
                         sample_rate=2e6)
    assert answers["net_bit_rate"] == pytest.approx(8 * 300_000 * 2e6 / sent.shape[1], rel=0.015)
    powers = np.cumsum(np.fft.fftshift(abs(np.fft.fft(sent[0]))**2))
    low, high = np.searchsorted(powers, powers[-1] * np.array([0.005, 0.995])) * 2e6 / sent.shape[1]
    assert answers["occupied_bandwidth"] == pytest.approx(high - low, rel=0.02)
    for offset_db, works in (2, True), (-2, False):
        heard = stbc.propagate(sent[:, :30_000], 6, answers["snr_needed_db"] + offset_db,
                               paths=[(0, 0), (2.3, -3), (4.6, -6)])
        bursts = stbc.receive(heard, tx=4, fft_size=128).bursts[:-1]
        assert (sum(burst.packets_bad for burst in bursts) == 0) == works
    words = " ".join(command("bench", "link", *flags, "--rx", 1, "--seconds", 0).stdout.split())
    assert "carries" in words and "Mbit/s" in words and "loses more than one packet in ten" in words
