# SPDX-License-Identifier: GPL-3.0-or-later
"""The array blocks, and the stock UHD blocks, in running flowgraphs."""
import ctypes
import gc
import re
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, stbc

from helpers import SOURCE, connect, run, running, wait_for
from link_helpers import RATE, Messages, Sink, Source, burst_bytes, pdu, random_bytes, send
from usrp_helpers import DATA, PAIRS, boards
from virtual_usrp.rack import device, loop


def post(sender, data):
    sender.packets.to_basic_block()._post(pmt.intern("pdus"), pdu(data))


def send_through(array, data, **options):
    top, sender = gr.top_block(), stbc.transmitter(2, **options)
    top.connect(blocks.vector_source_b(list(data)), sender)
    connect(top, sender, array, 2)
    run(top)
    top.disconnect_all()


@pytest.mark.parametrize("model", PAIRS)
def test_bursts_with_times_of_their_own_all_leave(rack, model):
    radios = rack({"a": model})
    array = stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    when = array.devices[0].get_time_now().get_full_secs() + 3
    send_through(array, random_bytes(12 * burst_bytes(2)), start_time=(when, 0.5))
    array.wait_until_sent()
    assert len(radios.bursts()) == 12 and radios.bursts()[0]["time"] == (when + 0.5) * RATE
    assert array.events() == {} and not radios.broken_rules()


def test_times_that_touch_or_have_passed_are_moved(rack):
    radios = rack({"a": "X310"})
    array = stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    soon = array.devices[0].get_time_now().get_full_secs() + 3
    tags = [tag for index, seconds in enumerate([0, 0, soon, soon + 0.004, soon + 0.008]) for tag in (
        (5000 * index, "packet_len", pmt.from_long(5000)),
        (5000 * index, "tx_time",
         pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))))]
    top, source = gr.top_block(), Source(np.full((2, 25000), 0.1, np.complex64), tags)
    connect(top, source, array, 2)
    run(top)
    array.wait_until_sent()
    assert len(radios.bursts()) == 5 and radios.bursts()[2]["time"] == soon * RATE and array.events() == {}
    assert radios.log("tune")[0]["lo"] - 1e9 > RATE / 2


@pytest.mark.parametrize("model", PAIRS)
def test_the_guides_recipe_for_the_stock_blocks_carries_a_file(rack, model, tmp_path):
    radios = rack({"a": model}, paths=loop(2, 20 if model == "X310" else 0))
    code = re.search(r"(?m)^    from gnuradio import .*uhd\n(?:(?:    .*)?\n)+",
                     (SOURCE / "docs/usrp.md").read_text())[0]
    code, replaced = re.subn(r'"addr=[\d.]+"', repr(device("a")), code.replace("\n    ", "\n").lstrip())
    (tmp_path / "message.txt").write_bytes(DATA)
    names = {}
    assert replaced == 1
    exec(code[:code.index("top.start()")], names)
    with running(names["top"]):
        wait_for(lambda: (tmp_path / "copy.txt").read_bytes() == DATA or radios.log("late"))
    assert not radios.log("late")


def test_paced_bursts_keep_their_distance_from_the_present(rack):
    radios = rack({"a": "X310"})
    top, sender = gr.top_block(), stbc.transmitter(2, input="pdus")
    connect(top, sender, array := stbc.usrp_array_sink(radios.devices(), 2, 1e9), 2)
    with running(top):
        for count in range(1, 41):
            post(sender, b"tick")
            wait_for(lambda: len(radios.bursts()) == count)
            time.sleep(0.008)
    assert 0.04 < np.median([burst["lead"] for burst in radios.bursts()]) < 0.2 and array.events() == {}


def test_devices_that_start_apart_are_aligned(rack):
    pattern = (np.random.default_rng(0).integers(-9000, 9000, (6, 2 * 5003)) / 32767).view(np.complex128)
    radios = rack(boards("B210", 6), play=pattern, play_in_a_loop=1)
    top, source, sink = gr.top_block(), stbc.usrp_array_source(";".join(radios.devices()), 6, 1e9), Sink(6)
    for port in range(6):
        top.connect((source, port), blocks.head(8, 20000), (sink, port))
    run(top)
    heard = sink.array()
    first = np.argmin(abs(pattern - heard[:, :1]).sum(axis=0))
    np.testing.assert_allclose(heard, pattern[:, (first + np.arange(20000)) % 5003], atol=1e-6)
    assert [key for _, key, _ in sink.tags[0]].count("rx_time") == 1 and not radios.broken_rules()


@pytest.mark.parametrize("model", PAIRS)
def test_a_source_is_right_after_every_stop_and_restart(rack, model):
    """Packets in flight, and a start that is still pending, outlast gr-uhd's stop()."""
    radios = rack(boards(model), play=send(DATA, 4), play_in_a_loop=1, transit=0.03)
    top, chain, reports = gr.top_block(), stbc.receiver(4), Messages()
    stbc.connect_antennas(top, stbc.usrp_array_source(radios.devices(), 4, 1e9), chain)
    top.msg_connect(chain, "report", reports, "in")
    gc.collect()
    restart = [top.stop, top.wait, top.start]
    with running(top):
        for steps in [], [top.lock, top.unlock], restart, restart * 2:
            for step in steps:
                step()
            before = chain.packets.packets_good()
            wait_for(lambda: chain.packets.packets_good() > before + 48)
    # The loop plays by the clock, so a burst's time shows whether its tag was true.
    length = send(DATA, 4).shape[1] // 12
    # A restart can cut a burst, which then has the time of its part before the gap.
    places = {round(report["time"] * RATE) % length for report in reports.all()
              if report["packets_good"] and not report["packets_bad"] and "overflow" not in report["faults"]}
    assert max(places) - min(places) <= 1 and not radios.broken_rules()


def test_a_sink_goes_on_after_unlock_and_restart(rack):
    radios = rack({"a": "X310"})
    top, sender = gr.top_block(), stbc.transmitter(2, input="pdus")
    stbc.connect_antennas(top, sender, stbc.usrp_array_sink(radios.devices(), 2, 1e9))
    gc.collect()
    with running(top):
        for count, steps in enumerate([[], [top.lock, top.unlock], [top.stop, top.wait, top.start]], 1):
            for step in steps:
                step()
            post(sender, random_bytes(5 * burst_bytes(2) + 10))
            wait_for(lambda: len(radios.bursts()) == 6 * count)
    assert {burst["length"] for burst in radios.bursts()} == {2010}
    assert not radios.log("late") and not radios.broken_rules()


def test_a_host_that_does_not_read_loses_samples_and_no_more(rack):
    radios = rack({"a": "B210"}, play=send(DATA, 4)[:2], play_in_a_loop=1, slack=0, extra_buffer=0)

    class Sleepy(Sink):
        def work(self, inputs, outputs):
            time.sleep(1 if len(self.pieces) == 3 else 0)
            return super().work(inputs, outputs)

    top, source, sink = gr.top_block(), stbc.usrp_array_source(radios.devices(), 2, 1e9), Sleepy(2)
    for port in range(2):
        top.connect((source, port), blocks.head(8, 1_000_000), (sink, port))
    run(top)
    times = [(offset, round(sum(value) * RATE)) for offset, key, value in sink.tags[0] if key == "rx_time"]
    lost = np.diff([when - offset for offset, when in times]).tolist()
    assert lost and lost == [entry["lost"] for entry in radios.log("overflow")][:len(lost)]


@pytest.mark.parametrize("model", ["X310", "N210"])
def test_a_retune_moves_all_antennas_at_one_instant(rack, model):
    radios = rack(boards(model, 2), paths=loop(2, 30))
    top, sender, chain = gr.top_block(), stbc.transmitter(2, input="pdus"), stbc.receiver(2)
    sink, source = (make(radios.devices(), 2, 1e9) for make in (stbc.usrp_array_sink, stbc.usrp_array_source))
    stbc.connect_antennas(top, sender, sink)
    stbc.connect_antennas(top, source, chain)

    def is_heard():
        before, bursts = chain.packets.packets_good(), len(radios.bursts())
        post(sender, b"hello")
        wait_for(lambda: len(radios.bursts()) > bursts)
        end = chain.packets.nitems_read(0) + RATE
        wait_for(lambda: chain.packets.packets_good() > before or chain.packets.nitems_read(0) > end)
        return chain.packets.packets_good() > before

    with running(top):
        wait_for(lambda: chain.packets.nitems_read(0))
        assert is_heard()
        sink.set_frequency(1.1e9)
        assert not is_heard()
        source.set_frequency(1.1e9)
        with pytest.raises(ValueError, match="frequency is 7e.09; allowed"):
            sink.set_frequency(7e9)
        assert is_heard()
    assert chain.demodulator.overflows() == 0 and not radios.broken_rules()


def test_reading_the_clock_does_not_make_a_retune_late(rack):
    """On an N210, a reading would wait for the command time."""
    radios = rack(boards("N210", 2))
    array = stbc.usrp_array_sink(radios.devices(), 2, 1e9)
    tune = array.devices[0].set_center_freq

    def read_and_tune(*arguments):
        threading.Thread(target=array._array.clock_offset).start()
        time.sleep(0.01)
        tune(*arguments)

    array.devices[0].set_center_freq = read_and_tune
    for _ in range(5):
        array.set_frequency(2e9)
    assert np.median([entry["ahead"] for entry in radios.log("tune", frequency=2e9)]) > 0


def test_no_sample_waits_for_the_interpreter(rack, tmp_path):
    """gr-uhd holds the GIL while it retunes."""
    radios = rack({"a": "X310"})
    top, sink = gr.top_block(), stbc.recording_sink(tmp_path / "iq", 2, format="ci8")
    stbc.connect_antennas(top, stbc.usrp_array_source(radios.devices(), 2, 1e9), sink)
    with running(top):
        wait_for(sink.samples_written)
        before = sink.samples_written()
        ctypes.PyDLL(None).usleep(1500000)
        assert sink.samples_written() - before > 100000


def test_a_devices_message_ports_still_work(rack):
    radios = rack({"a": "X310"})
    top, sender, events = gr.top_block(), stbc.transmitter(2, input="pdus"), blocks.message_debug()
    stbc.connect_antennas(top, sender, array := stbc.usrp_array_sink(radios.devices(), 2, 1e9))
    strobe = blocks.message_strobe(pmt.to_pmt({"gain": 3.0}), 50)
    top.msg_connect(strobe, "strobe", array.devices[0], "command")
    top.msg_connect(array.devices[0], "async_msgs", events, "store")
    with running(top):
        post(sender, b"hello")
        wait_for(lambda: radios.log("gain", value=3) and events.num_messages())
    assert "burst_ack" in str(events.get_message(0))


@pytest.mark.parametrize("model", PAIRS)
def test_a_flowgraph_ends_with_an_error_when_its_radio_disappears(rack, model):
    radios = rack({"a": model})
    top, sender, chain = gr.top_block(), stbc.transmitter(2), stbc.receiver(2)
    sink, source = (make(radios.devices(), 2, 1e9) for make in (stbc.usrp_array_sink, stbc.usrp_array_source))
    top.connect(blocks.null_source(1), sender)
    stbc.connect_antennas(top, sender, sink)
    stbc.connect_antennas(top, source, chain)
    with running(top):
        wait_for(lambda: chain.packets.nitems_read(0))
        radios.unplug("a")
        wait_for(lambda: sink.error and source.error)
        top.wait()
    assert all("does not answer" in str(array.error) for array in (sink, source))
