# SPDX-License-Identifier: GPL-3.0-or-later
"""Send a file over a simulated link with real radios' faults, and verify it.

With --usrp it is the first test of real radios. It sends and receives at once, on one device or two
arrays; finds the gains, checks each antenna and board, and says what to fix or what the link carries.
It transmits only if it is given a --frequency.
"""
import argparse
import contextlib
import filecmp
import shlex
import tempfile
from pathlib import Path

from .._native import native
from .._recording.outputs import check_outputs
from . import bring_up
from .options import names_in, refuse
from .values import decibels

_FAULTS = "--paths 3 --skew 1 --carrier-offset 40e3 --clock-offset 10 --dc -10"
_SNR_DB = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", type=Path, help="what to send (default: this module's own extension)")
    add("--tx", type=int, metavar="N", help="antennas at each end (default: 8, or 2 with --usrp)")
    add("--snr", type=decibels, metavar="DB", help="of the simulated link (default: 15)")
    add("--keep", type=Path, metavar="FOLDER", help="keep the recordings and an HTML report there")
    bring_up.add_arguments(parser)


def _check_flags(arguments: argparse.Namespace) -> None:
    if not arguments.usrp:
        refuse(arguments, "only with --usrp", *names_in(bring_up.add_arguments))
    else:
        refuse(arguments, "only without --usrp", "snr")
    if arguments.tx_gains:
        refuse(arguments, "only without --tx-gains, which replaces it", "gain")


def run(arguments: argparse.Namespace) -> int:
    if arguments.tx is None:
        arguments.tx = 2 if arguments.usrp else 8
    _check_flags(arguments)
    original = (arguments.file or Path(native.__file__)).resolve()
    with contextlib.ExitStack() as stack:
        folder = (arguments.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        sent, heard, copy, report = (str(folder / name) for name in (
            "sent.sigmf-meta", "heard.sigmf-meta", "received.bin", "report.html"))
        check_outputs([copy, report, heard.replace("-meta", "-data")], [str(original)])
        if arguments.usrp:
            return bring_up.run(arguments, folder)
        snr = _SNR_DB if arguments.snr is None else arguments.snr
        for words in (["tx", str(original), "-o", sent, "--tx", str(arguments.tx)],
                      ["channel", sent, "-o", heard, "--snr", f"{snr:g}", *_FAULTS.split()],
                      ["rx", heard, "-o", copy, *(["--report", report] if arguments.keep else [])]):
            print(f"$ gr_stbc {shlex.join(words)}".replace(f"{folder}/", ""), flush=True)
            status: int = arguments.run_command(words)
            print()
            if status:
                return status
        same = filecmp.cmp(original, copy, shallow=False)
    print(f"Verified: {original.name} arrived byte for byte."
          if same else "The copy differs from the original.")
    return 0 if same else 1
