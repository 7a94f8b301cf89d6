# SPDX-License-Identifier: GPL-3.0-or-later
"""A 16x16 receiver on a radio, with more work than it has time for, or with time to spare."""
import json

import numpy as np
import pytest

import field
from link_helpers import RATE
from usrp_helpers import boards, finish
from virtual_usrp.rack import FORGIVING

# A busy machine may not even manage to read 16 antennas at the full rate. So it gets a quarter of
# that, and a round limit that makes each burst more than four times the work.
EXTRA_BUFFER, SLOWDOWN, MORE_WORK = (2, 4, ["--rounds", 400]) if FORGIVING else (0, 1, [])


def heard(count, snr_db, qam):
    random = np.random.default_rng(9)
    return 0.1 * field.noisy(random, field.room(random, field.bursts(16, count, qam=qam)), snr_db)


@pytest.mark.xdist_group("heavy")
@pytest.mark.parametrize("threads", [1, 8])
def test_bursts_that_all_fail_never_overflow_the_radio(rack, start, threads):
    """Each takes several times its air time, so waiting for them would overflow even a larger buffer."""
    radios = rack(boards("X410", 16), play=heard(2, 12, 16), play_in_a_loop=1, extra_buffer=EXTRA_BUFFER)
    process = start("rx", "--rx", 16, "--threads", threads, "--duration", 3, "--json", *MORE_WORK,
                    "--sample-rate", RATE / SLOWDOWN, devices=radios.devices())
    summary = json.JSONDecoder().raw_decode(finish(process, 1))[0]
    assert summary["overflows"] == summary["packets_ok"] == 0 and not radios.log("overflow")
    assert summary["bursts"] + summary["bursts_skipped"] > 280 / SLOWDOWN
    assert summary["bursts_cut_short"] > 0
    assert summary["causes"].pop("cut", 0) <= 1  # by the end of the duration
    assert summary["causes"].keys() == {"low_snr", "too_slow"}


@pytest.mark.xdist_group("heavy")
def test_a_lone_burst_gets_as_many_rounds_as_a_recordings(rack, start, tmp_path):
    radios = rack(boards("X410", 16), play=heard(1, 5.3, 4))
    finish(start("rx", "--rx", 16, "--threads", 1, "--duration", 0.6, "--bursts", "live", "--record", "iq",
                 devices=radios.devices()))
    finish(start("rx", "iq", "--bursts", "replayed"))
    live, replayed = (json.loads((tmp_path / name).read_text()) for name in ("live", "replayed"))
    assert live["rounds"] == replayed["rounds"] > 3 and live["packets_bad"] == 0
