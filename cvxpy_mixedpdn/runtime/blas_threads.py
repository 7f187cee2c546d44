"""Hold BLAS to one thread while a solve runs on its own."""

import ctypes
import os
import sys
import threading
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads the BLAS that the kernels call)
from threadpoolctl import ThreadpoolController

OMP_PAUSE_SOFT = 1
THREAD_VARIABLES = ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS")  # the first is Accelerate's own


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


def _set_one_thread(library: Any, is_long: bool) -> None:
    """After a product, OpenBLAS's threads spin on our cores for a tenth of a second. So do those
    that a fork had ended, since setting their count starts them again.

    They are ended as a fork ends them, if no other thread can be using them. OpenBLAS starts them
    whenever it needs them. For a short solve that is worth it only after a fork.
    """
    may_end = _can_end_threads(library) and threading.active_count() == 1
    wanted = may_end and (is_long or not ctypes.c_int.in_dll(library.dynlib, "blas_server_avail"))
    _set_threads(library, 1)
    if wanted:
        library.dynlib.blas_thread_shutdown_()


@cache
def _can_end_threads(library: Any) -> bool:
    names = "blas_server_avail", "blas_thread_shutdown_"
    is_openblas = getattr(library, "threading_layer", None) == "pthreads"
    return is_openblas and all(hasattr(library.dynlib, name) for name in names)


def _threads_wished() -> int:
    """Where threadpoolctl knows no BLAS to ask, as with Apple's Accelerate."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for name in THREAD_VARIABLES:
        count = os.environ.get(name, "").partition(",")[0].strip()  # "4,2" is for nested teams
        if count.isdecimal() and int(count) > 0:
            return min(int(count), cores or 1)
    return cores or 1


class _BlasHold:
    """Holds BLAS to one thread from the first of any overlapping solves to the last."""

    def __init__(self) -> None:
        self._found: dict[str, tuple[Any, int]] = {}
        self._holders: set[object] = set()
        self._lock = threading.Lock()

    def acquire(self, holder: object, is_long: bool) -> int:
        """Returns the thread count that BLAS had."""
        with self._lock:
            self._holders.add(holder)
            for library in _blas_libraries():
                if library.filepath not in self._found:
                    count = library.get_num_threads() or 1
                    self._found[library.filepath] = library, count
                    if count > 1:
                        _set_one_thread(library, is_long)
            # Other packages bring BLAS builds without threads, which say nothing of the wish.
            return max((n for _, n in self._found.values()), default=0) or _threads_wished()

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


BLAS = _BlasHold()
_blas_libraries()  # now, as it would double a small first solve
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_dismiss_openmp_threads, after_in_child=BLAS.reset_in_child)
