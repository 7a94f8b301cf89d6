# SPDX-License-Identifier: GPL-3.0-or-later
"""Each folder uses only those in lower layers, as the tables of docs/architecture.md have them."""
import ast
import re
import subprocess

from helpers import BUILD, SOURCE

CORE, PACKAGE = SOURCE / "lib/core", SOURCE / "python/stbc"


def layers(heading):
    section = (SOURCE / "docs/architecture.md").read_text().split(f"## {heading}\n")[1].split("\n#")[0]
    rows = re.findall(r"^\| (\d+) \| `(\w+)` \| (.*) \|$", section, re.MULTILINE)
    assert [name for _, name, job in rows if " and " in job] == []
    return {name: int(layer) for layer, name, _ in rows}


def upward(uses, layer):
    assert len(uses) > 20
    return sorted((user, used) for user, used in uses if user != used and layer[used] >= layer[user])


def test_the_cores_includes_go_down():
    layer = layers("The core's layers")
    assert set(layer) == {path.parent.name for path in CORE.glob("*/*.[ch]")}
    uses = {(path.parent.name, folder) for path in CORE.glob("*/*.[ch]")
            for folder in re.findall(r'#include "(.*?)[/"]', path.read_text())}
    assert upward(uses, layer) == []


def test_the_cores_calls_go_down():
    """A public header would let a call go anywhere, so this reads the object files."""
    defined, wanted = {}, set()
    objects = [next(BUILD.glob(f"lib/core/CMakeFiles/*/{source.parent.name}/{source.name}.o"))
               for source in CORE.glob("*/*.c")]
    symbols = subprocess.run(["nm", "-gPA", *objects], check=True, capture_output=True, text=True).stdout
    for folder, name, kind in re.findall(r"(\w+)/\w+\.c\.o: (\S+) (\w)", symbols):
        wanted.add((folder, name)) if kind == "U" else defined.update({name: folder})
    uses = {(folder, defined[name]) for folder, name in wanted if name in defined}
    assert upward(uses, layers("The core's layers")) == []


def imported_parts(path):
    package = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            start = [*package[:len(package) + 1 - node.level], *filter(None, (node.module or "").split("."))]
            yield from start[:1] or [alias.name for alias in node.names]


def test_the_packages_imports_go_down():
    layer = layers("The Python package's layers")
    modules = {path: path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")}
    del modules[PACKAGE / "__init__.py"]
    assert set(layer) == set(modules.values())
    uses = {(part, used) for path, part in modules.items() for used in imported_parts(path)}
    assert upward(uses, layer) == []


def sources(folder, *patterns):
    return {path.name: path.read_text() for pattern in patterns for path in (SOURCE / folder).rglob(pattern)}


def test_the_shells_keep_to_their_side():
    core, blocks, bindings = (sources(folder, "*.c", "*.cc", "*.h")
                              for folder in ("lib/core", "lib/blocks", "python/bindings"))
    assert [name for name, text in core.items() if "<gnuradio" in text] == []
    assert [name for name, text in blocks.items() if "pybind11" in text] == []
    assert [name for name, text in bindings.items() if "general_work" in text or "public gr::" in text] == []
    inner = {header for text in (*blocks.values(), *bindings.values())
             for header in re.findall(r'#include "(?:\.\./)*core/(.*)"', text)}
    assert inner == {"capture/capture.h", "diagnose/fitted.h", "diagnose/summary.h"}
