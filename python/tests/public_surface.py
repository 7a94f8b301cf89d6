# SPDX-License-Identifier: GPL-3.0-or-later
"""Lists all that a source tree, and the module that Python finds, offer: one line for each thing.

At a release, add its list as data/surface-VERSION.txt: public_surface.py SOURCE_FOLDER
"""
import argparse
import inspect
import json
import re
import sys
import tempfile
from pathlib import Path

import yaml
from gnuradio import gr, stbc
from gnuradio.stbc._cli import COMMANDS
from PyQt5.QtWidgets import QWidget

from helpers import command


def without_comments(path):
    return " ".join(re.sub(r"/\*.*?\*/|//[^\n]*|^#[^\n]*", "", path.read_text(), flags=re.S | re.M).split())


def c_surface(source):
    for text in map(without_comments, source.glob("include/stbc/*.h")):
        for result, name, parameters in re.findall(r"STBC_API ([^;(]*?)(\w+)\((.*?)\);", text):
            yield f"C {result}{name}({re.sub(r' [a-z_]+(?=,|$)', '', parameters)})"
        for members, name in re.findall(r"typedef struct {(.*?)} (\w+);", text):
            yield from (f"C {name} member {index}: {member.strip()}"
                        for index, member in enumerate(members.split(";")[:-1]))
        for constants in re.findall(r"enum {(.*?)}", text):
            yield from (f"C {'STBC_FORMAT_VERSION' if 'FORMAT_VERSION' in each else each.strip()}"
                        for each in constants.split(","))


def cpp_surface(source):
    for path in source.glob("include/gnuradio/stbc/*.h"):
        for name, parameters in re.findall(r"(\w+)\(([^;{]*(?:{}[^;{]*)*)\)(?: const)?(?: = 0)?;",
                                           without_comments(path)):
            yield f"C++ {path.name} {name}"
            for index, parameter in enumerate(filter(None, re.split(r", (?![^<]*>)", parameters))):
                yield f"C++ {path.name} {name} argument {index}: {parameter.split(' = ')[0]}"


def arguments(function):
    """(name, position or None, whether it is optional) for each."""
    try:
        return [(each.name, None if each.kind == each.KEYWORD_ONLY else index, each.default is not each.empty)
                for index, each in enumerate(inspect.signature(function).parameters.values())]
    except ValueError:  # pybind11 has it in the text
        text = re.sub(r"\[[^()]*?\]+", "", function.__doc__.splitlines()[0])
        items = text[text.index("(") + 1:text.rindex(")")].split(", ")
        end = items.index("*") if "*" in items else len(items)
        return [(item.split(":")[0], index if index < end else None, " = " in item)
                for index, item in enumerate(items) if ":" in item]


def own_names(thing):
    bases = gr.sync_block, gr.hier_block2, gr.block_gateway, QWidget
    stock = {name for base in bases for name in dir(base)}
    hooks = {"gateway", "msg_handlers", "begin_run", "resume", "pause", "fail", "ends_on_error"}
    return [name for name in dir(thing) if not name.startswith("_") and name not in stock | hooks]


def python_surface():
    for name in *stbc.__all__, "link_monitor":
        thing = getattr(stbc, name)
        yield f"Python {name}"
        for argument, position, optional in arguments(thing.__init__ if isinstance(thing, type) else thing):
            yield f"Python {name} takes {argument}"
            yield from [f"Python {name} takes {argument} at {position}"] * (position is not None)
            yield from [f"Python {name} does without {argument}"] * optional
        yield from (f"Python {name}.{each}" for each in (own_names(thing) if isinstance(thing, type) else ()))
    for block in stbc.transmitter(2), stbc.receiver(2):
        for part in own_names(block):
            yield from (f"Python {type(block).__name__}.{part}.{name}"
                        for name in own_names(getattr(block, part)) if not name.startswith("pc_"))


def flag_surface():
    for name, module in COMMANDS.items():
        module.add_arguments(parser := argparse.ArgumentParser())
        yield from (f"gr_stbc {name} {flag}" for action in parser._actions
                    for flag in action.option_strings or [action.dest])


def grc_surface(source):
    for path in source.glob("grc/*.block.yml"):
        block = yaml.safe_load(path.read_text())
        for parameter in block.get("parameters", []):
            yield f"GRC {block['id']} {parameter['id']}"
            yield from (f"GRC {block['id']} {parameter['id']} = {option}"
                        for option in parameter.get("options", []))
        yield from (f"GRC {block['id']} {side} {index}: {port.get('id', port.get('label'))}"
                    for side in ("inputs", "outputs") for index, port in enumerate(block.get(side, [])))
        yield f"GRC {block['id']}"


def example_surface(source):
    for path in source.glob("examples/*.grc"):
        yield from (f"Example {path.name} takes {block['name']}"
                    for block in yaml.safe_load(path.read_text())["blocks"] if block["id"] == "parameter")


def keys(prefix, values):
    for key, value in values.items():
        yield f"{prefix}{key}"
        yield from keys(f"{prefix}{key}.", value) if isinstance(value, dict) else ()


def output_surface(source):
    """The keys that users' scripts read."""
    with tempfile.TemporaryDirectory() as folder:
        bursts = Path(folder, "bursts.jsonl")
        for name in "version2", "version2_pdus":
            summary = command("rx", source / f"python/tests/data/{name}.sigmf-meta", "--json", "--bursts",
                              bursts).stdout
            yield from keys("Key of rx --json: ", json.loads(summary))
            yield from keys("Key of a burst's report: ", json.loads(bursts.read_text().splitlines()[0]))


def surface(source):
    return {*c_surface(source), *cpp_surface(source), *python_surface(), *flag_surface(),
            *grc_surface(source), *example_surface(source), *output_surface(source)}


if __name__ == "__main__":
    print("\n".join(sorted(surface(Path(sys.argv[1])))))
