"""Threads that do their work for as long as the process lives.

The pools of `concurrent.futures` refuse work once the main thread has ended. These do not, and
where no thread can be started at all, the caller's does the work.
"""

import os
import threading
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Generic, TypeVar

T = TypeVar("T")

# A signal that lands on another thread does not wake a sleeping one, so none sleeps longer.
SECONDS_BETWEEN_WAKINGS = 0.05


class _Task(Generic[T]):
    """A call, made on one thread and awaited on another."""

    def __init__(self, work: Callable[[], T]) -> None:
        self._work = work
        self._error: BaseException | None = None
        self._done = False
        self._unfinished = threading.Lock()
        self._unfinished.acquire()

    def run(self) -> None:
        try:
            self._value = self._work()
        except BaseException as error:
            self._error = error
        del self._work  # an idle thread must not keep its last arrays alive
        self._done = True
        self._unfinished.release()

    def wait(self, while_waiting: Callable[[], None] | None = None) -> None:
        while not (self._done or self._unfinished.acquire(timeout=SECONDS_BETWEEN_WAKINGS)):
            if while_waiting is not None:
                while_waiting()

    def result(self) -> T:
        self.wait()
        if self._error is not None:
            raise self._error
        return vars(self).pop("_value")


def _started(target: Callable[[], None]) -> threading.Thread | None:
    # As a daemon, it cannot keep alive a process that was told to end.
    thread = threading.Thread(target=target, name="mixedpdn", daemon=True)
    try:
        thread.start()
    except RuntimeError:  # a limit on threads, or Python 3.12 after the main thread's end
        return None
    return thread


def on_own_thread(work: Callable[[], T], while_waiting: Callable[[], None] | None = None) -> T:
    """work() on a new thread, while the caller stays open to signals.

    If a signal's handler or `while_waiting` raises, the work is left to end by itself.
    """
    task = _Task(work)
    thread = _started(task.run)
    if thread is None:
        task.run()
    else:
        task.wait(while_waiting)
        thread.join()
    return task.result()


class Pool:
    """Threads start when they are first needed."""

    def __init__(self) -> None:
        self._reset()

    def run(self, work: Callable[[int], T], shares: int) -> list[T]:
        """No share may wait for one that has yet to begin: they may run one after another."""
        if self._process != os.getpid():  # a fork has left the threads behind
            self._reset()
        while len(self._threads) < shares - 1 and (thread := _started(self._serve)):
            self._threads.append(thread)
        if not self._threads:
            return [work(share) for share in range(shares)]
        others = [_Task(partial(work, share)) for share in range(1, shares)]
        for task in others:
            self._tasks.put(task)
        try:
            return [work(0), *(task.result() for task in others)]
        except BaseException:
            for task in others:
                task.wait()
            raise

    def close(self) -> None:
        self._tasks.put(None)
        for thread in self._threads:
            thread.join()

    def _reset(self) -> None:
        self._process = os.getpid()
        self._threads: list[threading.Thread] = []
        self._tasks: SimpleQueue[_Task | None] = SimpleQueue()

    def _serve(self) -> None:
        tasks = self._tasks
        while task := tasks.get():
            task.run()
        tasks.put(None)  # for the next thread
