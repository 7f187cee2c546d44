"""The threads of one solve, which any kernel that runs on the solve's own thread can call on.

Waking a thread takes as long as a product does, so between jobs the helpers stay awake for a
moment. The caller takes any share that none of them has claimed, so it never waits for a sleeper,
and finishes alone where no thread can be started or a fork has left them behind.
"""

import threading
from functools import partial

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from libc.stdint cimport int32_t

from ._machine cimport atomic_add, atomic_read, atomic_swap, yield_core

from .threads import started

cdef enum:
    WAKEFUL_YIELDS = 1500  # about a millisecond, in which any other thread may have the core
    MIN_NANOSECONDS = 60000  # of a share; with less, passing vectors between cores costs more
    SHARES_PER_THREAD = 6

cdef double PYTHON_PENALTY = 2.5
MIN_NANOSECONDS_PER_SHARE = PYTHON_PENALTY * MIN_NANOSECONDS

cdef object current = threading.local()


@cython.final
cdef class Helper:
    cdef PyThread_type_lock alarm
    cdef int32_t asleep
    cdef object thread

    def __cinit__(self):
        self.alarm = PyThread_allocate_lock()
        if self.alarm == NULL:
            raise MemoryError
        PyThread_acquire_lock(self.alarm, WAIT_LOCK)

    def __dealloc__(self):
        if self.alarm != NULL:
            PyThread_free_lock(self.alarm)

    cdef void wake(self) noexcept:
        if atomic_swap(&self.asleep, False):
            PyThread_release_lock(self.alarm)


@cython.final
cdef class Team:
    cdef Py_ssize_t size, shares
    cdef list helpers
    cdef Team outer  # of a solve whose callback has started this one
    cdef Work work
    cdef void* job
    cdef int32_t unclaimed, last_unclaimed, finished, dismissed
    cdef bint busy

    def __init__(self, Py_ssize_t size):
        self.size, self.helpers = size, []

    def take_over(self):
        """Serve the calling thread's kernels. Helpers start when they are first needed."""
        self.outer, current.team = current_team(), self

    def dismiss(self):
        cdef Helper helper
        if current_team() is self:
            current.team = self.outer
        atomic_swap(&self.dismissed, True)
        for helper in self.helpers:
            helper.wake()
        for helper in self.helpers:
            if helper.thread is not None:
                helper.thread.join()
        self.helpers = []

    cdef Py_ssize_t hire(self, Py_ssize_t shares) except -1:
        """Returns how many helpers these shares can use."""
        cdef Helper helper
        while len(self.helpers) < min(shares, self.size) - 1:
            helper = Helper()
            self.helpers.append(helper)
            helper.thread = started(partial(self.serve, helper))
        return min(shares, self.size) - 1

    cdef int run(self, Work work, void* job, Py_ssize_t shares) except -1:
        cdef Py_ssize_t k, done = 1, wanted = self.hire(shares)
        self.work, self.job, self.shares, self.finished, self.busy = work, job, shares, 0, True
        self.last_unclaimed = shares - 1
        atomic_swap(&self.unclaimed, shares - 1)
        for k in range(wanted):
            (<Helper>self.helpers[k]).wake()
        # It works from the front and they from the back, so each finds its data in its own cache.
        with nogil:
            work(job, 0, shares)
            while self.claim():
                work(job, done, shares)
                done += 1
            while atomic_read(&self.finished) < shares - done:
                yield_core()
        self.busy = False
        return 0

    cdef bint claim(self) noexcept nogil:
        return atomic_read(&self.unclaimed) > 0 and atomic_add(&self.unclaimed, -1) > 0

    def serve(self, Helper helper):
        cdef Py_ssize_t idle = 0
        with nogil:
            while not atomic_read(&self.dismissed):
                if self.claim():
                    self.work(self.job, atomic_add(&self.last_unclaimed, -1), self.shares)
                    atomic_add(&self.finished, 1)
                    idle = 0
                elif idle < WAKEFUL_YIELDS:
                    idle += 1
                    yield_core()
                else:
                    idle = 0
                    atomic_swap(&helper.asleep, True)
                    # A call that came before that flag was up has rung no alarm.
                    if not (self.is_calling() and atomic_swap(&helper.asleep, False)):
                        PyThread_acquire_lock(helper.alarm, WAIT_LOCK)

    cdef bint is_calling(self) noexcept nogil:
        return atomic_read(&self.dismissed) or atomic_read(&self.unclaimed) > 0


cdef Team current_team():
    return getattr(current, "team", None)


cdef Py_ssize_t shares_of(double nanoseconds) except -1:
    """How many threads a kernel of this estimated length keeps busy. It starts them."""
    if nanoseconds < 2 * MIN_NANOSECONDS:
        return 1
    cdef Team team = current_team()
    if team is None or team.busy:
        return 1
    return 1 + team.hire(<Py_ssize_t>min(<double>team.size, nanoseconds / MIN_NANOSECONDS))


cdef Py_ssize_t small_shares_of(double nanoseconds) except -1:
    """Several for each thread, so that one whose core is slower need not hold the others up."""
    cdef Py_ssize_t threads = shares_of(nanoseconds)
    cdef double each = min(nanoseconds / (threads * MIN_NANOSECONDS), SHARES_PER_THREAD)
    return threads * <Py_ssize_t>each if threads > 1 else 1


cdef int share_out(Work work, void* job, Py_ssize_t shares) except -1:
    """Do all the shares, the first on the calling thread."""
    cdef Team team = current_team() if shares > 1 else None
    cdef Py_ssize_t share
    if team is not None and not team.busy:
        return team.run(work, job, shares)
    with nogil:
        for share in range(shares):
            work(job, share, shares)
    return 0


def shares_for(double nanoseconds):
    """`shares_of` for work that starts in Python, and so must first wait for the GIL."""
    return shares_of(nanoseconds / PYTHON_PENALTY)


def call_in_shares(work, Py_ssize_t shares):
    """`share_out` for work(share) in Python. Raises the first error, once all shares have ended."""
    errors = []
    job = work, errors
    share_out(call, <void*>job, shares)
    if errors:
        raise errors.pop(0)


cdef void call(void* job, Py_ssize_t share, Py_ssize_t shares) noexcept with gil:
    work, errors = <tuple>job
    try:
        work(share)
    except BaseException as error:
        errors.append(error)
