# SPDX-License-Identifier: GPL-3.0-or-later
"""Values as people type them, mistyped flags, and outputs that are what their names say."""
import csv
import json
import runpy
import subprocess

import numpy as np
import pytest
from gnuradio.stbc._cli import _parse
from gnuradio.stbc._reception.burst_files import burst_file

from field import bursts, noisy
from helpers import SOURCE, command


@pytest.mark.parametrize("words, name, value", [
    ("tx --frequency 2.45G", "frequency", 2.45e9), ("rx --sample-rate 1.25MS/s", "sample_rate", 1.25e6),
    ("rx --offset -40k", "offset", -4e4), ("rx --link-rate 1.1mhz", "link_rate", 1.1e6),
    ("rx --file-delays 0,80us", "file_delays", [0, 8e-5]), ("rx --max-bytes 2M", "max_bytes", 2_000_000),
    ("ber --delay-spread 300ns", "delay_spread", 3e-7), ("demo --snr 15dB", "snr", 15),
    ("ber --snr -2dB:2dB:2,9", "snr", [-2, 0, 2, 9]), ("tx --qam QPSK", "qam", 4),
    ("ber --qam 16qam", "qam", 16),
    ("bench --qam 64-QAM", "qam", 64), ("ber --clock-offset 5ppm", "clock_offset", 5),
    ("ber --paths 0:0,2.5:-3dB,300ns:-6", "paths", [(0, 0, 0), (2.5, 0, -3), (0, 3e-7, -6)]),
    ("ber --interferer 6dB,frequency=47k,on=2ms", "interferer",
     [{"power": 6, "frequency": 47e3, "on": 2e-3}]),
    ("rx -ofile", "output", "file")])
def test_units_and_names(words, name, value, capsys):
    assert getattr(_parse(words.split()), name) == value and not capsys.readouterr().err


@pytest.mark.parametrize("words, message", [
    ("rx --sample-rate 1.25m", "'1.25m'; allowed"), ("rx --start 3kHz", "'3kHz'; allowed"),
    ("demo --snr 15dBm", "'15dBm'; allowed"), ("tx --qam 8psk", "'8psk'; allowed"),
    ("ber --snr 10:2:20", "write 10:20:2"), ("rx x --repot y", "did you mean --report?"),
    ("channel x --ouput y", "did you mean --output?"), ("tx -qam 4", "did you mean --qam?"),
    ("tx --sample_rate=1M", "did you mean --sample-rate?"), ("rx --snr 3", "only in demo, channel"),
    ("chanel", "did you mean channel?"), ("channel x", "required: -o")])
def test_a_mistake_gets_one_line(words, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        _parse(words.split())
    line, = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("text, hint", [("0:2:10", "0:10:2"), ("-10:2:10", "-10:10:2"), ("0:10:3", None),
                                        ("0:5:5", None), ("4:4:1", None)])
def test_matlabs_order_is_pointed_out(text, hint, capsys):
    _parse(["ber", "--snr", text])
    said = capsys.readouterr().err
    assert f"write {hint}" in said if hint else not said


def test_bursts_as_csv_and_names_that_promise_another_format(tmp_path):
    np.save(name := tmp_path / "x.npy", noisy(np.random.default_rng(0), bursts(2, 5), 20))
    assert not command("rx", name, "--bursts", tmp_path / "b.csv", "--report", tmp_path / "r.html").stderr
    said = command("rx", name, "--bursts", tmp_path / "b.xlsx", "--report", tmp_path / "r.pdf", "--channels",
                   tmp_path / "c.csv").stderr
    for promised, written in ("a spreadsheet", "JSON lines"), ("PDF", "HTML"), ("CSV", "a NumPy array"):
        assert f"is named as {promised}, but is written as {written}" in said
    reports = [json.loads(line) for line in (tmp_path / "b.xlsx").read_text().splitlines()]
    rows = list(csv.DictReader(open(tmp_path / "b.csv", newline="")))
    assert [(float(row["snr_db.1"]), row["sender.rate"]) for row in rows] == [
        (report["snr_db"][1], "0.75") for report in reports] and len(rows) == 5


def test_a_spreadsheet_runs_no_text_and_a_late_column_is_kept(tmp_path):
    texts = ["=1+1", " +cmd", "-2+3", "@A1", "\t=1", "file 'a;=1+1'", 'a",=1', "two\n=lines"]
    with burst_file(str(tmp_path / "b.csv")) as add:
        for text in texts:
            add({"time": -1.5, "diagnosis": {"cause": text}})
        add({"late": [1, 2]})
    *rows, last = csv.DictReader(open(tmp_path / "b.csv", newline=""))
    assert last["late.1"] == "2" and [row["time"] for row in rows] == ["-1.5"] * len(texts)
    for row in rows:
        for cell in row["diagnosis"].replace(";", ",").split(","):
            assert cell.lstrip(' "')[:1] not in "=+-@\t"


@pytest.mark.parametrize("line, offered", [("ch", "channel"), ("rx --cap", "--captures"), ("tx --cap", ""),
                                           ("ber --detector pda-", "pda-fast pda-ep"), ("rx heard", "")])
def test_shell_completion(line, offered):
    script = f"""source gr_stbc.bash; COMP_WORDS=(gr_stbc {line}); COMP_CWORD={len(line.split())}
                 _gr_stbc; echo "${{COMPREPLY[*]}}\""""
    assert subprocess.check_output(["bash", "-c", script], cwd=SOURCE / "apps", text=True).strip() == offered


def test_the_completion_has_todays_flags():
    made = runpy.run_path(str(SOURCE / "apps/make_completion.py"))["script"]()
    assert (SOURCE / "apps/gr_stbc.bash").read_text() == made
