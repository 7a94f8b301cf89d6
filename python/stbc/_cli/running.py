# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a command's flowgraph, with a progress bar, until it ends, fails or is interrupted."""
import contextlib
import os
import sys
import threading
import time
from typing import Any, Callable, Iterable, Optional, Sequence, Tuple

from gnuradio import gr

from .._recording.outputs import printable
from . import interrupts
from .options import progress_bar

Progress = Callable[[], Tuple[Optional[float], str]]
_POLL_SECONDS, _BATCH_POLL_SECONDS = 0.04, 0.15
_WIND_DOWN_SECONDS = 10
_SLOW_STOP_SECONDS = 1


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {printable(message)}", file=sys.stderr)


def _watch(waiter: threading.Thread, title: str, progress: Progress, is_over: Callable[[], bool],
           live: bool, seconds: float) -> None:
    shown_at = time.monotonic()
    layout: Any = {} if progress()[0] is not None else {"bar_format": "{desc}: {elapsed}{postfix}"}
    with progress_bar(title, miniters=0, **layout) as bar:
        while waiter.is_alive() and not is_over():
            share, text = progress()
            if live and bar.disable and time.monotonic() > shown_at + 1:
                shown_at = time.monotonic()
                print(f"{title}: {text}", file=sys.stderr, flush=True)
            bar.set_postfix_str(text, refresh=False)
            bar.update((share or 0) - bar.n)
            waiter.join(seconds)


def _start_as_batch(top: Any) -> None:
    """GNU Radio wakes a neighbour once for each port. Under Linux's batch policy, which the blocks' threads
    inherit, a thread that is woken does not interrupt the one that is still waking it.
    """
    with contextlib.ExitStack() as restore:
        with contextlib.suppress(AttributeError, OSError):  # it only saves time
            if os.sched_getscheduler(0) == os.SCHED_OTHER:
                os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
                restore.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        top.start()


def run_flowgraph(top: Any, title: str, progress: Progress, fallible: Sequence[Any],
                  poll: Callable[[], bool] = lambda: False, live: bool = False,
                  wind_down: Optional[Callable[[], None]] = None, batch: bool = False) -> bool:
    """Return False if it was interrupted.

    `fallible` have an `error`, which is raised here. `poll` is called often; it returns True to stop.
    If it is `live`, the progress also shows without a terminal, as a line a second.
    `wind_down` asks the flowgraph to end by itself, after an interruption.
    In a `batch`, no clock or radio waits for the blocks.
    """
    with interrupts.deferred() as interrupted:
        if batch:
            _start_as_batch(top)
        else:
            top.start()
        # Not top.wait(), which polls, and takes Ctrl-C for itself.
        waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(top._impl,), daemon=True)
        waiter.start()
        try:
            _watch(waiter, title, progress,
                   lambda: interrupted.is_set() or poll() or any(part.error for part in fallible), live,
                   _BATCH_POLL_SECONDS if batch else _POLL_SECONDS)
        finally:
            if wind_down and interrupted.is_set():
                wind_down()
                waiter.join(_WIND_DOWN_SECONDS)
            if waiter.is_alive():
                top.stop()
            waiter.join(_SLOW_STOP_SECONDS)
            if waiter.is_alive() and interrupted.is_set():
                print(f"{title}: stopping; press Ctrl-C again to quit at once", file=sys.stderr, flush=True)
            waiter.join()
    for part in fallible:
        if part.error:
            raise part.error
    return not interrupted.is_set()
