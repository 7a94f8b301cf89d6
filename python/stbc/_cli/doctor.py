# SPDX-License-Identifier: GPL-3.0-or-later
"""Check this installation, and say how to fix it.

It also runs when the module itself cannot be imported.
"""
import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Iterator, NamedTuple, Optional, Set, Tuple

_REBUILD = "Rebuild gr-stbc in an empty folder, in the environment that GNU Radio is in."
# Each module, its Debian package, and what needs it if not everything does.
_MODULES = (("tqdm", "python3-tqdm", ""), ("matplotlib", "python3-matplotlib", "plots and reports"),
            ("gnuradio.uhd", "gnuradio", "USRPs"), ("scipy", "python3-scipy", "MATLAB files"),
            ("h5py", "python3-h5py", "HDF5 and MATLAB 7.3 files"), ("mpi4py", "python3-mpi4py",
                                                                    "runs with --mpi"))


class Finding(NamedTuple):
    topic: str
    state: str
    remedy: str = ""  # empty if all is well
    is_fault: bool = True


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none."""


def _ask(python: str, code: str) -> Tuple[bool, str]:
    """Run code as a flowgraph would be run. Return whether it worked, and its last line."""
    result = subprocess.run([python, "-c", code], capture_output=True, text=True, cwd="/", check=False)
    lines = (result.stdout if result.returncode == 0 else result.stderr).strip().splitlines()
    return result.returncode == 0, lines[-1] if lines else f"exit status {result.returncode}"


def _pybind11_abi(folder: Path) -> Set[str]:
    return {match.decode() for path in folder.glob("*_python*.so")
            for match in re.findall(rb"__pybind11_internals_(v\d+\w*?)_*\0", path.read_bytes())}


def _export(name: str, folder: Path) -> str:
    return f"Put this in ~/.profile: export {name}={shlex.quote(str(folder))}${{{name}:+:${name}}}"


def _check_python(modules: Path) -> Iterator[Finding]:
    works, where = _ask(sys.executable, "from gnuradio import gr; print(gr.version(), gr.__path__[0])")
    if not works:
        yield Finding("GNU Radio", f"{sys.executable} cannot import it: {where}",
                      "Install GNU Radio 3.10. " + _REBUILD)
        return
    version, folder = where.split(" ", 1)
    yield Finding("GNU Radio", f"{version}, for {sys.executable}")
    package = modules / "gnuradio/stbc"
    theirs, ours = _pybind11_abi(Path(folder)), _pybind11_abi(package)
    if not ours:
        yield Finding("pybind11", f"{package} has no compiled extension", _REBUILD)
    elif theirs and ours != theirs:
        yield Finding("pybind11", f"mismatch: gr-stbc has {min(ours)}, and GNU Radio {min(theirs)}",
                      "Use the pybind11 and the compiler that GNU Radio was built with. " + _REBUILD)
    else:
        yield Finding("pybind11", min(ours))

    works, found = _ask(sys.executable,
                        "import importlib.util as u; print(u.find_spec('gnuradio.stbc').origin)")
    if works and Path(found).parent.resolve() == package:
        yield Finding("Python path", str(package))
    else:
        yield Finding("Python path", f"flowgraphs would use another copy, {Path(found).parent}" if works
                      else "flowgraphs cannot import gnuradio.stbc", _export("PYTHONPATH", modules))
    works, tier = _ask(
        sys.executable, f"import gnuradio; gnuradio.__path__.insert(0, {str(package.parent)!r})\n"
        "from gnuradio import stbc; print(stbc.simd_tier())")
    if works:
        yield Finding("SIMD tier", tier + (", as STBC_SIMD says" if "STBC_SIMD" in os.environ else ""))
    else:
        yield Finding("Module", tier, "Unset STBC_SIMD." if "STBC_SIMD" in tier else _REBUILD)


def _check_companion(blocks: Path) -> Finding:
    """Companion searches a folder of its own, GRC_BLOCKS_PATH and two settings."""
    _, settings = _ask(
        sys.executable, "import os; from gnuradio import gr; "
        "state = gr.paths.persistent() if hasattr(gr, 'paths') else ''; "
        "own = os.environ.get('GRC_HIER_PATH', state if os.path.exists(state) else '~/.grc_gnuradio'); "
        "print(own, *(gr.prefs().get_string('grc', key, '') "
        "for key in ('local_blocks_path', 'global_blocks_path')), sep=':')")
    folders = [*os.environ.get("GRC_BLOCKS_PATH", "").split(":"), *settings.split(":")]
    searched = {Path(os.path.expandvars(folder)).expanduser().resolve() for folder in folders if folder}
    if not (blocks / "stbc_encoder.block.yml").exists():
        return Finding("GRC blocks", f"missing from {blocks}", "Install gr-stbc again.")
    if searched & {blocks, *blocks.parents}:
        return Finding("GRC blocks", str(blocks))
    return Finding("GRC blocks", f"Companion does not search {blocks}", _export("GRC_BLOCKS_PATH", blocks))


def _check_extras() -> Iterator[Finding]:
    python: Optional[str] = shutil.which("python3")
    if python and not _ask(python, "from gnuradio import gr")[0]:
        yield Finding("python3", f"the first on PATH, {python}, has no GNU Radio",
                      f"Run flowgraphs with {sys.executable}.", False)
    for module, package, use in _MODULES:
        if not _ask(sys.executable, f"import importlib.util as u; assert u.find_spec({module!r})")[0]:
            yield Finding(module, "missing" + (f"; only {use} need it" if use else ""), f"Install {package}.",
                          not use)


def run(arguments: argparse.Namespace) -> int:
    findings = [
        *_check_python(arguments.modules.resolve()),
        _check_companion(arguments.blocks.resolve()), *_check_extras()
    ]
    for finding in findings:
        mark = "ok" if not finding.remedy else "FAULT" if finding.is_fault else "note"
        print(f"{mark:6}{finding.topic + ':':14}{finding.state}"
              + (f"\n{'':20}{finding.remedy}" if finding.remedy else ""))
    return int(any(finding.remedy and finding.is_fault for finding in findings))
