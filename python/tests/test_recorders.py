# SPDX-License-Identifier: GPL-3.0-or-later
"""Files of SDR programs: WAV with wrong lengths and with their own chunks, .sdriq, and telling names."""
import struct
import zlib

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.stbc._recording.opening import open_recording
from gnuradio.stbc._recording.reader import excerpt

from helpers import run

COUNTS = np.random.default_rng(0).integers(-3000, 3000, (900, 4)).astype("<i2")
SAMPLES = (COUNTS / 2**15).view(complex).T
FORMAT = struct.pack("<HHIIHH", 1, 4, 2_000_000, 16_000_000, 8, 16)


def chunk(name, content, size=None):
    return name + struct.pack("<I", len(content) if size is None
                              else size) + content + bytes(len(content) % 2)


def wav(size=None, before=b"", after=b"", mark=b"RIFF", data=COUNTS.tobytes()):
    return chunk(mark, b"WAVE" + before + chunk(b"fmt ", FORMAT) + chunk(b"data", data, size) + after, 36)


def opened(path, content=None, samples=SAMPLES, **options):
    if content is not None:
        path.write_bytes(content)
    recording = open_recording(path, **options)
    np.testing.assert_allclose(excerpt(recording, 0, 9999), samples, atol=1e-7)
    return recording


def ds64(size):
    return chunk(b"ds64", struct.pack("<QQQI", 0, size, 0, 0))


@pytest.mark.parametrize("content, is_wrong", [
    (wav(0), True), (wav(800), True), (wav(2**32 - 1), True), (wav(0) + b"\1\2\3", True),
    (wav(2**32 - 1, ds64(0), mark=b"RF64"), True), (wav(2**32 - 1, ds64(7200), mark=b"BW64"), False),
    (wav(before=chunk(b"JUNK", b"odd"), after=chunk(b"LIST", bytes(20001))), False)], ids=range(7))
def test_all_samples_are_read_whatever_length_the_header_has(content, is_wrong, tmp_path):
    warnings = opened(tmp_path / "x", content).warnings
    assert ["it has 900 samples" in warning for warning in warnings] == [True] * is_wrong


@pytest.mark.parametrize("stated, after", [(7200, b""), (7200, chunk(b"LIST", bytes(80))), (2**32 - 1, b""),
                                           (0, b"")], ids=range(4))
def test_a_wav_past_4_gib(stated, after, tmp_path):
    with open(tmp_path / "x", "wb") as file:
        file.write(wav(stated, data=b""))
        file.seek(2**32, 1)  # a hole, which takes no space
        file.write(COUNTS.tobytes() + after)
    recording = open_recording(tmp_path / "x")
    assert recording.end == 2**29 + 900 and "longer than its header says" in recording.warnings[0]
    np.testing.assert_allclose(excerpt(recording, 2**29, 999), SAMPLES)


@pytest.mark.parametrize("container", [blocks.FORMAT_WAV, blocks.FORMAT_RF64])
@pytest.mark.parametrize("encoding, step", [(blocks.FORMAT_PCM_U8, 2**-7), (blocks.FORMAT_PCM_24, 2**-23),
                                            (blocks.FORMAT_DOUBLE, 1e-9)])
def test_what_libsndfile_writes(container, encoding, step, tmp_path):
    top, sink = gr.top_block(), blocks.wavfile_sink(str(tmp_path / "x"), 4, 10**6, container, encoding)
    for port, column in enumerate(COUNTS.T):
        top.connect(blocks.vector_source_f(column / 2**15), (sink, port))
    run(top)
    sink.close()
    recording = open_recording(tmp_path / "x")
    np.testing.assert_allclose(excerpt(recording, 0, 9999), SAMPLES, atol=1.5 * step)
    assert not recording.warnings


def test_big_endian_and_wave64(tmp_path):
    header = struct.pack(">4sI8sIHHIIHH4sI", b"RIFX", 0, b"WAVEfmt ", 16, 1, 4, 9, 72, 8, 16, b"data", 7200)
    assert not opened(tmp_path / "x", header + COUNTS.astype(">i2").tobytes()).warnings
    guid = bytes.fromhex("f3acd3118cd100c04f8edb8a")
    wave64 = b"riff" + bytes.fromhex("2e91cf11a5d628db04c10000") + bytes(8) + b"wave" + guid + b"".join(
        name + guid + struct.pack("<Q", 24 + len(content)) + content
        for name, content in ((b"fmt ", FORMAT), (b"data", COUNTS.tobytes())))
    assert not opened(tmp_path / "x", wave64).warnings


XML = '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="2450000000" SampleRate="2000000"/>'


@pytest.mark.parametrize("place", ["before", "after"])
@pytest.mark.parametrize("auxi", [bytes(32) + struct.pack("<II", 2_450_000_000, 66_666_667) + bytes(124),
                                  XML.encode("utf-16"), XML.encode()], ids=range(3))
def test_the_centre_in_an_auxi_chunk(auxi, place, tmp_path):
    recording = opened(tmp_path / "x", wav(**{place: chunk(b"auxi", auxi)}))
    assert (recording.tracks[0].frequency, recording.sample_rate, recording.warnings) == (2.45e9, 2e6, [])


@pytest.mark.parametrize("bits, kind", [(16, "<i2"), (24, "<i4")])
def test_sdrangels_header(bits, kind, tmp_path):
    header = struct.pack("<IQQII", 2_000_000, 5_800_000_000, 1_700_000_000_000, bits, 0)
    content = header + struct.pack(
        "<I", zlib.crc32(header)) + (COUNTS[:, :2].astype(kind) << bits - 16).tobytes()
    recording = opened(tmp_path / "x", content, SAMPLES[:1])
    assert (recording.tracks[0].frequency, recording.sample_rate, recording.warnings) == (5.8e9, 2e6, [])


@pytest.mark.parametrize("name, centre, rate", [
    ("gqrx_20240102_030405_2450000000_1800000_fc.raw", 2.45e9, 1.8e6),
    ("baseband_433920000Hz_14-17-29_09-10-2025.wav", 433.92e6, 2e6),
    ("SDRSharp_20240102_030405Z_915000000Hz_IQ.wav", 915e6, 2e6),
    ("SDRSharp_20140102_030405Z_868300kHz_IQ.wav", 868.3e6, 2e6), ("14-17-29_100500000Hz.wav", 100.5e6, 2e6),
    ("test_5Hz_2.raw", None, None)])
def test_what_a_files_name_says_is_taken_and_noted(name, centre, rate, tmp_path):
    content = wav() if name.endswith("wav") else SAMPLES.T.astype("c8").tobytes()
    recording = opened(tmp_path / name, content, antennas=2)
    assert (recording.tracks[0].frequency, recording.sample_rate) == (centre, rate)
    assert ["from the file's name" in text for text in recording.findings] == [True] * bool(centre)
    assert opened(tmp_path / name, antennas=2, sample_rate=5e6).sample_rate == 5e6


def test_a_header_goes_before_a_name(tmp_path):
    auxi = chunk(b"auxi", bytes(32) + struct.pack("<II", 144_000_000, 0))
    recording = opened(tmp_path / "SDRSharp_20240102_030405Z_915000000Hz_IQ.wav", wav(before=auxi))
    assert recording.tracks[0].frequency == 144e6 and not recording.findings
