# SPDX-License-Identifier: GPL-3.0-or-later
"""`rx --bursts`: each burst's report as a line of JSON, or as a row of CSV."""
import contextlib
import csv
import json
import os
import re
import tempfile
from fractions import Fraction
from typing import Any, Callable, Dict, Iterator, Tuple

from .._recording.outputs import open_output, printable

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
Report = Dict[str, Any]


def _cells(name: str, value: Any) -> Iterator[Tuple[str, Any]]:
    """A list or a dictionary takes a column for each item, such as snr_db.0 and sender.qam."""
    if name in ("causes", "faults"):
        yield name, " ".join(value)
    elif name == "diagnosis":
        yield name, ". ".join(value.values())
    elif isinstance(value, (dict, list, tuple)):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _cells(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, str) and re.fullmatch(r"\d+/[1-9]\d*", value):
        yield name, float(Fraction(value))  # a spreadsheet takes 3/4 for a date
    else:
        yield name, int(value) if isinstance(value, bool) else value


def as_text(text: str) -> str:
    """A spreadsheet would run a formula, also one behind a separator that it expects in place of ours."""
    return re.sub(r"(^|[,;])(?=[\s\"]*(?:[=+@]|-(?![\d.]+ )))", r"\1'", printable(text).replace("\n", " "))


@contextlib.contextmanager
def burst_file(name: str) -> Iterator[Callable[[Report], Any]]:
    """Give a function that takes the reports. The columns of a table are known only after the last."""
    separator = _SEPARATORS.get(os.path.splitext(name)[1].lower())
    if not separator:
        with open_output(name, "w") as file:
            yield lambda report: file.write(json.dumps(report) + "\n")
        return
    columns = dict.fromkeys(("time", "packets_good", "packets_bad", "causes", "diagnosis"))
    with open_output(name, "w", encoding="utf-8", newline="") as file, tempfile.TemporaryFile("w+") as rows:
        def add(report: Report) -> None:
            row = {key: as_text(value) if isinstance(value, str) else value
                   for key, value in _cells("", report)}
            columns.update(dict.fromkeys(row))
            rows.write(json.dumps(row) + "\n")

        try:
            yield add
        finally:
            csv.writer(file, delimiter=separator).writerow(columns)
            rows.seek(0)
            csv.DictWriter(file, list(columns), delimiter=separator,
                           quoting=csv.QUOTE_NONNUMERIC).writerows(map(json.loads, rows))
