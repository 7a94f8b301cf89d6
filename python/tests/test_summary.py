# SPDX-License-Identifier: GPL-3.0-or-later
"""Each report is its own burst's, and a summary is its own sender's."""
import json
import re

import numpy as np
import pytest
from gnuradio.stbc._link.causes import in_words

import field
from field import noisy, room
from helpers import SOURCE, command
from link_helpers import burst_bytes, random_bytes, receive, rx, send


def test_each_burst_has_its_own_diagnosis(tmp_path):
    random = np.random.default_rng(0)
    y = room(random, send(bytes(6 * burst_bytes(4)), 4), 6)
    y[1, :3 * field.period(4)] = y[3, 3 * field.period(4):] = 0
    y = noisy(random, y, 25)
    for report, dead in zip(receive(y, 4).reports, [1] * 3 + [3] * 3, strict=True):
        assert report["causes"]["dead_rx_antenna"]["antennas"] == [dead]
        assert f"antenna {dead}," in report["diagnosis"]["dead_rx_antenna"]
    y.T.tofile(tmp_path / "raw")
    first, second = rx(tmp_path / "raw", "--rx", 6)["problems"]
    assert "antenna 1," in first and "antenna 3," in second and "(3 of 6 bursts)" in first


def test_a_block_names_settings_and_the_command_line_names_flags(tmp_path):
    x = field.bursts(2, 1, qam=16, data_matrices=5)
    report, = receive(x, 2, qam=4, data_matrices=8).reports
    assert report["causes"] == {"wrong_setting": {"qam": 16, "data_matrices": 5}}
    assert report["diagnosis"]["wrong_setting"].endswith("uses qam=16, data_matrices=5")
    x.T.tofile(tmp_path / "raw")
    rx(tmp_path / "raw", "--rx", 2, "--qam", 4, "--data-matrices", 8, "--bursts", tmp_path / "lines")
    assert json.loads((tmp_path / "lines").read_text())["diagnosis"]["wrong_setting"].endswith(
        "uses --qam 16 --data-matrices 5")


def test_a_files_name_stays_text():
    names = ["{rx} %s antenna 7", "b\udcff", "b\udcff", "d", "e", "f", "g"]
    assert ("antennas 0 to 2, 4 to 6 ({rx} %s antenna 7, b\udcff, e, f and 1 more), with 20 dB"
            in in_words("dead_rx_antenna", {"antennas": [0, 1, 2, 4, 5, 6], "loss_db": 20}, names))


def test_every_cause_of_a_burst_is_in_the_manual():
    table = (SOURCE / "lib/core/diagnose/wording.c").read_text().partition("whoever reads the files")[0]
    causes = set(re.findall(r'^ +{"(\w+)",', table, re.MULTILINE))
    manual = (SOURCE / "docs/diagnosis.md").read_text()
    assert len(causes) > 20 and [cause for cause in causes if f"`{cause}`" not in manual] == []


def sender(seed, snr_db, tx=4, count=4, **link):
    random = np.random.default_rng(seed)
    data = random_bytes(count * burst_bytes(tx, qam=link.get("qam", 4)), seed)
    return noisy(random, room(random, send(data, tx, stream_id=seed, **link), 4, offset=1e3 * seed), snr_db)


@pytest.mark.parametrize("other", [{"snr_db": 30, "tx": 2, "qam": 16}, {"snr_db": 30}, {"snr_db": 2},
                                   {"snr_db": 12, "qam": 64}], ids=str)
@pytest.mark.parametrize("order", [1, -1])
def test_a_summary_has_its_own_senders_figures(other, order, tmp_path):
    own = sender(1, 20)
    for name, parts in ("alone", [own]), ("both", [own, sender(9, count=7, **other)][::order]):
        np.hstack(parts).T.tofile(tmp_path / name)
    alone, both = (rx(tmp_path / name, "--rx", 4, "--stream-id", 1) for name in ("alone", "both"))
    assert (alone["other_bursts"], both["other_bursts"]) == (0, 7) and both["problems"] == []
    for key in "link", "bursts", "packets_bad", "causes", "advice":
        assert both[key] == alone[key]
    for key in "snr_db", "carrier_offset_hz", "margin_db":
        assert both[key] == pytest.approx(alone[key], rel=0.01)
    page = tmp_path / "page.html"
    assert "leave out 7 bursts" in command("rx", tmp_path / "both", "--rx", 4, "--stream-id", 1, "--report",
                                           page).stdout
    assert "Constellation" not in page.read_text()


@pytest.mark.parametrize("lost", [0, 2, 3])
def test_the_senders_own_failed_bursts_count(lost, tmp_path):
    y, random = sender(1, 20), np.random.default_rng(0)
    burst = slice(lost * field.period(4), (lost + 1) * field.period(4))
    y[:, burst] = noisy(random, y[:, burst], 2)
    np.hstack([y, sender(9, 12, tx=2, qam=256)]).T.tofile(tmp_path / "raw")
    summary = rx(tmp_path / "raw", "--rx", 4, status=1)
    assert (summary["bursts"], summary["other_bursts"], summary["causes"]) == (4, 4, {"low_snr": 1})


def test_bursts_that_are_summed_in_runs_give_the_same_summary(tmp_path):
    """With --bursts, each report is taken alone. The sender changes, and a burst is lost."""
    random = np.random.default_rng(3)
    x = np.hstack([send(random_bytes(150 * burst_bytes(2)), 2),
                   send(random_bytes(40 * burst_bytes(2, qam=16)), 2, qam=16, stream_id=5)])
    x[:, 60 * field.period(2):61 * field.period(2)] = 0
    noisy(random, room(random, x, 3), 25).T.tofile(tmp_path / "raw")
    for more in (), ("--stream-id", 5):
        summed = rx(tmp_path / "raw", "--rx", 3, "-o", tmp_path / "summed", *more, status=int(not more))
        single = rx(tmp_path / "raw", "--rx", 3, "-o", tmp_path / "single", "--bursts", tmp_path / "lines",
                    *more, status=int(not more))
        assert summed["bursts"] == (40 if more else 149) and summed.keys() == single.keys()
        for key, value in single.items():
            is_measured = isinstance(value[0] if isinstance(value, list) and value else value, float)
            assert summed[key] == (pytest.approx(value) if is_measured else value), key
        assert (tmp_path / "summed").read_bytes() == (tmp_path / "single").read_bytes()
