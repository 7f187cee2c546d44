"""The threads and the clock of one solve.

Kernels release the GIL and run on the solve's own threads while BLAS is held to one. Two pools
would fight for the cores, and a fixed split of the work gives the same bits on every run.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

# Waking a thread takes up to a tenth of this, so smaller shares do not pay.
MIN_NANOSECONDS_PER_THREAD = 3e5
PARTS_PER_THREAD = 8
SPEEDUP_EXPONENT = 0.75  # two threads are about 1.7 times as fast as one


class TimeLimitReached(Exception):
    pass


@cache
def _blas_libraries(with_cholmod: bool) -> list[Any]:
    """The search takes milliseconds, so it is repeated only once CHOLMOD has brought its own."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(counts: list[tuple[Any, int]]) -> None:
    for library, count in counts:
        library.set_num_threads(count)
        # From threadpoolctl 3.8 on, the first thread to set a count shuts the others out.
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


class _BlasHold:
    """Holds BLAS to one thread from the first of any overlapping solves to the last."""

    def __init__(self) -> None:
        self._found: list[tuple[Any, int]] = []
        self._holders = 0
        self._lock = threading.Lock()

    def acquire(self) -> int:
        """Returns the thread count that BLAS had."""
        with self._lock:
            if self._holders == 0:
                libraries = _blas_libraries("sksparse.cholmod" in sys.modules)
                self._found = [(lib, lib.get_num_threads() or 1) for lib in libraries]
                _set_threads([(library, 1) for library, count in self._found if count > 1])
            self._holders += 1
            # Other packages bring BLAS builds without threads, which say nothing of the wish.
            return max((count for _, count in self._found), default=0) or os.cpu_count() or 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._restore()

    def reset_in_child(self) -> None:
        """A forked child has none of the solves that its parent's threads were running."""
        if self._holders:
            self._restore()
        self._holders, self._lock = 0, threading.Lock()

    def _restore(self) -> None:
        _set_threads([(library, count) for library, count in self._found if count > 1])


_BLAS = _BlasHold()
_blas_libraries("sksparse.cholmod" in sys.modules)  # now, as it would double a small first solve
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_BLAS.reset_in_child)


class Runtime:
    """A context manager. Threads start on first use, so small problems never wait for one."""

    def __init__(self, threads: int | None = None, time_limit: float | None = None) -> None:
        self.restart(threads, time_limit)
        self._pool: ThreadPoolExecutor | None = None

    def restart(self, threads: int | None, time_limit: float | None, tiny: bool = False) -> None:
        """A re-solve reuses objects that hold on to this runtime. `tiny` leaves BLAS as it is."""
        self._requested, self._holds_blas = threads, not tiny
        self.threads = threads or 1
        self._started = time.perf_counter()
        self._time_limit = math.inf if time_limit is None else time_limit

    def __enter__(self) -> "Runtime":
        if self._holds_blas:
            blas_threads = _BLAS.acquire()
            self.threads = self._requested or blas_threads
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            if self._pool is not None:
                self._pool.shutdown()
        finally:
            self._pool = None
            if self._holds_blas:
                _BLAS.release()

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def remaining(self) -> float:
        return self._time_limit - self.elapsed()

    def check_clock(self) -> None:
        if self.remaining() < 0:
            raise TimeLimitReached

    def shares(self, nanoseconds: float) -> int:
        """How many threads work of this estimated length keeps busy."""
        busy = int(nanoseconds / MIN_NANOSECONDS_PER_THREAD)
        return min(self.threads, busy) if busy else 1

    def shared(self, nanoseconds: float) -> float:
        """The estimated length of that work on its threads."""
        return nanoseconds / self.shares(nanoseconds) ** SPEEDUP_EXPONENT

    def run(self, work: Callable[[int], T], shares: int) -> list[T]:
        """work(0), ..., work(shares - 1) at once, the first on the calling thread."""
        if shares == 1:
            return [work(0)]
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads - 1, "mixedpdn")
        others = [self._pool.submit(work, share) for share in range(1, shares)]
        try:
            return [work(0), *(other.result() for other in others)]
        except BaseException:
            wait(others)
            raise

    def deal(self, work: Callable[[int, int], None], count: int, nanoseconds: float) -> None:
        """Like `split`, for uneven work: threads take small parts as they become free."""
        shares = self.shares(nanoseconds)
        if shares == 1:
            work(0, count)
            return
        parts = iter(_equal_parts(count, PARTS_PER_THREAD * shares))

        def take_parts(share: int) -> None:
            for first, last in parts:
                work(first, last)

        self.run(take_parts, shares)

    def split(self, work: Callable[[int, int], T], count: int, nanoseconds: float) -> list[T]:
        """work(first, last) on equal parts of range(count)."""
        shares = self.shares(nanoseconds)
        if shares == 1:
            return [work(0, count)]
        parts = _equal_parts(count, shares)
        return self.run(lambda share: work(*parts[share]), shares)


def _equal_parts(count: int, n_parts: int) -> list[tuple[int, int]]:
    return list(pairwise(count * part // n_parts for part in range(n_parts + 1)))
