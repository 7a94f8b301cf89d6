# SPDX-License-Identifier: GPL-3.0-or-later
"""The product as a new user meets it: installed to a private prefix, with an empty HOME."""
import json
import shlex
import shutil
import sys

import pytest

from helpers import BUILD, SOURCE


def test_the_command_runs_with_no_variables(user):
    program = user.prefix / "bin/gr_stbc"
    assert "Verified" in user.run(program, "demo", variables=False)
    report = json.loads(
        user.run(program, "bench", "detectors,itpp,threads,link", "--tx", 8, "--seconds", 0, "--json",
                 variables=False))
    speedups = {row["name"] for row in report["results"] if row.get("speedup", 0) > 0}
    assert {"auto", "pda", "turbo, portable", "8x8, auto", "decoder block, 2 threads"} <= speedups


def test_the_doctor_finds_what_is_wrong(user, tmp_path):
    program = user.prefix / "bin/gr_stbc"
    assert "FAULT" not in user.run(program, "doctor")
    assert "export GRC_BLOCKS_PATH=" in (advice := user.run(program, "doctor", variables=False, status=1))
    assert "export PYTHONPATH=" in advice
    assert "Unset STBC_SIMD" in user.run(program, "doctor", status=1, STBC_SIMD="sse9")

    copy = shutil.copytree(user.prefix, tmp_path / "copy", symlinks=True)
    extension, = copy.rglob("stbc_python*.so")
    extension.write_bytes(extension.read_bytes().replace(b"_cxxabi1", b"_cxxabi9"))
    assert "gr_stbc doctor" in user.run(copy / "bin/gr_stbc", "demo", status=2)
    assert "mismatch" in user.run(copy / "bin/gr_stbc", "doctor", status=1)


def test_c_programs_build_against_the_core_alone(user, tmp_path):
    example, = user.prefix.rglob("round_trip.c")
    user.run("cmake", "-S", example.parent, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={user.prefix}")
    user.run("cmake", "--build", tmp_path)
    assert " 0 of 128 bits wrong" in user.run(tmp_path / "round_trip")
    assert ", complete" in user.run(tmp_path / "send_file", __file__, tmp_path / "copy")
    assert (tmp_path / "copy").read_bytes() == open(__file__, "rb").read()
    assert "gnuradio" not in user.run("ldd", tmp_path / "round_trip")
    folder = next(user.prefix.rglob("stbc.pc")).parent
    flags = user.run("pkg-config", "--cflags", "--libs", "stbc", PKG_CONFIG_PATH=str(folder))
    user.run("cc", example, *shlex.split(flags), "-o", tmp_path / "plain")


def test_cpp_programs_build_against_the_blocks(user, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.18)\nproject(user C CXX)\n"
        "find_package(gnuradio-stbc 0.1 REQUIRED)\n"
        "add_executable(user user.cc)\ntarget_link_libraries(user gnuradio::gnuradio-stbc)\n")
    (tmp_path / "user.cc").write_text(
        "#include <gnuradio/stbc/encoder.h>\n"
        "int main() { return gr::stbc::encoder::make(2)->cut_frames(); }\n"
    )
    user.run("cmake", "-S", tmp_path, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={user.prefix}")
    user.run("cmake", "--build", tmp_path)
    user.run(tmp_path / "user")


def test_the_debian_package_runs_the_demo(user, tmp_path):
    if not shutil.which("dpkg-shlibdeps"):
        pytest.skip("this is not Debian")
    user.run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", tmp_path)
    package, = tmp_path.glob("gr-stbc_*.deb")
    assert "libgnuradio-runtime" in user.run("dpkg-deb", "--field", package, "Depends")
    user.run("dpkg-deb", "--extract", package, tmp_path / "root")
    command, = (tmp_path / "root").rglob("bin/gr_stbc")
    assert "Verified" in user.run(command, "demo", __file__, variables=False)


def test_a_fresh_copy_configures_after_a_header_is_edited(user, tmp_path):
    copy = shutil.copytree(SOURCE, tmp_path / "source", ignore=shutil.ignore_patterns("build*", ".git"))
    user.run("cmake", "-S", copy, "-B", tmp_path / "build")
    with open(copy / "include/gnuradio/stbc/encoder.h", "a") as header:
        header.write(" \n")
    assert "Generating done" in user.run("cmake", tmp_path / "build")


def test_uninstalling_leaves_nothing(user, tmp_path):
    user.run("cmake", "--install", BUILD, "--prefix", tmp_path)
    user.run(tmp_path / "bin/gr_stbc", "--version", variables=False)
    user.run("cmake", "-P", SOURCE / "cmake/Uninstall.cmake", cwd=BUILD)
    assert [path for path in tmp_path.rglob("*") if not path.is_dir() or "stbc" in path.name] == []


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
