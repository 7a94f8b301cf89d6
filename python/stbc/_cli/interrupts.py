# SPDX-License-Identifier: GPL-3.0-or-later
"""Ctrl-C and SIGTERM ask a command to end. A second Ctrl-C, or SIGTERM, ends it within a second."""
import contextlib
import signal
import threading
from typing import Any, Iterator, List

from .._native import native

_listeners: List[threading.Event] = []
_received: List[int] = []


def _handle(number: int, _: Any) -> None:
    _received.append(number)
    if not _listeners:
        raise KeyboardInterrupt
    _listeners[-1].set()


def install() -> None:
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, _handle)
    native.enforce_interrupts()


def exit_status() -> int:
    """As a shell reports the last signal."""
    return 128 + (_received[-1] if _received else signal.SIGINT)


@contextlib.contextmanager
def deferred() -> Iterator[threading.Event]:
    """Meanwhile, a signal sets the event, and raises no KeyboardInterrupt."""
    _listeners.append(_listeners[-1] if _listeners else threading.Event())
    try:
        yield _listeners[-1]
    finally:
        _listeners.pop()
