"""Start threads that do their work for as long as the process lives.

The pools of `concurrent.futures` refuse work once the main thread has ended. Here, where no thread
can be started at all, the caller's does the work.
"""

import threading
from collections.abc import Callable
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


def started(target: Callable[[], None]) -> threading.Thread | None:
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
    thread = started(task.run)
    if thread is None:
        task.run()
    else:
        task.wait(while_waiting)
        thread.join()
    return task.result()
