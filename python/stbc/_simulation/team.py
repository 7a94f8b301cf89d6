# SPDX-License-Identifier: GPL-3.0-or-later
"""Shares a run of trials out over MPI ranks. Every rank runs the same program."""
import contextlib
import os
import sys
from typing import Any, Callable, Iterator, Set, TypeVar

import numpy as np
from numpy.typing import NDArray

Value = TypeVar("Value")
RunTrials = Callable[[int, int], NDArray[np.uint32]]


def _usable_cores() -> Set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


class Team:
    """One process alone. Only the leader prints, and reads or writes results."""

    size = 1
    is_leader = True

    def __init__(self) -> None:
        self.cores = len(_usable_cores())

    def from_leader(self, value: Value) -> Value:
        return value

    def run(self, run_trials: RunTrials, first: int, count: int) -> NDArray[np.uint32]:
        return run_trials(first, count)


class _MpiTeam(Team):
    def __init__(self, mpi: Any) -> None:
        self._world = mpi.COMM_WORLD
        self.size = self._world.size
        self.is_leader = self._world.rank == 0
        mine = _usable_cores()
        neighbours = self._world.Split_type(mpi.COMM_TYPE_SHARED).allgather(mine)
        self.cores = max(1, len(mine) // sum(bool(mine & theirs) for theirs in neighbours))

    def from_leader(self, value: Value) -> Value:
        value = self._world.bcast(value)
        return value

    def run(self, run_trials: RunTrials, first: int, count: int) -> NDArray[np.uint32]:
        start, end = (count * rank // self.size for rank in (self._world.rank, self._world.rank + 1))
        return np.concatenate(self._world.allgather(run_trials(first + start, end - start)))


@contextlib.contextmanager
def join_team(use_mpi: bool) -> Iterator[Team]:
    if not use_mpi:
        yield Team()
        return
    try:
        from mpi4py import MPI
    except ImportError:
        raise ValueError("mpi is set, but mpi4py is missing; on Debian, install "
                         "python3-mpi4py") from None
    team = _MpiTeam(MPI)
    try:
        with open(os.devnull, "w") as nowhere:
            with contextlib.redirect_stdout(sys.stdout if team.is_leader else nowhere):
                yield team
    except Exception as error:
        # The other ranks would wait for this one for ever.
        print(f"gr_stbc, rank {MPI.COMM_WORLD.rank}: {error}", file=sys.stderr, flush=True)
        MPI.COMM_WORLD.Abort(2)
