# SPDX-License-Identifier: GPL-3.0-or-later
"""The product as a new user meets it: installed to a private prefix, with an empty HOME."""
import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from helpers import BUILD, SOURCE, outside_data

EXAMPLES = sorted(path.stem for path in (SOURCE / "examples").glob("*.grc"))


@pytest.fixture(scope="module")
def user(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    prefix = home / "a prefix"
    advice = subprocess.run(["cmake", "--install", BUILD, "--prefix", prefix], check=True,
                            capture_output=True, text=True).stdout
    bare = {"HOME": str(home), "PATH": "/usr/bin:/bin"}
    advised = dict(line.split("export ")[1].replace("'", "").split("=")
                   for line in advice.splitlines() if "export " in line)

    def run(*words, variables=True, cwd=home):
        result = subprocess.run(list(map(str, words)), cwd=cwd, capture_output=True, text=True,
                                env={**bare, **advised} if variables else bare, timeout=120)
        assert result.returncode == 0, result.stdout + result.stderr
        return result.stdout + result.stderr

    def compile_example(name):
        example = prefix / f"share/gnuradio/examples/stbc/{name}.grc"
        log = run(shutil.which("grcc"), "-o", home, example)
        assert "rror" not in log and "not found" not in log, log
        return home / f"{name}.py"

    return SimpleNamespace(prefix=prefix, run=run, compile_example=compile_example)


def test_the_command_runs_with_no_variables(user):
    program = user.prefix / "bin/gr_stbc"
    assert "95% interval" in user.run(program, "ber", "--tx", 2, "--snr", 5, variables=False)
    report = json.loads(user.run(program, "bench", "--tx", 4, "--seconds", 0, "--json",
                                 variables=False))
    assert {"baseline", "pda-fast"} <= {row["name"] for row in report["results"]}


def test_the_extension_finds_the_installed_libraries(user):
    extension, = user.prefix.rglob("stbc_python*.so")
    libraries = user.run("ldd", extension, variables=False)
    assert "not found" not in libraries
    assert all(str(user.prefix) in line for line in libraries.splitlines() if "stbc" in line)


def test_the_module_imports_first(user):
    script = "from gnuradio import stbc; stbc.encoder(2); print(stbc.__file__)"
    assert str(user.prefix) in user.run(sys.executable, "-c", script)


def test_an_unknown_base_type_is_explained(user):
    script = """
import sys
class Mismatch:
    def find_spec(self, name, *rest):
        if name.endswith("stbc_python"):
            raise ImportError('generic_type: type "encoder" referenced unknown base type "gr::block"')
sys.meta_path.insert(0, Mismatch())
try:
    from gnuradio import stbc
except ImportError as error:
    print(error)
"""
    message = user.run(sys.executable, "-c", script)
    assert "pybind11 version or compiler" in message and "another GNU Radio" in message


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_compile(user, name):
    compile(user.compile_example(name).read_text(), name, "exec")


def record_and_replay(user, folder, channel, noise, detectors):
    """The BER of each detector on 2340 frames, through the example flowgraphs."""
    sent = np.random.default_rng(0).integers(0, 256, 2340 * 32, np.uint8)
    sent.tofile(folder / "sent.bin")
    user.run(sys.executable, user.compile_example("record_iq_files"), "--channel", channel,
             "--noise-variance", noise, cwd=folder)
    replay, rates = user.compile_example("replay_iq_files"), []
    for detector in detectors:
        user.run(sys.executable, replay, "--noise-variance", noise, "--detector", detector,
                 cwd=folder)
        rates.append(np.unpackbits(np.fromfile(folder / "received.bin", np.uint8) ^ sent).mean())
    return rates


def test_a_file_comes_back_from_iq_files(user, tmp_path):
    assert record_and_replay(user, tmp_path, "iid", 0.0004, ["auto"]) == [0]


def test_a_file_comes_back_through_a_measured_channel(user, tmp_path):
    channel = outside_data("channels/ubilocate_4x4.npy")
    assert record_and_replay(user, tmp_path, channel, 4e-4, ["auto"]) == [0]
    auto, pda, mmse = record_and_replay(user, tmp_path, channel, 0.0634, ["auto", "pda", "mmse"])
    assert max(auto, pda) < mmse / 2
