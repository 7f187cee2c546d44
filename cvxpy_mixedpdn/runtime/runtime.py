"""The threads and the clock of one solve.

Kernels release the GIL and run on the solve's own threads while BLAS is held to one. Two pools
would fight for the cores, and a fixed split of the work gives the same bits on every run.
"""

import math
import time
from collections.abc import Callable
from itertools import pairwise
from typing import TypeVar

from ._team import MIN_NANOSECONDS_PER_SHARE, Team, call_in_shares
from .blas_threads import BLAS
from .threads import on_own_thread

__all__ = ["Runtime", "TimeLimitReached", "on_own_thread"]

T = TypeVar("T")

# Below the first size neither we nor BLAS would start a thread. From the second on, ours are busy.
TINY_MODEL, LARGE_MODEL = 3000, 800_000
SPEEDUP_EXPONENT = 0.75  # two threads are about 1.7 times as fast as one


class TimeLimitReached(Exception):
    pass


class Runtime:
    """A context manager. Threads start on first use, so small problems never wait for one."""

    def __init__(self, threads: int | None = None, time_limit: float | None = None) -> None:
        self.restart(threads, time_limit)
        self._team: Team | None = None

    def restart(
        self, threads: int | None, time_limit: float | None, size: int = TINY_MODEL
    ) -> None:
        """A re-solve reuses objects that hold on to this runtime.

        `size` counts the model's rows, columns and entries.
        """
        self._requested, self._holds_blas = threads, size >= TINY_MODEL
        self._is_long = size >= LARGE_MODEL
        self.threads = threads or 1
        self._started = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._started + time_limit

    def __enter__(self) -> "Runtime":
        try:
            if self._holds_blas:
                blas_threads = BLAS.acquire(self, self._is_long)
                self.threads = self._requested or blas_threads
                self._team = Team(self.threads)
                self._team.take_over()
        except BaseException:  # an interrupt, after which Python does not call `__exit__`
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._team is not None:
                self._team.dismiss()
        finally:
            self._team = None
            if self._holds_blas:
                BLAS.release(self)

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def remaining(self) -> float:
        return self._deadline - time.perf_counter()

    def check_clock(self) -> None:
        if time.perf_counter() > self._deadline:
            raise TimeLimitReached

    def shares(self, nanoseconds: float) -> int:
        """How many threads work of this estimated length keeps busy."""
        busy = int(nanoseconds / MIN_NANOSECONDS_PER_SHARE)
        return min(self.threads, busy) if busy else 1

    def shared(self, nanoseconds: float) -> float:
        """The estimated length of that work on its threads."""
        return nanoseconds / self.shares(nanoseconds) ** SPEEDUP_EXPONENT

    def run(self, work: Callable[[int], T], shares: int) -> list[T]:
        """work(0), ..., work(shares - 1) at once, the first on the calling thread."""
        if shares == 1:
            return [work(0)]
        results: dict[int, T] = {}
        call_in_shares(lambda share: results.update({share: work(share)}), shares)
        return [results[share] for share in range(shares)]

    def split(self, work: Callable[[int, int], T], count: int, nanoseconds: float) -> list[T]:
        """work(first, last) on equal parts of range(count)."""
        shares = self.shares(nanoseconds)
        if shares == 1:
            return [work(0, count)]
        parts = list(pairwise(count * share // shares for share in range(shares + 1)))
        return self.run(lambda share: work(*parts[share]), shares)
