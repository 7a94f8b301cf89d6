# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes BUILD/tidy/compile_commands.json for clang-tidy, and prints its files, the slowest first."""
import json
import re
import sys
from pathlib import Path

build = Path(sys.argv[1])
folder = build / "tidy"
folder.mkdir(exist_ok=True)
entries = json.loads((build / "compile_commands.json").read_text())
for index, entry in enumerate(entries):
    entry["command"] = entry["command"].replace(" -fcx-limited-range", "")  # only GCC knows it
    if "/Unity/" in entry["file"]:
        # Under this name, the analyser also looks into the sources that it includes.
        unit = folder / f"UnifiedSource{index}.cc"
        unit.write_text(re.sub(r"(#include .*)", r"\1 // NOLINT(bugprone-suspicious-include)",
                               Path(entry["file"]).read_text()))
        entry.update(file=str(unit), command=entry["command"].replace(entry["file"], str(unit)))
(folder / "compile_commands.json").write_text(json.dumps(entries))
files = {entry["file"] for entry in entries}
print(*sorted(files, key=lambda name: ("Unified" not in name, name.endswith(".c"), name)), sep="\n")
