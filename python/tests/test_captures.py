# SPDX-License-Identifier: GPL-3.0-or-later
"""Several inputs to `rx`: the files of one array that start apart, or separate captures."""
import json
import subprocess
import tracemalloc

import numpy as np
import pytest
from gnuradio.stbc._recording.opening import open_recording
from gnuradio.stbc._survey.survey import Placement, survey

from field import bursts, noisy, room, shifted
from helpers import BUILD, command
from link_helpers import RATE, burst_bytes, random_bytes, rx


def written(folder, arrays):
    names = [folder / f"{number}.npy" for number in range(len(arrays))]
    for name, array in zip(names, arrays):
        np.save(name, np.complex64(array))
    return names


def found_starts(names):
    return np.array(survey(open_recording(names), Placement()).found.file_delays or [0]) * RATE


@pytest.mark.parametrize("late, first, end", [
    ([0, 100], 0, None), ([100, 0], 9000, -9000), ([0, 9 * 1690 + 100], 3000, -40000),
    ([0, 100, 37, 2000], 0, None), ([0, 0, 11000, 11000], 9000, -30000), ([0, 3600, 50, 900], 9000, -30000),
    (range(0, 800, 100), 0, None)], ids=str)
def test_over_cables_packets_settle_the_shift(late, first, end, tmp_path):
    y = noisy(np.random.default_rng(1), np.pad(bursts(len(late), 76), ((0, 0), (1500, 1500))), 30)
    starts = found_starts(written(tmp_path, [row[first + start:][:end] for row, start in zip(y, late)]))
    np.testing.assert_allclose(starts, late, atol=4)


def test_a_shift_that_no_packet_confirms_is_not_applied(tmp_path):
    y = noisy(np.random.default_rng(1), bursts(2, 20, qam=256), 12)
    result = rx(*written(tmp_path, [y[0], y[1, 300:]]), status=1)
    assert not result["capture"]["found"] and "misaligned" in result["causes"]


def test_the_search_needs_no_more_memory_for_a_longer_capture(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.stbc._survey.starts.MAX_SECONDS_APART", 0.1)
    y, peaks = noisy(np.random.default_rng(1), bursts(2, 250), 30), []
    for repeats in 1, 10:
        names = written(tmp_path, [np.tile(y[0], repeats), np.tile(y[1], repeats)[100:]])
        tracemalloc.start()
        np.testing.assert_allclose(found_starts(names), [0, 100], atol=4)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def captures(hertz):
    """Each lacks bursts that the other has."""
    random, sent = np.random.default_rng(2), bursts(4, 30)
    heard = [shifted(room(random, sent), offset) for offset in hertz]
    heard[0][:, 20000:35000] = heard[1][:, 60000:70000] = 0
    return [noisy(random, y, 20)[:, late:] for y, late in zip(heard, (0, 555))]


@pytest.mark.parametrize("hertz, flags", [((0, 9e3), []), ((0, 0), []), ((0, 9e3), ["--captures", 2])])
def test_separate_captures_fill_each_others_gaps(hertz, flags, tmp_path):
    result = rx(*written(tmp_path, captures(hertz)), "-o", tmp_path / "out", "--bursts", tmp_path / "b.jsonl",
                *flags)
    assert (tmp_path / "out").read_bytes() == random_bytes(30 * burst_bytes(4))
    assert [(each["rx"], each["whole"]) for each in result["captures"]] == [(4, False)] * 2
    assert set(result["causes"]) <= {"dropped_samples"}
    assert any("taken as separate" in note for note in result["notes"]) != bool(flags)
    reports = [json.loads(line) for line in (tmp_path / "b-2.jsonl").read_text().splitlines()]
    assert len(reports) == result["captures"][1]["bursts"]


def test_captures_of_a_file_for_each_antenna_to_a_pipe(tmp_path):
    names = written(tmp_path, [row for y in captures((0, 9e3)) for row in y])
    piped = subprocess.run([BUILD / "bin/gr_stbc", "rx", *names, "--captures", "2", "-o", "-"], check=True,
                           capture_output=True)
    assert piped.stdout == random_bytes(30 * burst_bytes(4)) and b"Together:" in piped.stderr
    assert "captures is 3; allowed: a divisor" in command("rx", *names, "--captures", 3, status=2).stderr


def test_the_boards_of_one_array_stay_together(tmp_path):
    random = np.random.default_rng(3)
    y = room(random, bursts(4, 20), 8)
    y[1] = 0
    y = noisy(random, y, 20)
    result = rx(*written(tmp_path, [y[:4], y[4:]]))
    assert result["rx"] == 8 and set(result["causes"]) == {"dead_rx_antenna"}
    result = rx(*written(tmp_path, [y[:4], shifted(y[4:], 2e3)]), "--captures", 1, status=(0, 1))
    assert "unlocked_boards" in result["causes"]
