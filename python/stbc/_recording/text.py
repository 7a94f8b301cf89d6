# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a table of numbers from text, with whatever separator, decimal mark, title and header it has."""
import csv
import itertools
import math
import re
import unicodedata
from array import array
from collections import Counter
from typing import (Any, Callable, Dict, Iterable, Iterator, List, NamedTuple, Optional, Sequence, TextIO,
                    Tuple)

import numpy as np

from .._link.units import HERTZ, SECONDS
from .arrays import FREQUENCY_NAMES, RATE_NAMES, Contents
from .joining import pairs_among
from .layouts import Array
from .signatures import TEXT, head_of, text_encoding
from .time_columns import clocks_in, with_columns
from .unpacking import Scratch

_SEPARATORS = (";", "\t", "|", ",", " ")  # a comma may also be the decimal mark, so it comes late
_HEAD_LINES, _HEAD_LETTERS = 1000, 1 << 20
_MAX_LINE_LETTERS = 1 << 26
_WRITTEN_VALUES, _CHECKED_ROWS = 1 << 17, 1 << 14
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//)")  # but no spreadsheet's error
_GROUPED = re.compile(r"[+-]?\d{1,3}(([,.' \u2019])\d{3})(\2\d{3})*(?!\2)([.,]\d+)?")

Row = List[str]


def _number(field: str) -> Optional[complex]:
    text = unicodedata.normalize("NFKC", field).strip().strip("\"'[]").replace("\u2212", "-")
    # Brackets go round a complex number. Round a real one, they are a spreadsheet's minus.
    text = re.sub(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", text).strip("()")
    if (match := _GROUPED.fullmatch(text)) and (match[3] or match[4] or match[2] not in ".,"):
        text = text.replace(match[2], "")
    if not text or text[0] in ",jJiI" and text.lower()[:3] != "inf" or text[-1] == "," or "_" in text:
        return None
    text = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", text.replace(",", "."))  # Fortran's exponent
    if text[-1] in "iIjJ":
        text = re.sub(r"\s*([+-])\s*", r"\1", text[:-1]).replace("+-", "-") + "j"
    try:
        return complex(text) if text[-1] == "j" else float(text)
    except ValueError:
        return None


def _lines(path: str, file: TextIO) -> Iterator[str]:
    while line := file.readline(_MAX_LINE_LETTERS):
        if len(line) == _MAX_LINE_LETTERS:
            raise ValueError(f"{path!r} has a line of over {_MAX_LINE_LETTERS} characters; allowed: shorter "
                             "ones, such as one for each sample")
        yield line


def _splitter(separator: str) -> Callable[[str], Row]:
    def split(line: str) -> Row:
        if '"' in line:
            try:
                return next(csv.reader([line.strip() if separator == " " else line.rstrip("\n")],
                                       delimiter=separator, skipinitialspace=True), [])
            except csv.Error:
                return [line]
        return line.split(None if separator == " " else separator)

    return split


class _Table(NamedTuple):
    separator: str
    first_line: int
    width: int
    columns: List[int]  # that have numbers
    is_complex: bool


def _numeric_share(lines: Sequence[str], separator: str) -> float:
    fields = [field.strip() for line in lines for field in _splitter(separator)(line)][:_HEAD_LINES * 4]
    return sum(_number(field) is not None for field in fields) / max(1, sum(map(bool, fields)))


def _refuse_two_uses_of_commas(path: str, rows: Sequence[Tuple[int, Row]], table: _Table) -> None:
    fields = [(line, row[column].strip()) for line, row in rows for column in table.columns]
    halves = [(line, field) for line, field in fields if re.fullmatch(r"0\d+([eE].*)?", field)]
    if table.separator == "," and halves and "-0" in (field for _, field in fields) and not any(
            re.search("[.,]", field) for _, field in fields):
        raise ValueError(f"{path!r} has {halves[0][1]!r} in line {halves[0][0] + 1}, so commas seem to be "
                         "both "
                         "the separator and the decimal mark; allowed: a semicolon or a tab between such "
                         "numbers")


@np.errstate(all="ignore")
def _refuse_thousands(path: str, whole: Array) -> None:
    """Among whole numbers up to 999, 1.234 is likelier to be a larger one than a fraction."""
    rows = whole.take((slice(None, None, 1 + whole.shape[0] // _CHECKED_ROWS), slice(None)))
    for column, values in enumerate(rows.T if whole.is_real and whole.shape[0] > whole.shape[1] else ()):
        sizes = abs(values[np.isfinite(values)])
        marked = sizes[sizes % 1 != 0]
        if (marked.size and 1 < marked.min() and sizes.max() < 1000 and np.allclose(marked, marked.round(3),
                                                                                    0, 1e-9)
                and 20 * np.count_nonzero((sizes % 1 == 0) & (sizes >= 100)) > marked.size
                and np.any(marked != marked.round(2))):
            raise ValueError(f"{path!r} has numbers such as {marked[0]:.3f} among whole ones in column "
                             f"{column + 1}, so the mark may separate thousands or decimals; allowed: "
                             "numbers without a thousands separator")


def _find_table(path: str, head: Sequence[str]) -> _Table:
    """The later lines show the table's form, as a title comes first."""
    used = [(number, line) for number, line in enumerate(head) if line.strip() and not _COMMENT.match(line)]
    late = [line[:_HEAD_LETTERS // 16] for _, line in used[len(used) // 2:]]
    present = [each for each in _SEPARATORS if 2 * sum(each in line.strip() for line in late) > len(late)]
    separator = max(present or [" "], key=lambda each: _numeric_share(late, each))
    split = _splitter(separator)

    def form(row: Row) -> Tuple[int, Tuple[int, ...]]:
        return len(row), tuple(column for column, field in enumerate(row) if _number(field) is not None)

    rows = [(number, row, form(row)) for number, line in used for row in [split(line)]]
    forms = Counter(each for _, _, each in rows[len(rows) // 2:] if each[1])
    if not forms:
        raise ValueError(f"{path!r} is text without a table of numbers in its first {len(head)} lines; "
                         "allowed: columns of I and Q, or of complex numbers")
    width, columns = usual = forms.most_common(1)[0][0]
    whole = [(number, row) for number, row, each in rows if each == usual]
    # Rows with bad cells count too, if they lead up to the first complete one.
    first = next(index for index, (_, _, each) in enumerate(rows) if each == usual)
    while first and rows[first - 1][2][0] == width and 2 * len(rows[first - 1][2][1]) > len(columns):
        first -= 1
    is_complex = any(isinstance(_number(row[column]), complex) for _, row in whole for column in columns)
    table = _Table(separator, rows[first][0], width, list(columns), is_complex)
    _refuse_two_uses_of_commas(path, whole, table)
    return table


class _Converter:
    """Writes the numbers as doubles. A row keeps its place if any of them can be read."""

    def __init__(self, table: _Table, scratch: Scratch) -> None:
        self._table, self._scratch = table, scratch
        self.rows = 0
        self.flaws: Dict[str, Tuple[int, int, str]] = {}  # a count, and the first's line and text

    def _note(self, flaw: str, number: int, line: str) -> None:
        count, first, text = self.flaws.get(flaw, (0, number + 1, line.strip()[:40]))
        self.flaws[flaw] = count + 1, first, text

    def _careful(self, number: int, line: str, row: Row) -> List[float]:
        if _COMMENT.match(line) or not any(field.strip("\"\x1a \t\n") for field in row):
            return []
        values = [_number(row[column]) if column < len(row) else None for column in self._table.columns]
        if values.count(None) == len(values):
            self._note("have no numbers, and are left out", number, line)
            return []
        if not self._table.is_complex:
            values = [None if isinstance(value, complex) else value for value in values]
        if None in values:
            self._note("lack a number, which is taken as zero", number, line)
        if any(field.strip() for field in row[self._table.width:]):
            self._note("have further columns, which are left out", number, line)
        parts = [complex(math.nan if value is None else value) for value in values]
        return [part for value in parts for part in (value.real, value.imag)[:1 + self._table.is_complex]]

    def convert(self, lines: Iterable[str]) -> None:
        table, split, values = self._table, _splitter(self._table.separator), array("d")
        for number, line in itertools.islice(enumerate(lines), table.first_line, None):
            row = split(line if table.separator == "," else line.replace(",", "."))
            try:
                if table.is_complex or len(row) != table.width:
                    raise ValueError
                numbers = [float(row[column]) for column in table.columns]
            except ValueError:
                numbers = self._careful(number, line, split(line))
            values.extend(numbers)
            self.rows += bool(numbers)
            if len(values) >= _WRITTEN_VALUES:
                self._scratch.write(values.tobytes())
                del values[:]
        self._scratch.write(values.tobytes())


def _header(titles: Sequence[str], table: _Table) -> List[str]:
    """The numeric columns' names, from the last lines before the table that have as many."""
    for line in (unicodedata.normalize("NFKC", title) for title in titles[::-1]):
        row = [field.strip(" \t\n\"'") for field in _splitter(table.separator)(_COMMENT.sub("", line, 1))]
        names = [
            row[column] for column in table.columns] if table.columns[-1] < len(row) <= table.width else []
        if pairs_among(names) or any(re.match(r"t\b|time", name, re.IGNORECASE) for name in names):
            return names
    return []


def _stated_numbers(titles: Sequence[str]) -> Dict[str, float]:
    """Such as "Sample rate: 2 MHz", or "fs (Hz);2e6"."""
    numbers = {}
    for name in RATE_NAMES + FREQUENCY_NAMES:
        pattern = (rf"\b{name.replace('_', '[ _]?')}\b\s*(?:[(\[]([\w/]+)[)\]])?[\s\":=,;|]+"
                   r"(\d+(?:[.,]\d+)?(?:e\+?\d+)?)(?![.,]?\d)\s*([kMG]?(?:Hz|S/s|sps)\b|[kMG]\b)?")
        match = re.search(pattern, " ".join(title[:1000] for title in titles), re.IGNORECASE)
        if match and (value := HERTZ.read(match[2].replace(",", ".") + (match[1] or match[3] or ""))):
            numbers[name] = value
    return numbers


def _described(whole: Array, names: List[str], contents: Contents) -> Contents:
    """Uses what the header says: the unit of time, and which columns are I and Q."""
    findings, clocks = [], clocks_in(whole)
    for clock in clocks:
        unit = re.search(r"[(\[/_ ](\w?s)[)\]]?$", names[clock.column], re.IGNORECASE)
        rate = clock.rate(SECONDS.read(f"1{unit[1]}") if unit else None)
        if rate and not contents.number(RATE_NAMES, ""):
            contents.numbers[RATE_NAMES[0]] = rate
            findings.append(f"the sample rate is from the column {names[clock.column][:40]!r}")
    pairs = pairs_among(names)
    if not pairs or whole.is_complex or len(set(names)) < len(names):
        return contents._replace(findings=findings)
    used = [names.index(name) for pair in pairs for name in pair]
    others = sorted(set(range(len(names))) - set(used) - {clock.column for clock in clocks})
    if others:
        findings.append("only columns that are named as I and Q are read, and not "
                        + ", ".join(repr(names[column][:40]) for column in others[:8]))
    columns = with_columns(whole, used)

    def take(where: Tuple[slice, ...]) -> Any:
        return np.ascontiguousarray(columns.take((where[0], slice(None)))).view(complex)[:, where[1]]

    return contents._replace(arrays={"": Array((whole.shape[0], len(pairs)), np.dtype(complex), take)},
                             findings=findings)


def list_text(path: str) -> Contents:
    scratch, head, letters = Scratch(path), [], 0
    with open(path, encoding=text_encoding(head_of(path)), errors="replace") as file:
        lines = _lines(path, file)
        for line in lines:
            head.append(line)
            letters += len(line)
            if len(head) == _HEAD_LINES or (letters > _HEAD_LETTERS and len(head) > 3):
                break
        table = _find_table(path, head)
        converter = _Converter(table, scratch)
        converter.convert(itertools.chain(head, lines))
    shape = converter.rows, len(table.columns)
    dtype: Any = np.dtype(complex if table.is_complex else float)
    whole = Array(shape, dtype, lambda where: np.memmap(scratch, dtype, "r", shape=shape)[where])
    _refuse_thousands(path, whole)
    titles = head[:table.first_line]
    contents = Contents(TEXT, {"": whole}, _stated_numbers(titles), [
        f"{path!r}: {count} lines {flaw}; the first is line {line}, {text!r}"
        for flaw, (count, line, text) in converter.flaws.items()])
    names = _header(titles, table)
    return _described(whole, names, contents) if names and shape[0] > shape[1] > 1 else contents
