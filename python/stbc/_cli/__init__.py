# SPDX-License-Identifier: GPL-3.0-or-later
"""The gr_stbc command. Each subcommand is a module with add_arguments() and run()."""
import argparse
import contextlib
import os
import re
import sys
from typing import Dict, List, Tuple

from .._native import native
from .._recording.outputs import printable
from . import bench, ber, channel, demo, doctor, figures, interrupts, rx, tx
from .home import stand_in_for_home
from .parser import Parser, suggestion

COMMANDS = {"demo": demo, "tx": tx, "channel": channel, "rx": rx, "ber": ber, "figures": figures,
            "bench": bench, "doctor": doctor}
EXIT_STATUS = ("0 if done and complete; 1 if data was lost or none was found; 2 for bad arguments or "
               "unreadable input.")


def _parsers() -> Tuple[Parser, Dict[str, Parser]]:
    """Also return each command's."""
    parser = Parser(
        prog="gr_stbc", description="Large-MIMO space-time block codes for GNU Radio.",
        epilog=f"Exit status: {EXIT_STATUS}")
    parser.add_argument("--version", action="version", version=f"gr-stbc {native.version()}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in COMMANDS.items():
        # No abbreviations: one that works today would break when a later option shares it.
        command = commands.add_parser(name, help=(module.__doc__ or "").splitlines()[0],
                                      description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run, default_of=command.get_default)
    return parser, dict(commands.choices)


def _attach_negative_values(words: List[str]) -> List[str]:
    """argparse takes the value in `--snr -5,0` for an option; `--snr=-5,0` it understands."""
    joined: List[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _parse(words: List[str]) -> argparse.Namespace:
    parser, commands = _parsers()
    if words and words[0] in commands:
        commands[words[0]].refuse_unknown_flags(words[1:], list(commands.values()))
    elif words and not words[0].startswith("-"):
        parser.error(f"there is no command {printable(words[0])!r}"
                     + (suggestion(words[0], commands) or f"; allowed: {', '.join(commands)}"))
    return parser.parse_args(_attach_negative_values(words))


def _keep_standard_output_clean() -> None:
    """GNU Radio and UHD log to descriptor 1, which may be carrying JSON or samples."""
    sys.stdout.flush()
    sys.stdout = open(os.dup(1), "w", buffering=1, errors="backslashreplace")
    os.dup2(2, 1)


def main(words: List[str], folders: argparse.Namespace) -> int:
    """Run a command line. `folders` has this installation's modules, helpers and GRC blocks."""
    interrupts.install()
    _keep_standard_output_clean()
    with stand_in_for_home() or contextlib.nullcontext():
        return _run(words, folders)


def _run(words: List[str], folders: argparse.Namespace) -> int:
    arguments = _parse(words)
    vars(arguments).update(vars(folders), run_command=lambda words: _run(words, folders))
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or exit flushes again
        return 1
    except (ValueError, OSError, RuntimeError, MemoryError) as error:
        print(f"gr_stbc {arguments.command}: {printable(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"\ngr_stbc {arguments.command}: interrupted", file=sys.stderr)
        return interrupts.exit_status()
