# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures that other tools have put into WAV files, arrays and compressed archives."""
import bz2
import gzip
import io
import json
import lzma
import os
import pickle
import sys
import tarfile
import warnings
import wave
import zipfile

import h5py
import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.stbc._recording.opening import open_recording
from gnuradio.stbc._recording.reader import excerpt
from scipy.io import savemat, wavfile

from helpers import command, mutated, run
from link_helpers import replay, rx
from reference import gaussians

SAMPLES = np.complex64(gaussians(np.random.default_rng(0), 3, 1500) / 8)
PAIRS = np.stack([SAMPLES.real, SAMPLES.imag], axis=-1)  # [antenna, time, part]
COLUMNS = SAMPLES.T.copy().view(np.float32)  # I0 Q0 I1 Q1 ...
META = json.dumps({"global": {"core:datatype": "cf32_le", "core:num_channels": 3}})


def read(*names, **options):
    recording = open_recording(names, **options)
    return excerpt(recording, 0, 10**4), recording


def assert_reads(name, samples=SAMPLES, rate=None, atol=0, **options):
    got, recording = read(name, **options)
    np.testing.assert_allclose(got, samples, atol=atol)
    np.testing.assert_array_equal(excerpt(recording, 701, 99), got[:, 701:800])
    assert recording.sample_rate == rate
    return recording


@pytest.mark.parametrize("kind, scale, zero", [("f4", 1, 0), ("f8", 1, 0), ("i2", 2**15, 0), ("i4", 2**31, 0),
                                               ("u1", 128, 128)])
def test_wav_of_every_depth_under_any_name(kind, scale, zero, tmp_path):
    wavfile.write(tmp_path / "x.dat", 2_000_000, (COLUMNS * scale + zero).astype(kind))
    assert not assert_reads(tmp_path / "x.dat", rate=2e6, atol=2 / scale if scale > 1 else 0).warnings


def test_wav_of_24_bits_for_each_antenna_and_rf64(tmp_path):
    for antenna, row in enumerate(PAIRS):
        with wave.open(str(tmp_path / f"{antenna}.wav"), "wb") as file:
            file.setparams((2, 3, 10**6, 0, "NONE", ""))
            file.writeframes((row * 2**31).astype("<i4").view("u1").reshape(-1, 4)[:, 1:].tobytes())
    np.testing.assert_allclose(replay([tmp_path / f"{i}.wav" for i in range(3)]).samples, SAMPLES, atol=1e-6)
    top, sink = gr.top_block(), blocks.wavfile_sink(str(tmp_path / "x"), 6, 10**6, blocks.FORMAT_RF64,
                                                    blocks.FORMAT_FLOAT)
    for port, column in enumerate(COLUMNS.T):
        top.connect(blocks.vector_source_f(column), (sink, port))
    run(top)
    sink.close()
    assert (tmp_path / "x").read_bytes().startswith(b"RF64")
    assert_reads(tmp_path / "x", rate=1e6)


def test_a_wav_whose_header_disagrees_with_its_length_warns(tmp_path):
    wavfile.write(tmp_path / "x.wav", 10**6, COLUMNS)
    whole = (tmp_path / "x.wav").read_bytes()
    (tmp_path / "x.wav").write_bytes(whole[:-24 * 500])
    assert "not as long" in assert_reads(tmp_path / "x.wav", SAMPLES[:, :1000], 1e6).warnings[0]
    (tmp_path / "x.wav").write_bytes(whole + bytes(10**5))
    longer = np.pad(SAMPLES, ((0, 0), (0, 10**5 // 24)))
    assert "longer than" in assert_reads(tmp_path / "x.wav", longer, 1e6).warnings[0]


def write_hdf5(name, matlab=False, **arrays):
    with h5py.File(name, "w", userblock_size=512 * matlab) as file:
        for key, values in arrays.items():
            values = np.asarray(values)
            if matlab and values.dtype.kind == "c":
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file[key] = np.atleast_2d(values).T if matlab else values
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file" * matlab)


WRITERS = {
    "npy": lambda name, **arrays: np.save(open(name, "wb"), arrays["rx"]),
    "npz": lambda name, **arrays: np.savez_compressed(open(name, "wb"), **arrays),
    "mat": lambda name, **arrays: savemat(name, arrays, appendmat=False, do_compression=True),
    "mat73": lambda name, **arrays: write_hdf5(name, True, **arrays), "hdf5": write_hdf5}


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("values", [
    SAMPLES, SAMPLES.T, SAMPLES.T.astype(">c16", order="C"), SAMPLES[None], PAIRS, PAIRS.swapaxes(0, 1),
    np.moveaxis(PAIRS, 2,
                0), (PAIRS * 2**15).astype("i2")], ids=lambda values: f"{values.shape}{values.dtype}")
def test_arrays_in_every_layout(form, values, tmp_path):
    WRITERS[form](str(tmp_path / "x"), rx=values, fs=2e6, t=np.arange(1500.0), h=SAMPLES[:, :3])
    assert_reads(tmp_path / "x", rate=None if form == "npy" else 2e6, atol=1e-4)


@pytest.mark.parametrize("values, antennas", [(COLUMNS, None), (SAMPLES.view("f4"), None),
                                              (SAMPLES.T.ravel(), 3), (COLUMNS.ravel(), 3)])
def test_pairs_and_antennas_that_are_interleaved(values, antennas, tmp_path):
    np.save(tmp_path / "x.npy", np.ascontiguousarray(values))
    assert bool(
        assert_reads(tmp_path / "x.npy", antennas=antennas).open_layouts) == (values.dtype.kind == "f")


def test_structures_attributes_and_the_oldest_matlab_form(tmp_path):
    savemat(tmp_path / "a.mat", {"capture": {"iq": SAMPLES.T, "Fs": 5e6, "fc": 2.4e9, "note": "text"}})
    assert assert_reads(tmp_path / "a.mat", rate=5e6).tracks[0].frequency == 2.4e9
    savemat(tmp_path / "b", {"rx": SAMPLES}, format="4", appendmat=False)
    assert_reads(str(tmp_path / "b"))
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("run/iq", data=SAMPLES, compression="gzip").attrs["sample_rate"] = 3e6
    assert_reads(tmp_path / "c.h5", rate=3e6)


@pytest.mark.parametrize("form", ["npz", "mat", "hdf5"])
def test_of_several_arrays_one_must_be_named(form, tmp_path):
    WRITERS[form](name := str(tmp_path / "x"), rx=SAMPLES, sent=SAMPLES[0] * 2)
    with pytest.raises(ValueError, match=r"'rx' \(3 x 1500 complex64\), 'sent'.*--array"):
        read(name)
    assert_reads(name, array="rx")
    assert_reads(name, np.vstack([SAMPLES[0] * 2, SAMPLES]), array="sent,rx")
    with pytest.raises(ValueError, match="array is 'other'; allowed"):
        read(name, array="other")


@pytest.mark.parametrize("module, form", [("h5py", "hdf5"), ("scipy", "mat")])
def test_a_missing_library_is_named_with_its_package(module, form, tmp_path, monkeypatch):
    WRITERS[form](str(tmp_path / "x"), rx=SAMPLES)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=f"python3-{module}"):
        read(tmp_path / "x")


def test_a_cut_npy_file_gives_what_it_has(tmp_path):
    np.save(tmp_path / "x.npy", SAMPLES.T.copy())
    os.truncate(tmp_path / "x.npy", 128 + 24 * 1000 + 5)
    assert "cut short" in assert_reads(tmp_path / "x.npy", SAMPLES[:, :1000]).warnings[0]


@pytest.mark.parametrize("suffix, kind", [("complex16s", "i1"), ("complex32s", "i2"), ("complex", "f4")])
def test_the_extensions_of_universal_radio_hacker(suffix, kind, tmp_path):
    scale = 1 if kind == "f4" else -float(np.iinfo(kind).min)
    (COLUMNS * scale).astype(kind).tofile(tmp_path / f"x.{suffix}")
    assert_reads(tmp_path / f"x.{suffix}", atol=0.02, antennas=3)


def packed(kind, data=COLUMNS.tobytes()):
    members, file = {"x/x.sigmf-data": data, "x/x.sigmf-meta": META.encode()}, io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
    else:
        with tarfile.open(fileobj=file, mode=f"w:{kind}") as archive:
            for name, content in members.items():
                (member := tarfile.TarInfo(name)).size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


@pytest.mark.parametrize("kind", ["gz", "xz", "zip"])
def test_compressed_sigmf_archives(kind, tmp_path, monkeypatch):
    (tmp_path / "x").write_bytes(packed(kind))
    np.testing.assert_array_equal(replay(tmp_path / "x").samples, SAMPLES)
    monkeypatch.setattr("gnuradio.stbc._recording.unpacking.ALWAYS_ALLOWED_BYTES", 10**6)
    (tmp_path / "x").write_bytes(packed(kind, bytes(6 * 10**6)))
    with pytest.raises(ValueError, match="unpacks to more than .* allowed: 200 times"):
        read(tmp_path / "x")


@pytest.mark.parametrize("suffix, pack", [("gz", gzip.compress), ("xz", lzma.compress),
                                          ("bz2", bz2.compress)])
@pytest.mark.parametrize("form", [*WRITERS, "wav", "sc16", "csv", "sigmf-data", "sigmf-meta"])
def test_every_format_when_compressed(form, suffix, pack, tmp_path):
    writers = {"wav": lambda name: wavfile.write(name, 10**6, COLUMNS),
               "sc16": (COLUMNS * 2**15).astype("i2").tofile,
               "csv": lambda name: np.savetxt(name, COLUMNS), "sigmf-data": COLUMNS.tofile,
               "sigmf-meta": lambda name: (tmp_path / name).write_text(META)}
    for each in ["sigmf-data", "sigmf-meta"] if "sigmf" in form else [form]:
        plain = tmp_path / f"x.{each}"
        writers.get(each, lambda name: WRITERS[form](name, rx=SAMPLES))(str(plain))
        (tmp_path / f"x.{each}.{suffix}").write_bytes(pack(plain.read_bytes()))
        plain.unlink()
    name = tmp_path / f"x.{form}.{suffix}"
    recording = assert_reads(name, rate=1e6 if form == "wav" else None, atol=1e-4, antennas=3)
    assert str(name) in recording.files and "/dev/fd" not in recording.tracks[0].name


def test_a_compressed_file_that_was_cut_off_or_is_a_bomb(tmp_path, monkeypatch):
    (tmp_path / "x.gz").write_bytes(gzip.compress(COLUMNS.tobytes(), 0)[:15 + 24 * 1000])
    assert "cut short" in assert_reads(tmp_path / "x.gz", SAMPLES[:, :1000], antennas=3).warnings[0]
    monkeypatch.setattr("gnuradio.stbc._recording.unpacking.ALWAYS_ALLOWED_BYTES", 10**6)
    for content in bytes(10**7), b"0,0\n" * 10**5, packed("zip", bytes(6 * 10**6)):
        (tmp_path / "x.gz").write_bytes(gzip.compress(content))
        with pytest.raises(ValueError, match="x.gz' unpacks to more than"):
            read(tmp_path / "x.gz")


def test_metadata_only_is_ignored_beside_a_dataset(tmp_path):
    COLUMNS.tofile(tmp_path / "x.bin")
    (tmp_path / "x.sigmf-meta").write_text(META[:-2]
                                           + ', "core:metadata_only": true, "core:dataset": "x.bin"}}')
    assert_reads(tmp_path / "x.sigmf-meta")


def saved(write, *values):
    write(file := io.BytesIO(), *values)
    return file.getvalue()


@pytest.mark.parametrize("name, content, message", [
    ("x", gzip.compress(bz2.compress(b"x")), "bzip2"), ("x", packed("gz")[:-8] + bytes(8), "be unpacked"),
    ("x", b"fLaC" + bytes(99), "FLAC"), ("x", b"TDSm" + bytes(99), "TDMS"), ("x", pickle.dumps(SAMPLES),
                                                                             "pickle"),
    ("x", b"only words\r\n" * 999, "text"), ("x", saved(wavfile.write, 8000, COLUMNS[:, 0]), "1 real-valued"),
    ("x", b"RIFF\0\0\0\0WAVEjunk", "WAV file that cannot"), ("x.sdriq", bytes(99), "as a SDRangel"),
    ("x", saved(np.save, np.array([{}])), "Python objects"), ("x", saved(np.save, SAMPLES)[:9000],
                                                              "antennas are"),
    ("x", saved(np.save, np.ones((99, 99, 99), "c8")), "99 x 99 x 99"), ("x", b"MATLAB 5.0" + bytes(999),
                                                                         "MATLAB"),
    ("x", b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5 file that cannot"),
    ("x.wav", np.random.default_rng(0).bytes(9000), "named as a WAV")], ids=lambda value: ascii(value)[:14])
def test_a_container_that_cannot_be_read_is_refused_by_name(name, content, message, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=message):
        read(tmp_path / name)
    assert read(tmp_path / name, raw=True)[1].tracks[0].form == "raw"


def test_a_matlab_file_that_crashes_scipy_is_refused(tmp_path):
    data = bytearray(saved(savemat, {"rx": SAMPLES}))
    data[176] = 0  # the type of the array's real part
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(ValueError, match="MATLAB file that cannot be read"):
        read(tmp_path / "x")


def test_raw_samples_are_not_taken_for_a_container(tmp_path):
    random = np.random.default_rng(1)
    for kind, level, zero in [("i1", 3, 0), ("u1", 3, 127), ("i2", 30, 0), ("i4", 9, 0), ("f4", 1, 0)] * 100:
        (random.normal(zero, level, 5000)).astype(kind).tofile(tmp_path / "x")
        assert open_recording(tmp_path / "x").tracks[0].form == "raw"


def test_a_container_in_a_pipe_is_refused(tmp_path):
    wavfile.write(tmp_path / "x", 10**6, COLUMNS)
    with open(tmp_path / "x") as pipe:
        assert "the pipe carries WAV" in command("rx", "-", "--rx", 3, stdin=pipe, status=2).stderr


@pytest.mark.parametrize("kind, scale, zero", [("i2", 3e4, 0), ("i2", 100, 0), ("i1", 120, 0),
                                               ("u1", 120, 128)])
def test_integers_read_as_floats_are_refused_by_channel_without_numpys_warnings(kind, scale, zero, tmp_path):
    (COLUMNS * scale + zero).astype(kind).tofile(tmp_path / "x")
    words = ["--tx", 3, "-o", tmp_path / "y"]
    with open(tmp_path / "x") as pipe:
        results = (command("channel", tmp_path / "x", *words, status=2),
                   command("channel", "-", *words, stdin=pipe, status=2))
    for said in (result.stderr for result in results):
        assert "look like integers" in said and "Warning" not in said
    result = rx(tmp_path / "x", "--rx", 3, *["--report", tmp_path / "page.html"] * (scale > 1000), status=1)
    assert "look like integers" in result["likely_cause"] and "Warning" not in result["stderr"]


def test_damaged_containers_open_or_are_refused(tmp_path):
    """STBC_FUZZ_ROUNDS sets the length of the run. SciPy and HDF5 parse their own files."""
    originals = [saved(wavfile.write, 10**6, COLUMNS[:300]), saved(np.save, SAMPLES[:, :300].T.copy()),
                 saved(np.savez, PAIRS[:, :300]), packed("gz", bytes(2400)), packed("zip", bytes(2400)),
                 gzip.compress(COLUMNS[:300].tobytes()), b"t;I;Q\n" + saved(np.savetxt, COLUMNS[:99, :3],
                                                                            "%.3f", ";")]
    random, opened = np.random.default_rng(0), 0
    rounds = int(os.environ.get("STBC_FUZZ_ROUNDS", 300))
    for original in originals * rounds:
        (tmp_path / "x").write_bytes(mutated(random, original, reach=150))
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            try:
                opened += read(tmp_path / "x")[0].shape[1] > 0
            except ValueError:
                pass
    assert 0.1 < opened / (len(originals) * rounds) < 0.9
