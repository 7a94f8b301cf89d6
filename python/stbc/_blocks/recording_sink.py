# SPDX-License-Identifier: GPL-3.0-or-later
"""recording_sink. Its samples never pass through Python."""
import contextlib
import gc
import json
import os
import threading
import weakref
from fractions import Fraction
from typing import Any, Dict, Iterator, Optional, Union

from gnuradio import gr

from .._link.settings import BURSTS, DEFAULT_SAMPLE_RATE, link_settings
from .._native import native
from .._recording.model import MAX_ANTENNAS
from .._recording.opening import Name
from .._recording.outputs import check_outputs
from .._recording.writer import RawFile, create_files, plan_output
from .python_block import keep_while_connected
from .recording_source import files_being_read

_SAVING_SECONDS = 1.0  # between saves of the gaps, so that a crash loses few


def _link_fields(link: Union[None, Dict[str, Any], link_settings]) -> Dict[str, Any]:
    if isinstance(link, link_settings):
        link = {name: getattr(link, name) for name in BURSTS if name != "sample_rate"}

    def plain(value: Any) -> Any:
        return str(value) if isinstance(value, Fraction) else value.tolist()

    try:
        return {f"stbc:{key}": json.loads(json.dumps(value, default=plain, allow_nan=False))
                for key, value in (link or {}).items()}
    except (AttributeError, TypeError, ValueError, RecursionError):
        raise ValueError(f"link is {repr(link)[:80]}; allowed: a dictionary of text and finite numbers"
                         ) from None


class recording_sink(native.SampleWriter):  # type: ignore[misc]
    """Records one input per antenna as one SigMF recording; "-" is raw samples on standard output.

    sample_rate: None leaves it out of the metadata.
    format: such as "ci16", for which +-1 is full scale. By default it is "cf32", or what the file's
        extension names.
    link: settings to keep under stbc: keys, such as {"tx": 4, "qam": 16}, or a link_settings.

    Gaps that rx_time tags on input 0 show are kept as core:global_index. The files are created anew
    each time that the flowgraph starts. If writing fails, the block ends, and `error` holds the
    exception.
    """

    def __init__(self, file: Name, antennas: int, sample_rate: Optional[float] = DEFAULT_SAMPLE_RATE,
                 format: Optional[str] = None, frequency: Optional[float] = None, description: str = "",
                 link: Union[None, Dict[str, Any], link_settings] = None) -> None:
        rate = DEFAULT_SAMPLE_RATE if sample_rate is None else sample_rate
        for name, value, lowest, highest in (("antennas", antennas, 1, MAX_ANTENNAS),
                                             ("sample_rate", rate, 1, 1e12),
                                             ("frequency", frequency or 0, -1e12, 1e12)):
            if not lowest <= value <= highest:
                raise ValueError(f"{name} is {value}; allowed: {lowest:g} to {highest:g}")
        self._output = plan_output(os.fspath(file), format)
        self._fields: Dict[str, Any] = {} if sample_rate is None else {"core:sample_rate": float(sample_rate)}
        self._fields.update({"core:description": str(description)} if description else {})
        self._fields.update(_link_fields(link))
        self._check()
        self._antennas = int(antennas)
        self._frequency = None if frequency is None else float(frequency)
        self._files: Optional[RawFile] = None
        self._failure: Optional[Exception] = None
        self._stopped = threading.Event()
        self._saver: Optional[threading.Thread] = None
        self._saving = threading.Lock()
        self._log = gr.logger("stbc_recording_sink")
        own: Any = weakref.proxy(self)  # the garbage collector cannot see through the C++ half
        part = self._output.format.part
        super().__init__(self._antennas, float(rate), part.kind, part.itemsize, part.byteorder == ">",
                         lambda is_new: own._start(is_new), lambda: own._stop())
        keep_while_connected(self, self)
        if self._output.warning:
            self._log.warn(self._output.warning)

    @property
    def error(self) -> Optional[Exception]:
        number = self._error_number()
        return self._failure or (OSError(number, os.strerror(number)) if number else None)

    def _check(self) -> None:
        try:
            check_outputs(self._output.files, files_being_read())
        except ValueError:
            gc.collect()  # of sources that are no longer in use
            check_outputs(self._output.files, files_being_read())

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        """An exception must not reach the scheduler."""
        try:
            with self._saving:
                yield
        except Exception as error:
            self._failure = self._failure or error
            self._log.error(ascii(str(error) or error)[1:-1])

    def _start(self, is_new: bool) -> int:
        with self._guarded():
            if is_new:
                if self.samples_written() and self._output.metadata:
                    self._log.warn(f"a new run replaces the last one's recording, {self._output.metadata!r}")
                self._begin_file()
                self._files = self._failure = None
                self._check()
                self._files = create_files(self._output, self._antennas, self._frequency, self._fields)
            self._stopped.clear()
            saver = threading.Thread(target=self._keep_saving, daemon=True)
            saver.start()
            self._saver = saver
        return self._files.file.fileno() if self._files and not self._failure else -1

    def _save_gaps(self) -> None:
        with self._guarded():
            if self._files:
                self._files.note_gaps(self._take_gaps())

    def _keep_saving(self) -> None:
        while not self._stopped.wait(_SAVING_SECONDS):
            self._save_gaps()

    def _stop(self) -> None:
        self._stopped.set()
        if self._saver:
            self._saver.join()  # until it ends, it keeps the sink alive and so the file open
        with self._guarded():
            if self._limited_values():
                self._log.warn(f"{self._limited_values()} I or Q values were limited to +-1")
            if self._files:
                self._files.finish()
            if self.error and not self._failure:
                raise self.error
        self._save_gaps()
