# SPDX-License-Identifier: GPL-3.0-or-later
"""`rx` on several captures of one transmission, whose packets fill each other's gaps."""
import argparse
import contextlib
import os
import shutil
import tempfile
from typing import Any, Dict, Iterator, List, Optional, Sequence, Tuple

from .._reception.assembly import Assembly
from .._recording.model import ENDLESS, Recording
from .._recording.outputs import can_read_back, is_stream, open_output
from .._survey.captures import are_separate
from .._survey.survey import Survey, survey
from .link_options import open_inputs, placement
from .rx_summary import UNKNOWN_CAUSE, as_rows, file_losses, lost_packets, ranges

Capture = Tuple[argparse.Namespace, Optional[Recording]]
FOUND_SEPARATE = ("the inputs decode on their own, but do not fit together as one array, so they are taken "
                  "as separate captures. If they are meant to be one, --captures 1 shows what is wrong")


def _numbered(name: Optional[str], index: int) -> Optional[str]:
    if name is None or not index or is_stream(name):
        return name
    stem, suffix = os.path.splitext(name)
    return f"{stem}-{index + 1}{suffix}"


def split_captures(arguments: argparse.Namespace, count: int, rx: Optional[int]) -> List[Capture]:
    """Each has the arguments that would receive it alone, but writes no file of its own."""
    files, rest = divmod(len(arguments.inputs), count)
    if rest:
        raise ValueError(f"captures is {count}; allowed: a divisor of the {len(arguments.inputs)} inputs")
    parts = [argparse.Namespace(**{
        **vars(arguments), "inputs": arguments.inputs[index * files:][:files], "output": None, "rx": rx,
        **{name: _numbered(getattr(arguments, name), index) for name in ("report", "bursts", "channels")}})
        for index in range(count)]
    return [(part, open_inputs(part, rx)) for part in parts]


def found_captures(arguments: argparse.Namespace, together: Survey) -> List[Capture]:
    """Empty unless the inputs prove to be separate captures."""
    count, antennas = len(arguments.inputs), together.recording.antennas
    if (arguments.captures or arguments.file_delays or not 1 < count <= antennas / 2
            or together.recording.end == ENDLESS):
        return []
    parts = split_captures(arguments, count, arguments.rx // count if arguments.rx and not antennas % count
                           else None)
    recordings = [recording for _, recording in parts if recording]

    def surveyed(recording: Recording) -> Survey:
        return survey(recording, placement(arguments), arguments.start, arguments.swap_iq, arguments.fft_size,
                      arguments.prefix)

    is_all = sum(recording.antennas for recording in recordings) == antennas
    return parts if is_all and are_separate(together, recordings, surveyed, arguments.start,
                                            arguments.swap_iq) else []


@contextlib.contextmanager
def combined_assembly(arguments: argparse.Namespace) -> Iterator[Assembly]:
    """A pipe gets the file at the end, since a later capture may fill any gap."""
    name = arguments.output
    with contextlib.ExitStack() as files:
        is_direct = name and can_read_back(name)
        file = name and files.enter_context(open(name, "w+b") if is_direct else tempfile.TemporaryFile())
        yield files.enter_context(
            contextlib.closing(Assembly(file, arguments.max_bytes, arguments.stream_id)))
        if name and not is_direct:
            file.seek(0)
            shutil.copyfileobj(file, files.enter_context(open_output(name, "wb")))


def combined_summary(assembly: Assembly, size: Optional[int], summaries: Sequence[Dict[str, Any]],
                     notes: List[str]) -> Dict[str, Any]:
    """`size` is the file's, if some metadata has it."""
    def of_all(key: str) -> List[str]:
        return [f"capture {number}: {text}" for number, summary in enumerate(summaries, 1)
                for text in summary[key] if text != UNKNOWN_CAUSE or not complete]

    missing, losses = assembly.missing(size), file_losses(assembly, size)
    complete = bool(assembly.packets and not missing and not losses)
    link = next((summary["link"] for summary in summaries if summary["packets_ok"]), summaries[0]["link"])
    causes = [name for summary in summaries for name in summary["causes"]]
    return {"whole": complete, "bytes": assembly.byte_count, "packets_ok": assembly.packets,
            "packets_lost": lost_packets(missing, link), "missing": missing, "stream_id": assembly.stream_id,
            "bursts": sum(summary["bursts"] for summary in summaries), "link": link,
            "causes": {name: sum(summary["causes"].get(name, 0) for summary in summaries) for name in causes},
            "problems": losses + of_all("problems") + [
                f"capture {number}: {summary['likely_cause']}" for number, summary in enumerate(summaries, 1)
                if "likely_cause" in summary and not summary["problems"]],
            "warnings": [text for summary in summaries for text in summary["warnings"]],
            "notes": notes + of_all("notes"), "captures": list(summaries)}


def combined_rows(summary: Dict[str, Any]) -> List[Tuple[str, str]]:
    """What is not of one capture comes last."""
    rows = [row for number, each in enumerate(summary["captures"], 1)
            for row in (("Input", f"capture {number}, {' '.join(each['inputs'])}"), *as_rows(each), ("", ""))]
    state = "complete" if summary["whole"] else "INCOMPLETE" if summary["packets_ok"] else "nothing decoded"
    rows.append(("Together", f"{summary['bytes']} bytes, {state}"))
    rows += [("Missing", ranges(summary["missing"]))] * bool(summary["packets_ok"] and summary["missing"])
    return rows + [(title, text) for title, key in (("Problem", "problems"), ("Note", "notes"))
                   for text in summary[key] if not text.startswith("capture ")]
