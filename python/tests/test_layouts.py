# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays and text as people save them. Only the receiver can tell some of their layouts apart."""
import h5py
import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc._recording.opening import open_recording
from gnuradio.stbc._recording.reader import excerpt
from gnuradio.stbc._survey.layouts import with_confirmed_layout
from scipy.io import savemat
from scipy.signal import resample_poly

from field import bursts, noisy, room
from helpers import command
from link_helpers import RATE, burst_bytes, random_bytes, replay, rx
from reference import gaussians


def heard(antennas):
    random = np.random.default_rng(antennas)
    return np.complex64(noisy(random, room(random, bursts(antennas, 6), antennas),
                              22)[:, :4800 * antennas] / 8)


Y2, Y4 = heard(2), heard(4)


def assert_reads(name, samples, rate=None, atol=0, **options):
    recording = with_confirmed_layout(open_recording(name, **options))
    np.testing.assert_allclose(excerpt(recording, 0, 10**5), samples, atol=atol)
    np.testing.assert_allclose(excerpt(recording, 2399, 2500), samples[:, 2399:4899], atol=atol)
    assert recording.sample_rate == rate and not recording.warnings
    return recording


def framed(y, frames):
    return y.reshape(len(y), frames, -1).transpose(2, 0, 1)  # [sample, antenna, frame]


def times(y, unit=1):
    return np.arange(y.shape[1]) / RATE / unit


ARRAYS = {
    "iq,antenna,time": lambda y: np.stack([y.real, y.imag]),
    "antenna,iq,time": lambda y: np.stack([y.real, y.imag], 1),
    "iq,time,antenna": lambda y: np.stack([y.real.T, y.imag.T]),
    "time,iq+antenna": lambda y: np.c_[y.real.T, y.imag.T],
    "antenna+iq,time": lambda y: np.stack([y.real, y.imag], 1).reshape(2 * len(y), -1),
    "time,antenna,frame": lambda y: framed(y, 4),
    "time,frame,antenna": lambda y: framed(y, 3).swapaxes(1, 2),
    "frame,antenna,time": lambda y: framed(y, 150).T,
    "time,antenna,frame,iq": lambda y: np.stack([framed(y, 2).real, framed(y, 2).imag], -1)}


@pytest.mark.parametrize("layout", ARRAYS)
@pytest.mark.parametrize("y", [Y2, Y4], ids=len)
def test_the_layout_is_given_or_confirmed(layout, y, tmp_path):
    np.save(tmp_path / "x.npy", ARRAYS[layout](y))
    assert_reads(tmp_path / "x.npy", y)
    assert not assert_reads(tmp_path / "x.npy", y, layout=layout).findings


def test_a_layout_is_confirmed_at_another_rate_and_in_every_interface(tmp_path):
    savemat(name := tmp_path / "x.mat", {"rx": framed(resample_poly(Y4, 2, 1, axis=1), 6).swapaxes(1, 2)})
    result = rx(name, status=(0, 1))
    assert result["rx"] == 4 and result["bytes"] >= 5 * burst_bytes(4)
    assert "packets confirm the layout time,frame,antenna" in result["capture"]["findings"]
    assert len(replay(name).samples) == stbc._companion.antennas_in([name], "") == 4
    assert stbc.receive(name).data.startswith(random_bytes(6 * burst_bytes(4))[:5000])


def test_a_layout_that_nothing_confirms_is_asked_for(tmp_path):
    np.save(name := tmp_path / "x.npy", framed(gaussians(np.random.default_rng(0), 3, 4000), 2))
    warning, = with_confirmed_layout(open_recording(name)).warnings
    assert "taken as time,antenna,frame, but may be time,frame,antenna; --layout" in warning
    for layout in "time,antenna", "time,time,frame", "time,antenna,iq", "rows":
        with pytest.raises(ValueError, match=f"layout is '{layout}'.*allowed"):
            open_recording(name, layout=layout)


@pytest.mark.parametrize("values, rate", [
    (np.c_[times(Y4), Y4.T], RATE), (np.c_[Y4.T, times(Y4) + 7].T, RATE),
    (np.complex64(np.c_[times(Y4), Y4.T]), RATE), (np.c_[times(Y4, 1e-6), Y4.T], None),
    (np.c_[np.arange(Y4.shape[1]), times(Y4), Y4.T.copy().view("f4")], RATE)], ids=range(5))
def test_a_time_column_is_no_antenna(values, rate, tmp_path):
    np.save(tmp_path / "x.npy", values)
    assert "is left out" in assert_reads(tmp_path / "x.npy", Y4, rate).findings[0]


def test_a_dead_antenna_is_no_time_column(tmp_path):
    np.save(tmp_path / "x.npy", np.c_[np.zeros(Y2.shape[1]), Y2.T])
    assert open_recording(tmp_path / "x.npy").antennas == 3


def cells(items):
    array = np.empty(len(items), object)
    array[:] = list(items)
    return array


@pytest.mark.parametrize("variables", [
    {"I": Y4.real.T, "Q": Y4.imag.T}, {"rx_im": Y4.imag, "rx_re": Y4.real},
    {"data": {"real": framed(Y4, 5).real, "imag": framed(Y4, 5).imag}},
    {"rx": cells(Y4[..., None])}, {"frames": cells(framed(Y4, 12).transpose(2, 0, 1))},
    {"antenna": np.array([(row, 20) for row in Y4], [("iq", object), ("gain", object)])},
    {"antenna": np.array([(row.real, row.imag) for row in Y4], [("I", object), ("Q", object)])},
    {f"rx{8 + number}": row for number, row in enumerate(Y4)},
    {f"{name}{number}": part for number, row in enumerate(Y4) for name,
     part in (("I", row.real), ("Q", row.imag))}],
    ids=range(9))
def test_a_capture_in_several_variables(variables, tmp_path):
    savemat(tmp_path / "x.mat", {**variables, "t": times(Y4)})
    assert_reads(tmp_path / "x.mat", Y4, None if {"data", "frames"} & set(variables) else RATE)


def test_cells_of_matlab_7_3_and_parts_by_name(tmp_path):
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        references = [file.create_dataset(f"#refs#/{number}", data=np.rec.fromarrays(
            [row.real, row.imag], names="real,imag")[None]).ref for number, row in enumerate(Y4)]
        file["rx"] = np.array(references, h5py.ref_dtype)[:, None]
        file["I"], file["Q"] = Y2.real, Y2.imag
    with open(tmp_path / "x.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    with pytest.raises(ValueError, match=r"several arrays.*'I\+Q'.*'rx\{#\}'"):
        open_recording(tmp_path / "x.mat")
    assert_reads(tmp_path / "x.mat", Y4, array="rx")
    assert_reads(tmp_path / "x.mat", Y2, array="I,Q")


def table(columns, separator=",", mark=".", form="{:.6f}"):
    return "".join(separator.join(form.format(value).replace(".", mark) for value in row) + "\n"
                   for row in np.transpose(columns))


I0, Q0, I1, Q1 = COLUMNS = Y2.T.copy().view("f4").T


@pytest.mark.parametrize("text, rate", [
    (table(COLUMNS), None), (table(COLUMNS, ";", ","), None), (table(COLUMNS, " ", ","), None),
    (table(COLUMNS, ", ", form="{:+.6E}"), None), (table(COLUMNS, "", form="{:15.6e}"), None),
    (table(COLUMNS, ",", ",", '"{:.6f}"'), None), (table(COLUMNS, "\t").replace("\n", "\t\r\n\r\n"), None),
    ("Messung 3, Raum 12 \u2013 20\u00b0C\nSample rate: 2,5 MHz\n\nI0;Q0;I1;Q1\n" + table(COLUMNS, ";", ","),
     2.5e6),
    ("# Q1 I1 Q2 I2\n" + table([Q0, I0, Q1, I1], " "), None),
    ("re_a|re_b|im_a|im_b|gain\n" + table([I0, I1, Q0, Q1, 0 * I0 + 30], "|"), None),
    (table([I0, I1, Q0, Q1]), None), (table([times(Y2), *COLUMNS], form="{:.5f}"), RATE),
    ("Time (ms),I1,Q1,I2,Q2\n" + table([times(Y2, 1e-3), *COLUMNS]), RATE),
    ("date,a,b,c,d\n" + "".join(f"2024-01-02 03:04:05,{line}\n" for line in table(COLUMNS).split()), None),
    (table(Y2, form="({:.6f})"), None), (table(Y2, "\t").replace("j", "i"), None), (table(COLUMNS.T), None)],
    ids=range(17))
def test_text_in_any_usual_form(text, rate, tmp_path):
    for encoding in "utf-8", "utf-16", "cp1252":
        (tmp_path / "x").write_bytes(text.encode(encoding))
        assert_reads(tmp_path / "x", Y2, rate, atol=1e-5)


def test_bad_lines_keep_the_timing_and_are_named(tmp_path):
    lines = ("I0,Q0,I1,Q1\n" + table(COLUMNS)).splitlines()
    lines[3000], lines[-1] = "0.1,#VALUE!,,0.2", "0.1,0."
    (tmp_path / "x").write_text("\n".join([*lines[:2000], lines[0], *lines[2000:]]))
    recording = open_recording(tmp_path / "x")
    np.testing.assert_allclose(excerpt(recording, 3000, 999), Y2[:, 3000:3999], atol=1e-5)
    assert "1 lines have no numbers, and are left out; the first is line 2001" in recording.warnings[0]
    assert "2 lines lack a number, which is taken as zero; the first is line 3002" in recording.warnings[1]


@pytest.mark.parametrize("text, message", [
    ("9;-3\n" * 1500 + "1.234;987\n-120;2.500\n" * 200, "1.234 .* column 1.*thousands"),
    (table(COLUMNS, ",", ","), "both the separator and the decimal")], ids=range(2))
def test_ambiguous_text_is_refused(text, message, tmp_path):
    (tmp_path / "x").write_text(text)
    with pytest.raises(ValueError, match=message):
        open_recording(tmp_path / "x")


def test_counts_in_text_are_blamed_for_nothing(tmp_path):
    (tmp_path / "x.csv").write_text(table(COLUMNS * 30000, form="{:.0f}"))
    result = rx(tmp_path / "x.csv", "--stop", "7ms", status=1)
    assert result["packets_ok"] and not result["causes"] and not result["warnings"]
    assert "only with a NumPy" in command("rx", tmp_path / "x.csv", "--raw", "--layout", "time",
                                          status=2).stderr
