"""The threads and the clock of one solve.

Kernels release the GIL and run on the solve's own threads while BLAS is held to one. Two pools
would fight for the cores, and a fixed split of the work gives the same bits on every run.
"""

import ctypes
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
from threadpoolctl import ThreadpoolController

from ._team import MIN_NANOSECONDS_PER_SHARE, Team, call_in_shares
from .threads import on_own_thread

__all__ = ["Runtime", "TimeLimitReached", "on_own_thread"]

T = TypeVar("T")

SPEEDUP_EXPONENT = 0.75  # two threads are about 1.7 times as fast as one
OMP_PAUSE_SOFT = 1


class TimeLimitReached(Exception):
    pass


@cache
def _search_libraries(user_api: str, with_cholmod: bool) -> list[Any]:
    return ThreadpoolController().select(user_api=user_api).lib_controllers


def _blas_libraries() -> list[Any]:
    """The search takes milliseconds, so it is repeated only once CHOLMOD has brought its own."""
    return _search_libraries("blas", "sksparse.cholmod" in sys.modules)


def _dismiss_openmp_threads() -> None:
    """GNU OpenMP keeps CHOLMOD's threads, and a forked child would wait for them for ever."""
    if "sksparse.cholmod" in sys.modules:
        for library in _search_libraries("openmp", True):
            if library.prefix == "libgomp" and hasattr(library.dynlib, "omp_pause_resource_all"):
                library.dynlib.omp_pause_resource_all(OMP_PAUSE_SOFT)


def _set_threads(library: Any, count: int) -> None:
    library.set_num_threads(count)
    # From threadpoolctl 3.8 on, the first thread to set a count shuts the others out.
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread()


def _set_one_thread(library: Any) -> None:
    """A fork ends OpenBLAS's threads. Setting their count starts them again, and they would spin on
    our cores for a tenth of a second. So they are ended as the fork ended them, if no other thread
    can have begun to use them. OpenBLAS starts them whenever it needs them.
    """
    had_ended = _openblas_threads_have_ended(library)
    _set_threads(library, 1)
    if had_ended and threading.active_count() == 1:
        library.dynlib.blas_thread_shutdown_()


def _openblas_threads_have_ended(library: Any) -> bool:
    if getattr(library, "threading_layer", None) != "pthreads":
        return False
    has_both = all(
        hasattr(library.dynlib, n) for n in ("blas_server_avail", "blas_thread_shutdown_")
    )
    return has_both and not ctypes.c_int.in_dll(library.dynlib, "blas_server_avail")


class _BlasHold:
    """Holds BLAS to one thread from the first of any overlapping solves to the last."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[Any, int]] = {}
        self._holders: set[object] = set()
        self._lock = threading.Lock()

    def acquire(self, holder: object) -> int:
        """Returns the thread count that BLAS had."""
        with self._lock:
            self._holders.add(holder)
            for library in _blas_libraries():
                if library.filepath not in self._found:
                    count = library.get_num_threads() or 1
                    self._found[library.filepath] = library, count
                    if count > 1:
                        _set_one_thread(library)
            # Other packages bring BLAS builds without threads, which say nothing of the wish.
            return max((n for _, n in self._found.values()), default=0) or os.cpu_count() or 1

    def release(self, holder: object) -> None:
        with self._lock:
            self._holders.discard(holder)
            if not self._holders:
                self._restore()

    def reset_in_child(self) -> None:
        """A forked child has none of the solves that its parent's threads were running."""
        self._holders, self._lock = set(), threading.Lock()
        self._restore()

    def _restore(self) -> None:
        for library, count in self._found.values():
            if count > 1 and library.get_num_threads() == 1:  # or the host has set it since
                _set_threads(library, count)
        self._found = {}


_BLAS = _BlasHold()
_blas_libraries()  # now, as it would double a small first solve
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_dismiss_openmp_threads, after_in_child=_BLAS.reset_in_child)


class Runtime:
    """A context manager. Threads start on first use, so small problems never wait for one."""

    def __init__(self, threads: int | None = None, time_limit: float | None = None) -> None:
        self.restart(threads, time_limit)
        self._team: Team | None = None

    def restart(self, threads: int | None, time_limit: float | None, tiny: bool = False) -> None:
        """A re-solve reuses objects that hold on to this runtime. `tiny` leaves BLAS as it is."""
        self._requested, self._holds_blas = threads, not tiny
        self.threads = threads or 1
        self._started = time.perf_counter()
        self._deadline = math.inf if time_limit is None else self._started + time_limit

    def __enter__(self) -> "Runtime":
        try:
            if self._holds_blas:
                blas_threads = _BLAS.acquire(self)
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
                _BLAS.release(self)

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
