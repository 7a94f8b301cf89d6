# SPDX-License-Identifier: GPL-3.0-or-later
"""Has Companion's own code check and generate each of our blocks, and runs what it generates.

With a device's arguments it tries the USRP blocks, and without them all the others.
"""
import re
import sys
from types import SimpleNamespace

from gnuradio import gr
from gnuradio.grc.core.platform import Platform

FIXED = {"path": "h.npy", "file": "iq"}
TWO_ANTENNAS = {"golden", "ml"}
DEPEND_ON_THE_FILE = {("stbc_recording_source", name) for name in ("start", "link_rate")}


def errors_of(platform, key, changes):
    graph = platform.make_flow_graph()
    block = graph.new_block(key)
    for name, value in {**FIXED, "id": "tried", **changes}.items():
        if name in block.params:
            block.params[name].set_value(value)
    graph.rewrite()
    block.validate()
    return block, [message for _, message in block.iter_error_messages() if "not connected" not in message]


def make(platform, key, changes):
    block, errors = errors_of(platform, key, changes)
    assert not errors, (key, changes, errors)
    names = {"self": SimpleNamespace(set_tried=lambda value: None)}
    exec(block.templates.render("imports"), names)
    exec(block.templates.render("var_make") or "tried = " + block.templates.render("make"), names)
    for callback in filter(str.strip, block.templates.render("callbacks")):
        exec("tried." * ("self.set_tried" not in callback) + callback.strip(), names)
    return names.get("tried")


def check_the_sink_needs_a_frequency(platform):
    graph = platform.make_flow_graph()
    block = graph.new_block("stbc_usrp_array_sink")
    graph.rewrite()
    block.validate()
    assert not block.params["frequency"].is_valid()


WRONG = [("mimo_channel", {"paths": "3"}, "Paths is 3; allowed: a list of"),
         ("mimo_channel", {"rx_delays": "[1]"}, "Rx delays is [1]; allowed"),
         ("transmitter", {"code": "golden"}, "Tx antennas is 4; allowed with code"),
         ("receiver", {"rx": "65"}, "Rx antennas is 65"),
         ("transmitter", {"rate": "one"}, "Code rate is 'one'"), ("encoder", {"qam": "5"}, "QAM is 5"),
         ("ofdm_modulator", {"data_matrices": "999"}, "Data matrices is 999"),
         ("pda_decoder", {"detector": "ml", "qam": "16"}, "Detector is 'ml'")]


def check_wrong_parameters(platform):
    """Companion refuses, in a sentence, every value that the block would."""
    for name, changes, start in WRONG:
        errors = errors_of(platform, f"stbc_{name}", changes)[1]
        assert len(errors) == 1 and errors[0].startswith(start), (name, changes, errors)
    for key in [key for key in platform.blocks if "stbc" in key and "monitor" not in key
                and "usrp" not in key]:
        for entry in platform.blocks[key].parameters_data:
            assert entry.get("dtype") != "bool" or entry["option_labels"] == ["Yes", "No"], (key, entry)
            if entry.get("dtype") not in ("int", "real", "raw") or "name" in entry or entry["id"] == "value":
                continue
            for value in "-1", "3", "'text'":
                errors = errors_of(platform, key, {entry["id"]: value})[1]
                is_raw = any(re.match("Assertion|Failed to eval", error) for error in errors)
                assert not is_raw or value == "'text'", (key, entry["id"], errors)
                if not errors and (key, entry["id"]) not in DEPEND_ON_THE_FILE:
                    make(platform, key, {entry["id"]: value})


def main(devices=None):
    platform = Platform(name="", prefs=gr.prefs(), version=gr.version(), version_parts=("3", "10", "0"))
    platform.build_library()
    count = 0
    if devices:
        check_the_sink_needs_a_frequency(platform)
        FIXED.update(devices=devices, frequency="1e9")
    else:
        check_wrong_parameters(platform)
    for key in [key for key in platform.blocks
                if "stbc" in key and "monitor" not in key and ("usrp" in key) == bool(devices)]:
        menus = {entry["id"]: entry.get("options", []) for entry in platform.blocks[key].parameters_data}
        for changes in [{}, *({name: str(value)} for name, values in menus.items() for value in values)]:
            make(platform, key, {**changes, **({"tx": "2"} if TWO_ANTENNAS & set(changes.values()) else {})})
            count += 1
    for changes, prefix in ({}, 64), ({"prefix": "16"}, 16):  # a new block, and one that was saved
        sender = make(platform, "stbc_transmitter", {"fft_size": "256", "padding": "0", **changes})
        assert sender.modulator.burst_length() == 40 * (256 + prefix)
    print("tried", count)


if __name__ == "__main__":
    main(*sys.argv[1:])
