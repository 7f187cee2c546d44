"""METIS's nested dissection, in a process of its own.

While it runs, METIS holds the GIL and takes over SIGTERM and SIGABRT, and it cannot be stopped.
In a child process none of that touches the host, and a time limit or an interrupt can end it.
"""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pymetis

from ..linalg.types import Ints
from ..runtime.runtime import Runtime, on_own_thread
from . import metis_child


def dissection_order(
    start: Ints, neighbour: Ints, options: dict[str, int], runtime: Runtime
) -> Ints:
    index = pymetis.zero_copy_dtype()
    start, neighbour = start.astype(index), neighbour.astype(index)
    order = _from_child(start, neighbour, options, runtime)
    if order is None:  # this process cannot start another
        order, _ = pymetis.nested_dissection(
            pymetis.CSRAdjacency(start, neighbour), options=pymetis.Options(**options)
        )
    return np.array(order, np.int64)


def _from_child(
    start: Ints, neighbour: Ints, options: dict[str, int], runtime: Runtime
) -> Ints | None:
    # In a frozen or embedded Python, the executable is the host's own program.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.startswith("python"):
        return None
    folders = os.pathsep.join(map(str, [Path(pymetis.__path__[0]).parent, *sys.path]))
    command = [sys.executable, "-I", "-S", metis_child.__file__, folders]
    command += [start.dtype.char, str(len(start)), str(len(neighbour))]
    command += [f"{name}={value}" for name, value in options.items()]
    order = np.empty(len(start) - 1, start.dtype)
    with _running(command) as child:
        if child is None:
            return None
        reply = on_own_thread(
            lambda: _exchange(child, start, neighbour, order.nbytes), runtime.check_clock
        )
    if reply is None:
        return None
    if len(reply) < order.nbytes:
        raise MemoryError(
            f"the process that orders {len(order):,} equations ended with code "
            f"{child.returncode}; most likely it ran out of memory"
        )
    return np.frombuffer(reply, order.dtype)


def _exchange(child: subprocess.Popen, start: Ints, neighbour: Ints, size: int) -> bytes | None:
    """What the child answers, or None if it never became ready."""
    assert child.stdin and child.stdout
    if child.stdout.read(len(metis_child.READY)) != metis_child.READY:
        return None
    with suppress(OSError):  # it has ended, as its short answer will show
        child.stdin.write(start.data)
        child.stdin.write(neighbour.data)
        child.stdin.flush()
    return child.stdout.read(size)


@contextmanager
def _running(command: list[str]) -> Iterator[subprocess.Popen | None]:
    child = None
    try:
        with suppress(OSError), _signals_blocked():
            pipe = subprocess.PIPE
            child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe)
        yield child
    finally:
        if child is not None:
            with suppress(OSError), child:  # which closes the pipes and waits
                child.kill()


@contextmanager
def _signals_blocked() -> Iterator[None]:
    """A child inherits the mask, so a signal sent to the whole job is left to the host."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [])
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals() - {signal.SIGIO})
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
