# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks and opens the files that we write."""
import os
import re
import sys
from typing import IO, Any, Iterable, List, Sequence

STANDARD_OUTPUT = "-"
_FORMATS = {"HTML": ".html .htm", "JSON lines": ".jsonl .ndjson", "JSON": ".json", "CSV": ".csv .tsv",
            "text": ".txt .log", "NumPy": ".npy", "a NumPy archive": ".npz", "MATLAB": ".mat",
            "HDF5": ".h5 .hdf5 .hdf", "netCDF": ".nc", "Parquet": ".parquet", "Feather": ".feather",
            "a Python pickle": ".pkl .pickle", "SQLite": ".sqlite .db", "XML": ".xml", "YAML": ".yaml .yml",
            "Markdown": ".md", "LaTeX": ".tex", "PDF": ".pdf", "PostScript": ".ps .eps",
            "a picture": ".png .jpg .jpeg .svg .gif .tif .tiff", "a spreadsheet": ".xlsx .xls .ods",
            "an office document": ".docx .doc .odt .rtf .pptx", "WAV": ".wav .rf64 .w64", "FLAC": ".flac",
            "SDRangel's format": ".sdriq", "TDMS": ".tdms", "a packet capture": ".pcap .pcapng",
            "an archive": ".zip .tar .tgz .7z .sigmf", "a SigMF collection": ".sigmf-collection",
            "SigMF": ".sigmf-meta .sigmf-data", "a compressed file": ".gz .xz .bz2 .zst"}


def output_name(path: str) -> str:
    """Return "-" for any name of descriptor 1, such as /dev/stdout: commands keep that for logs."""
    name = path
    for _ in range(40):  # as many links as the kernel follows
        folder, last = os.path.split(name)
        name = os.path.join(os.path.realpath(folder), last)
        if re.fullmatch(rf"/(dev|proc/{os.getpid()}(/task/\d+)?)/fd/1", name):
            return STANDARD_OUTPUT
        if not os.path.islink(name):
            break
        name = os.path.join(os.path.dirname(name), os.readlink(name))
    return path


def misnamed(name: str, written: str, *fitting: str) -> List[str]:
    """A warning, if the extension promises a known format other than those that are `fitting`."""
    suffix = os.path.splitext(name)[1].lower()
    return [f"{name!r} is named as {promised}, but is written as {written}"
            for promised, suffixes in _FORMATS.items() if suffix in suffixes.split()
            and promised not in fitting]


def is_stream(name: str) -> bool:
    """Standard output, a pipe or a device: nothing can be written beside it, or read back."""
    return name == STANDARD_OUTPUT or (os.path.exists(name) and not os.path.isfile(name)
                                       and not os.path.isdir(name))


def can_read_back(name: str) -> bool:
    """Whether an output can be opened for reading too."""
    return not is_stream(name) and (not os.path.exists(name) or os.access(name, os.R_OK))


def open_output(name: str, mode: str, **options: Any) -> IO[Any]:
    if name != STANDARD_OUTPUT:
        return open(name, mode, **options)
    sys.stdout.flush()
    return open(os.dup(sys.stdout.fileno()), mode, **options)


def is_same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second) and os.path.isfile(first)
    return os.path.realpath(first) == os.path.realpath(second)


def check_outputs(outputs: Sequence[str], inputs: Iterable[str]) -> None:
    """Refuse outputs that cannot be written, or that are an input or each other under any name."""
    if outputs.count(STANDARD_OUTPUT) > 1:
        raise ValueError(f"{outputs.count(STANDARD_OUTPUT)} outputs go to standard output; allowed: one")
    taken = [(name, "input") for name in inputs]
    for output in (name for name in outputs if name != STANDARD_OUTPUT):
        for name, role in taken:
            if is_same_file(output, name):
                raise ValueError(f"the output {output!r} would overwrite the {role} {name!r}")
        folder = os.path.dirname(output) or "."
        if os.path.isdir(output) or not os.path.isdir(folder) or not os.access(
                output if os.path.exists(output) else folder, os.W_OK):
            raise ValueError(f"the output is {output!r}; allowed: a writable file, in a folder that exists")
        taken.append((output, "other output"))


def printable(text: object) -> str:
    """For a terminal, which would obey control codes in a user's text."""
    return "".join(letter if letter.isprintable() or letter == "\n" else ascii(letter)[1:-1]
                   for letter in str(text))
