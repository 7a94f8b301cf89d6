# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints gr_stbc.1, from the command's own help. Run it with GNU Radio's Python when that changes."""
import argparse
import textwrap
from typing import Iterator

from gnuradio.stbc._cli import COMMANDS, EXIT_STATUS


def escaped(text: str) -> str:
    lines = textwrap.wrap(" ".join(text.split()), 100, break_on_hyphens=False, break_long_words=False)
    plain = (line.replace("\\", r"\e").replace("-", r"\-") for line in lines)
    return "\n".join(r"\&" * line.startswith((".", "'")) + line for line in plain)


def invocation(action: argparse.Action) -> str:
    """As in `-o FILE, --output FILE`. argparse's own layout of that changed in Python 3.13."""
    formatter = argparse.HelpFormatter("")
    if not action.option_strings:
        return formatter._format_action_invocation(action)
    value = formatter._format_args(action, action.dest.upper()) if action.nargs != 0 else ""
    return ", ".join(f"{flag} {value}".strip() for flag in action.option_strings)


def command(name: str) -> Iterator[str]:
    module, parser = COMMANDS[name], argparse.ArgumentParser(add_help=False)
    module.add_arguments(parser)
    yield f'.SS "gr_stbc {name}"'
    yield "\n.PP\n".join(map(escaped, (module.__doc__ or "").split("\n\n")))
    for index, group in enumerate(parser._action_groups):
        if index > 1:  # the first two are argparse's own, for what has no group
            yield f".PP\n.I {escaped((group.title or '')[:1].upper() + (group.title or '')[1:])}"
        for action in group._group_actions:
            yield f".TP\n.B {escaped(invocation(action))}"
            yield from [escaped(action.help.replace("%%", "%"))] if action.help else []


def page() -> str:
    return "\n".join([
        '.\\" Made by make_man_page.py.', '.TH GR_STBC 1 "" gr-stbc "User Commands"', ".SH NAME",
        r"gr_stbc \- send, receive and simulate space-time block codes for large MIMO", ".SH SYNOPSIS",
        ".B gr_stbc", ".I COMMAND", r"[\fIOPTION\fR]...", ".SH COMMANDS",
        *(line for name in COMMANDS for line in command(name)), '.SH "EXIT STATUS"', escaped(EXIT_STATUS),
        ".SH ENVIRONMENT", ".TP", ".B STBC_SIMD", "Forces the instruction set: avx512, avx2 or portable.",
        ".TP",
        ".B TMPDIR", "Where compressed files are unpacked, and text is converted.", '.SH "SEE ALSO"',
        ".BR gnuradio-companion (1),",
        "and the manual in share/doc/gr-stbc, which starts with tutorial.md.", ""])


if __name__ == "__main__":
    print(page(), end="")
