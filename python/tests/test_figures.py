# SPDX-License-Identifier: GPL-3.0-or-later
"""gr_stbc figures, and spreading runs over MPI."""
import json
import shutil
import signal
import subprocess
import time

import pytest

from helpers import BUILD, ber, command

SMALL = ["--only", "1", "--effort", "0.03"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    command("figures", "-o", folder, *SMALL)
    return (folder / "fig1.json").read_text()


def test_every_figure_is_drawn_with_its_data_and_claims(tmp_path):
    table = command("figures", "-o", tmp_path, "--effort", 0.01).stdout
    for number in 1, 2, 3, 5:
        assert (tmp_path / f"fig{number}.png").read_bytes().startswith(b"\x89PNG")
        curves = json.loads((tmp_path / f"fig{number}.json").read_text())["curves"]
        assert {"pda", "las", "auto"} <= {curve["label"] for curve in curves}
        assert all(curve["points"][0]["bit_errors"] for curve in curves)
    assert "18 bit/s/Hz | 4.2" in table or "18 bit/s/Hz | 4.3" in table
    assert (tmp_path / "claims.md").read_text() in table


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_resumes_to_the_same_counts(whole, tmp_path, interruption):
    process = subprocess.Popen([BUILD / "bin/gr_stbc", "figures", "-o", tmp_path, *SMALL])
    while process.poll() is None and not (tmp_path / "fig1.json").exists():
        time.sleep(0.005)
    process.send_signal(interruption)
    process.wait()
    assert (tmp_path / "fig1.json").read_text() != whole
    command("figures", "-o", tmp_path, *SMALL)
    assert (tmp_path / "fig1.json").read_text() == whole


def test_a_foreign_file_is_not_overwritten(tmp_path):
    (tmp_path / "fig1.json").write_text("[]")
    assert "cannot resume" in command("figures", "-o", tmp_path, status=2).stderr
    assert (tmp_path / "fig1.json").read_text() == "[]"


def with_loopback_alone():
    """Open MPI 5 uses the loopback interface only where there is no other."""
    if "(Open MPI) 4." in subprocess.run(["mpirun", "--version"], capture_output=True, text=True).stdout:
        return []
    words = ["unshare", "-rn", "sh", "-c", 'PATH=$PATH:/usr/sbin ip link set lo up && exec "$@"', "sh"]
    if (trial := subprocess.run([*words, "true"], capture_output=True, text=True)).returncode:
        pytest.skip(f"no network namespace can be made: {trial.stderr}")
    return words


def two_ranks(*words, status=0):
    pytest.importorskip("mpi4py")
    local_only = ("--oversubscribe --host localhost:2 -n 2 --mca pml ob1 --mca btl self,vader "
                  "--mca oob_tcp_if_include lo --mca btl_vader_single_copy_mechanism none").split()
    mpirun = [*with_loopback_alone(), shutil.which("mpirun"), "--allow-run-as-root"]
    result = subprocess.run([*mpirun, *local_only, BUILD / "bin/gr_stbc",
                             *map(str, words), "--mpi"], capture_output=True, text=True, timeout=200)
    assert result.returncode == status, result.stderr
    return result


def test_mpi_gives_the_counts_of_a_local_run(whole, tmp_path):
    options = "--tx 6 --snr 6,10 --min-errors 5000"
    assert json.loads(two_ranks("ber", *options.split(), "--json").stdout) == ber(options)
    two_ranks("figures", "-o", tmp_path, *SMALL)
    assert (tmp_path / "fig1.json").read_text() == whole
    assert "tx is 1; allowed" in two_ranks("ber", "--tx", 1, "--snr", 0, status=2).stderr
