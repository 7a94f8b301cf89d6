# SPDX-License-Identifier: GPL-3.0-or-later
"""Prints gr_stbc.bash, from the command's own flags. Run it with GNU Radio's Python when those change."""
import argparse
import textwrap
from typing import Iterable

from gnuradio.stbc._cli import COMMANDS

VALUES = {"--detector": "auto pda pda-fast pda-ep ml las mmse", "--code": "ill fd-ill golden perfect vblast",
          "--fec": "lte matched", "--mapping": "gray natural", "--qam": "4 8 16 32 64 256 qpsk",
          "--rate": "1/3 1/2 2/3 3/4 5/6 9/10", "--fft-size": "64 128 256 512 1024",
          "--format": "cf32 cf64 ci16 ci8 cu8 ci32 cu16 cu32", "--profile": "tdl-a tdl-c tdl-d"}
SCRIPT = """\
# shellcheck shell=bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Completion for gr_stbc. Made by make_completion.py.
_gr_stbc() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} choices=
    if ((COMP_CWORD == 1)); then
        choices="{commands} --help --version"
    elif [[ $word == -* ]]; then
        case ${{COMP_WORDS[1]}} in
{flags}
        esac
    else
        case ${{COMP_WORDS[COMP_CWORD - 1]}} in
{values}
        esac
    fi
    # shellcheck disable=SC2207
    COMPREPLY=($(compgen -W "$choices" -- "$word"))
}}
# Where it has no choice, the shell offers files.
complete -o default -F _gr_stbc gr_stbc
"""


def case(pattern: str, words: Iterable[str]) -> str:
    return textwrap.fill(f'{pattern}) choices="{" ".join(words)}" ;;', 100, initial_indent=" " * 8,
                         subsequent_indent=" " * 12, break_on_hyphens=False)


def flags_of(command: str) -> Iterable[str]:
    COMMANDS[command].add_arguments(parser := argparse.ArgumentParser())
    return sorted(flag for action in parser._actions for flag in action.option_strings if flag[1] == "-")


def script() -> str:
    return SCRIPT.format(commands=" ".join(COMMANDS),
                         flags="\n".join(case(name, flags_of(name)) for name in COMMANDS),
                         values="\n".join(case(flag, [words]) for flag, words in VALUES.items()))


if __name__ == "__main__":
    print(script(), end="")
