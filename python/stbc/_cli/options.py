# SPDX-License-Identifier: GPL-3.0-or-later
"""Options and checks that several subcommands share."""
import argparse
from typing import Any, Callable, List, Tuple

from tqdm import tqdm


def refuse(arguments: argparse.Namespace, allowed: str, *names: str) -> None:
    """These settings would have no effect here, so none may differ from its default."""
    for name in names:
        if getattr(arguments, name) != arguments.default_of(name):
            raise ValueError(f"{name} is set to {getattr(arguments, name)!r}; allowed: {allowed}")


def names_in(add_arguments: Callable[[argparse.ArgumentParser], Any]) -> List[str]:
    add_arguments(parser := argparse.ArgumentParser())
    return list(vars(parser.parse_args([])))


def check_ranges(arguments: argparse.Namespace, **ranges: Tuple[float, float]) -> None:
    for name, (lowest, highest) in ranges.items():
        value = getattr(arguments, name)
        if value is not None and not lowest <= value <= highest:
            raise ValueError(f"{name} is {value}; allowed: {lowest:g} to {highest:g}")


def add_team_arguments(parser: Any) -> None:
    parser.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    parser.add_argument("--mpi", action="store_true",
                        help="under mpirun, share the work among the ranks; needs mpi4py")


def progress_bar(description: str, shown: bool = True, **options: Any) -> Any:
    """A bar from 0 to 1 on standard error, shown only on a terminal."""
    return tqdm(**{"total": 1.0, "desc": description, "leave": False,
                   "disable": None if shown else True,
                   "bar_format": "{l_bar}{bar}| {elapsed}<{remaining}{postfix}", **options})
