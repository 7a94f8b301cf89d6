# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a channel from a NumPy, MATLAB or HDF5 file, with the axes that the file states."""
import os
from typing import Any, Dict, Iterator, List, NamedTuple, Optional, Sequence, Tuple

import numpy as np

from .._recording.array_files import list_arrays
from .._recording.arrays import RATE_NAMES, Contents, listed
from .._recording.joining import joined_arrays
from .._recording.layouts import Array
from .._recording.model import Recording
from .._recording.signatures import TEXT
from .._recording.unpacking import plain_name, stored_name, unpacked

TIME, FREQUENCY, DELAY, RX, TX = "time", "frequency", "delay", "rx", "tx"
ALLOWED = ("allowed: iid, gesbert[:NAME=VALUE,...], or matrices [..., rx, tx] as an array or in a .npy, "
           ".npz, .mat or .h5 file")
_OPEN = "?"  # frequency or delay
_SYNONYMS = {"snapshot": TIME, "burst": TIME, "subcarrier": FREQUENCY, "tap": DELAY, "path": DELAY}
_VARIABLES = {"frequencies": ("frequency", "frequencies", "freq", "freqs", "f"),
              "indices": ("subcarriers", "tones"),
              "delays": ("delay", "delays", "tau", "path_delays", "pathdelays"),
              "times": ("time", "times", "t", "sample_times", "sampletimes")}
_SPACING_NAMES = ("subcarrier_spacing", "tone_spacing")
_MAX_RX, _MAX_TX, _MAX_VALUES = 64, 32, 1 << 28


class ChannelFile(NamedTuple):
    name: str
    paths: List[str]  # that were read
    h: Any  # [time, frequency or delay, rx, tx]
    domain: Optional[str]  # of the second axis; None if nothing says
    frequencies: Any = None  # in Hz from the link's centre
    indices: Any = None  # of the subcarriers, if their spacing is unknown
    delays: Any = None  # in seconds, shaped as h
    times: Any = None  # in seconds
    notes: Sequence[str] = ()


def subcarriers_file(path: str) -> str:
    """Where the subcarriers of a .npy file of frequency responses are."""
    return os.path.splitext(plain_name(path))[0] + ".tones.npy"


def _contents(path: str) -> Contents:
    recording, suffix = Recording(), os.path.splitext(plain_name(path))[1].lower()
    try:
        os.stat(path)
        contents = list_arrays(unpacked(path, recording), recording)
        if not contents or contents.form == TEXT:
            raise ValueError("it has no arrays")
        for flaw in contents.warnings + recording.warnings:
            raise ValueError(flaw)
    except OSError as error:
        raise ValueError(f"channel is {path!r}: {error.strerror}; {ALLOWED}") from None
    except ValueError as error:
        kind = suffix if suffix in (".npz", ".mat", ".h5") else ".npy"
        raise ValueError(f"channel is {path!r}, which is not a complete {kind} file of numbers ({error}); "
                         f"{ALLOWED}") from None
    return contents


def _values(path: str, array: Array) -> Any:
    if not (array.is_real or array.is_complex) or not 0 < np.prod(array.shape, dtype=float) <= _MAX_VALUES:
        raise ValueError(f"channel {path!r} holds {array.dtype} of shape {array.shape}; {ALLOWED}, with up "
                         "to 2**28 values")
    values, parts = np.asarray(array.values()), array.parts
    return values[parts[0]] + 1j * values[parts[1]] if parts else values


def _choose(path: str, contents: Contents, name: str) -> Array:
    pairs = {key: each for key, each in joined_arrays(contents.arrays).items() if "#" not in key}
    arrays = {**contents.arrays, **{key: each.array for key, each in pairs.items()}}
    if name:
        if name not in arrays:
            raise ValueError(f"channel names the array {name[:60]!r}; allowed: one in {path!r}, which holds "
                             f"{listed(arrays)}")
        return arrays[name]
    axes = {word for words in _VARIABLES.values() for word in words}
    meant = {key: array for key, array in arrays.items() if key.rpartition("/")[2].lower() not in axes
             and not any(key in pair.members for pair in pairs.values())}
    if len(meant) > 1:
        meant = {key: array for key, array in meant.items() if len(array.squeezed().shape) > 1}
        meant = {key: array for key, array in meant.items() if array.is_complex} or meant
    if len(meant) != 1:
        raise ValueError(f"channel {path!r} holds {listed(meant or arrays) if arrays else 'one number'}; "
                         "allowed: one array of matrices [..., rx, tx], or one of several named as FILE:NAME")
    return next(iter(meant.values()))


def _given_roles(layout: str, h: Any) -> Tuple[List[str], Any]:
    words = [word.strip() for word in layout.lower().strip("[] ").split(",")]
    roles = [_SYNONYMS.get(word, word) for word in words]
    h = h if len(roles) == h.ndim else h.squeeze()
    if (len(roles) != h.ndim or len(set(roles)) < len(roles) or not {RX, TX} <= set(roles)
            or not any(set(roles) <= {TIME, domain, RX, TX} for domain in (FREQUENCY, DELAY))):
        raise ValueError(f"channel_layout is {layout[:60]!r}; allowed for the shape {h.shape}: its axes in "
                         "order, "
                         "of rx, tx, perhaps time, and perhaps frequency or delay; such as rx,tx,delay")
    return roles, h


def _arranged(values: Any, roles: Sequence[str]) -> Any:
    """As [time, frequency or delay, rx, tx]."""
    places = [{TIME: 0, RX: 2, TX: 3}.get(role, 1) for role in roles]
    missing = [place for place in range(4) if place not in places]
    return np.moveaxis(values.reshape(*values.shape, *[1] * len(missing)), range(4), places + missing)


def _delays_like(delays: Any, sizes: Dict[str, int]) -> Any:
    """They may differ in time, and between pairs of antennas. None if they do not fit."""
    for left_out in (TIME, RX, TX), (), (TIME,), (RX, TX):
        kept = {role: size for role, size in sizes.items() if role not in left_out}
        if tuple(size for size in kept.values() if size > 1) == delays.shape:
            return _arranged(delays.reshape(list(kept.values())), list(kept))
    return None


def _fits(sizes: Dict[str, int], variables: Dict[str, Any]) -> bool:
    along = {"frequencies": FREQUENCY, "indices": FREQUENCY, "times": TIME}
    return all(_delays_like(values, sizes) is not None if name == "delays" else
               values.size == sizes.get(along[name], 1) for name, values in variables.items())


def _usual_roles(axes: int, middle: str, has_times: bool) -> Iterator[List[str]]:
    """Ours first; then that of MATLAB's users and of ray tracers."""
    inner = [TIME] if axes == 3 and has_times and middle == _OPEN else [TIME, middle][4 - axes:]
    yield [*inner, RX, TX]
    if inner and (has_times or middle != _OPEN):
        yield [RX, TX, *inner[::-1]]


def _found_roles(path: str, h: Any, middle: str, variables: Dict[str, Any], tx: Optional[int]
                 ) -> Tuple[List[str], Any]:
    is_ray_traced = h.ndim > 4 and middle == DELAY
    if h.ndim > 4 and variables:
        h = h.squeeze()
    if h.ndim < 2:
        raise ValueError(f"channel {path!r} holds {h.dtype} of shape {h.shape}; {ALLOWED}")
    h = h.reshape(-1, *h.shape[-3:]) if h.ndim > 4 else h
    fitting = [(roles, sizes) for roles in _usual_roles(h.ndim, middle, "times" in variables)
               if _fits(sizes := dict(zip(roles, h.shape)), variables)]
    fitting = fitting[-1:] if is_ray_traced else fitting
    if len(fitting) > 1:
        fitting = [(roles, sizes) for roles, sizes in fitting if sizes[RX] <= _MAX_RX
                   and sizes[TX] <= _MAX_TX]
        fitting = [(roles, sizes) for roles, sizes in fitting if sizes[TX] == tx] or fitting
    if len(fitting) != 1:
        raise ValueError(f"channel {path!r} has the shape {h.shape}, with {_shapes(variables)}, which fit "
                         f"{'several orders' if fitting else 'no usual order'} of its axes; give that as "
                         "--channel-layout, such as delay,rx,tx or rx,tx,frequency,time")
    return fitting[0][0], h


def _shapes(variables: Dict[str, Any]) -> str:
    return " and ".join(f"{name} of shape {values.shape}" for name, values in variables.items())


def _variables(path: str, contents: Contents, paths: List[str]) -> Dict[str, Any]:
    arrays = {name: contents.named(words) for name, words in _VARIABLES.items()}
    if not arrays["frequencies"] and os.path.exists(listing := stored_name(subcarriers_file(path))):
        arrays["indices"] = next(iter(_contents(listing).arrays.values()), None)
        paths.append(listing)
    variables = {name: _values(path, array).squeeze().astype(float) for name, array in arrays.items()
                 if array and array.is_real}
    # Beside frequencies, a delay is what synchronisation has taken off.
    best = next((name for name in ("frequencies", "indices", "delays") if name in variables), None)
    return {name: values for name, values in variables.items() if name in (best, "times")}


def _with_own_scaling(file: ChannelFile, contents: Contents) -> ChannelFile:
    """`rx --channels` scales each burst to unit power, and includes other senders' bursts."""
    noise, streams = (contents.arrays.get(name) for name in ("noise_variance", "stream_id"))
    if not (noise and streams and np.prod(noise.shape) == np.prod(streams.shape) == len(file.h)):
        return file
    variances, ids = (np.ravel(_values(file.name, array)) for array in (noise, streams))
    known, counts = np.unique(ids[ids >= 0], return_counts=True)
    own = (variances > 0) & ((ids < 0) | (ids == known[counts.argmax()]) if len(known) else True)
    if not own.any():
        return file
    notes = [f"{len(own) - own.sum()} bursts in {file.name} are left out: they are of another transmission, "
             "or have no estimate"] * bool(len(own) - own.sum())
    return file._replace(h=file.h[own] / np.sqrt(variances[own], dtype=np.float32)[:, None, None, None],
                         times=None if file.times is None else file.times[own], notes=[*file.notes, *notes])


def _with_frequencies(file: ChannelFile, variables: Dict[str, Any], spacing: Optional[float]) -> ChannelFile:
    count, notes = file.h.shape[1], []
    values = np.ravel(
        variables.get("frequencies", variables.get("indices", np.arange(count) - (count - 1) / 2)))
    order = np.argsort(values)  # an FFT gives the negative ones last
    values = values[order]
    if "frequencies" in variables and values[0] > 0:
        notes = [f"the link is put at the middle of the frequencies in {file.name}, "
                 f"{(values[0] + values[-1]) / 2e6:.9g} MHz"]
        values = values - (values[0] + values[-1]) / 2
    file = file._replace(h=file.h[:, order], notes=notes)
    if "frequencies" in variables or spacing:
        return file._replace(frequencies=values * (1 if "frequencies" in variables else spacing))
    return file._replace(indices=values)


def read_channel(text: str, layout: Optional[str] = None, tx: Optional[int] = None) -> ChannelFile:
    """`text` is FILE or FILE:ARRAY. `tx` helps to tell the axes apart."""
    path, _, name = (text, "", "") if os.path.exists(text) or ":" not in text else text.rpartition(":")
    contents, paths = _contents(path), [path]
    h, variables = _values(path, _choose(path, contents, name)), _variables(path, contents, paths)
    spacing = contents.number(_SPACING_NAMES, name)
    middle = DELAY if "delays" in variables else FREQUENCY if spacing or set(variables) - {"times"} else _OPEN
    roles, h = _given_roles(layout, h) if layout else _found_roles(path, h, middle, variables, tx)
    sizes = dict(zip(roles, h.shape))
    if not _fits(sizes, variables):
        raise ValueError(f"channel_layout is {layout!r}; allowed: one that fits the {_shapes(variables)} in "
                         f"{path!r}, whose channel has the shape {h.shape}")
    domain = next((role for role in roles if role in (FREQUENCY, DELAY)), None)
    file = ChannelFile(repr(text), paths, _arranged(h, roles), domain, times=variables.get("times"))
    if domain == FREQUENCY:
        file = _with_frequencies(file, variables, spacing)
    elif "delays" in variables:
        file = file._replace(delays=np.broadcast_to(_delays_like(variables["delays"], sizes), file.h.shape))
    elif domain == DELAY and (rate := contents.number(RATE_NAMES, name)):
        file = file._replace(delays=np.broadcast_to(np.arange(sizes[DELAY])[:, None, None] / rate,
                                                    file.h.shape))
    return _with_own_scaling(file, contents)
