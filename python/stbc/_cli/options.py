# SPDX-License-Identifier: GPL-3.0-or-later
"""Options and value types that several subcommands share."""
import argparse
import math
from typing import Any, Callable, List, Tuple

from tqdm import tqdm


def count(text: str) -> int:
    """A whole number, also written as 1e6."""
    try:
        value = float(text)
        if value.is_integer() and abs(value) < 2**62:
            return int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r}; allowed: a whole number, such as 5000 or 1e7")


def _snr_values(item: str) -> List[float]:
    numbers = [float(part) for part in item.split(":")]
    if not all(-100 <= number <= 200 for number in numbers):
        raise ValueError
    if len(numbers) == 1:
        return numbers
    first, last, step = numbers if len(numbers) == 3 else (*numbers, 1.0)
    if step < 0.01 or last < first:
        raise ValueError
    return [round(first + i * step, 9) for i in range(math.floor((last - first) / step + 1e-9) + 1)]


def snr_list(text: str) -> List[float]:
    try:
        return [value for item in text.split(",") for value in _snr_values(item)]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r}; allowed: values from -100 to 200 dB, as 8,9.5,11 or FIRST:LAST[:STEP]"
        ) from None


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
