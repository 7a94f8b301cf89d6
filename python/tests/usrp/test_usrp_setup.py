# SPDX-License-Identifier: GPL-3.0-or-later
"""How the array blocks set their radios up."""
import pytest
from gnuradio import stbc

from usrp_helpers import PAIRS, boards
from virtual_usrp.rack import device


def values(radios, event, **wanted):
    return [entry["value"] for entry in radios.log(event, **wanted)]


def test_a_pair_on_a_mimo_cable_needs_no_pps(rack):
    radios = rack(boards("N210", 2), no_pps=1)
    array = stbc.usrp_array_sink(radios.devices(), 2, 1e9, clock_source="internal,mimo")
    assert [array.devices[0].get_time_source(board) for board in (0, 1)] == ["none", "mimo"]
    assert not radios.broken_rules()


@pytest.mark.parametrize("model, rate, clock", [("X310", 1.25e6, 200e6), ("X310", 1.92e6, 184.32e6),
                                                ("X410", 1.25e6, 250e6), ("B210", 1.25e6, 30e6)])
def test_the_master_clock_suits_the_model_and_the_rate(rack, model, rate, clock):
    """A serial does not tell the model."""
    radios = rack({"a": model})
    array = stbc.usrp_array_sink("type=virtual,serial=a", 2, 1e9, rate)
    assert (array.devices[0].get_clock_rate(), array.sample_rate) == (clock, rate)
    assert not radios.broken_rules()


@pytest.mark.parametrize("model, rate, offset", [("N210", 12.5e6, 9.375e6), ("N210", 25e6, 0),
                                                 ("B210", 12.5e6, 0)])
def test_the_lo_stays_within_the_analogue_band(rack, capfd, model, rate, offset):
    radios = rack({"a": model})
    stbc.usrp_array_sink(radios.devices(), 1, 1e9, rate)
    assert [entry["lo"] - 1e9 for entry in radios.log("tune")] == [offset] and not radios.broken_rules()
    assert ("LO cannot leave the band" in "".join(capfd.readouterr())) == (offset == 0)


def test_a_gain_may_be_a_share_of_the_range(rack):
    radios = rack({"a": "B210"})
    array = stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    for gain in "50%", "100%", 7, "8":
        array.set_gain(gain)
    assert values(radios, "gain", frontend=1) == pytest.approx([53.85, 44.875, 89.75, 7, 8], abs=0.25)


@pytest.mark.parametrize("model", PAIRS)
def test_a_second_block_leaves_the_clocks_and_the_time_alone(rack, model):
    radios = rack(boards(model))
    sink = stbc.usrp_array_sink(radios.devices(), 4, 1e9)
    source = stbc.usrp_array_source(radios.devices(), 4, 1e9)
    assert values(radios, "clock_source") == values(radios, "time_source") == ["external"] * 2
    assert not radios.broken_rules() and sink.sample_rate == source.sample_rate


def test_blocks_on_one_board_agree_on_its_references(rack):
    radios = rack({"a": "X310"})
    sink = stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    source = stbc.usrp_array_source(radios.devices(), 2, 2e9, clock_source="external")
    reset, = radios.log("clock_reset_while_tuned")
    assert radios.log("tune", way="tx", frequency=1e9)[-1]["world_time"] > reset["world_time"]
    stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    with pytest.raises(ValueError, match="clock_source is 'gpsdo'; allowed.*'external'.*another block"):
        stbc.usrp_array_sink(radios.devices(), 2, 1e9, clock_source="gpsdo")
    assert sink.devices[0].get_clock_source(0) == source.devices[0].get_clock_source(0) == "external"


def test_a_reference_in_the_devices_arguments_is_kept(rack):
    rack({"a": "X310"})
    array = stbc.usrp_array_source(device("a") + ",clock_source=gpsdo", 2, 1e9)
    assert array.devices[0].get_clock_source(0) == "gpsdo"


def test_a_spare_board_is_named(rack, capfd):
    radios = rack(boards("X310"))
    stbc.usrp_array_source(radios.devices(), 2, 1e9)
    assert f"board 1 of {device('a', 'b')!r} has no antenna" in "".join(capfd.readouterr())


@pytest.mark.parametrize("model", PAIRS)
@pytest.mark.parametrize("fault, options, message", [
    ({"no_reference": 1}, {}, "board . of .*=b' does not lock to its external 10 MHz"),
    ({"ignores_clock_source": 1}, {}, "=b' uses the clock source 'internal', not 'external'"),
    ({"ignores_time_source": 1}, {}, "=b' uses the time source 'internal', not 'external'"),
    ({"no_pps": 1}, {}, "disagree on the last PPS"),
    ({"pps_delay": 0.15}, {}, r"\d\d ms off"),
    ({"no_gps": 1}, {"clock_source": "gpsdo"}, "has no GPS lock"),
    ({}, {"clock_source": "internal"}, "a reference that they share"),
    ({}, {"time_source": "internal"}, "a reference that they share"),
    ({}, {"time_source": "a,b,c"}, "one for each of the 2 boards")])
def test_boards_without_common_references_are_refused(rack, model, fault, options, message):
    radios = rack(boards(model), faults={"b": fault})
    with pytest.raises((ValueError, RuntimeError), match=message):
        stbc.usrp_array_source(radios.devices(), 4, 1e9, **options)


@pytest.mark.parametrize("model", PAIRS)
@pytest.mark.parametrize("options, message", [
    ({"gain": "101%"}, "gain is '101%'; allowed"),
    ({"gain": 99}, "gain is 99; allowed: 0 to"),
    ({"lo_offset": 1e9}, "lo_offset is 1e.09; allowed"),
    ({"frequency": 7e9}, "frequency is 7e.09; allowed"),
    ({"frequency": 0}, "frequency is not set; allowed"),
    ({"antennas": 4}, "antennas is 4; allowed.*up to 2"),
    ({"antenna": "RX2"}, "antenna is 'RX2'; allowed.*: TX/RX"),
    ({"subdev": "C:7"}, "subdev is 'C:7'; allowed.*such as 'A:"),
    ({"clock_source": "mimo", "time_source": "external"}, "clock_source is 'mimo'; allowed.*: internal, "),
    ({"devices": device("z")}, "addr0=z' cannot be opened")])
def test_a_bad_setting_is_refused(rack, model, options, message):
    radios = rack({"a": model})
    with pytest.raises((ValueError, RuntimeError), match=message):
        stbc.usrp_array_sink(**{"devices": radios.devices(), "antennas": 2, "frequency": 1e9, **options})
    assert not radios.log("tune")


def test_a_b210_refuses_two_channels_one_way_and_one_the_other(rack):
    radios = rack({"a": "B210"})
    sink = stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    with pytest.raises(RuntimeError, match="addr0=a' failed while starting.*two channels"):
        stbc.usrp_array_source(radios.devices(), 1, 1e9)
    assert sink.error is None


def test_a_rate_that_the_device_rounds_is_refused(rack):
    radios = rack({"a": "X310"})
    with pytest.raises(ValueError, match="sample_rate is 3000000; allowed.*2985074"):
        stbc.usrp_array_sink(radios.devices(), 2, 1e9, 3e6)


def test_an_lo_that_reports_no_lock_only_warns(rack, capfd):
    radios = rack({"a": "X310"}, no_lo_lock=1)
    stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    assert "LO of antenna 1 does not report lock" in "".join(capfd.readouterr())
