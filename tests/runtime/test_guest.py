"""Signals, forks, late threads and global settings: a solve leaves its host as it was."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from test_process import blas_threads, filling_lp
from threadpoolctl import threadpool_limits

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.cholesky import metis, ordering
from cvxpy_mixedpdn.runtime.runtime import on_own_thread

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="forks, or reads /proc")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
HUNG = 60  # seconds
ALWAYS_DISSECT = {"DISSECTION_FLOPS_PER_EDGE": 0, "DISSECTION_FLOPS_PER_NODE": 0}


def grid_flow(side):
    """A flow on a cube, which nested dissection orders best."""
    path, eye = sp.diags([1.0, -1.0], [0, -1], (side, side - 1)), sp.eye(side)
    axes = [(path, eye, eye), (eye, path, eye), (eye, eye, path)]
    A = sp.hstack([sp.kron(sp.kron(a, b), c) for a, b, c in axes]).tocsc()
    rng = np.random.default_rng(0)
    return LinearProgram(rng.random(A.shape[1]), A, A @ rng.random(A.shape[1]), upper=2)


def start_script(script):
    prelude = f"import sys; sys.path[:] = {sys.path!r}\n"
    prelude += "from test_guest import *\nvars(ordering).update(ALWAYS_DISSECT)\n"
    command = [sys.executable, "-c", prelude + script]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True)


def process_status(pid):
    try:
        lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    except OSError:
        return {"State": "Z", "SigCgt": "0"}
    return {key: value.strip() for key, _, value in (line.partition(":") for line in lines)}


def catches(pid, number):
    return int(process_status(pid)["SigCgt"], 16) >> (number - 1) & 1


def wait_until(condition):
    end = time.monotonic() + HUNG
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.002)


ANNOUNCE_THE_CHILD = """
exchange = metis._exchange
def announced(child, *arguments):
    print(child.pid, flush=True)
    return exchange(child, *arguments)
metis._exchange = announced
"""
EXIT_ON_SIGTERM = "signal.signal(signal.SIGTERM, lambda *_: sys.exit(7))\n"
IN_A_THREAD = "t = threading.Thread(target=solve, args=[lp], daemon=True); t.start(); t.join()"


@linux_only
@pytest.mark.parametrize(
    ("script", "code"),
    [
        (IN_A_THREAD, -signal.SIGTERM),
        (EXIT_ON_SIGTERM + "solve(lp)", 7),
    ],
    ids=["default", "handler"],
)
def test_sigterm_during_the_ordering_ends_the_process(script, code):
    with start_script(ANNOUNCE_THE_CHILD + "lp = grid_flow(32)\n" + script) as host:
        try:
            child = int(host.stdout.readline())
            wait_until(lambda: catches(child, signal.SIGABRT))  # METIS has begun
            os.kill(child, signal.SIGSTOP)  # so the host ends only if it does not wait for it
            host.terminate()
            assert host.wait(HUNG) == code
        finally:
            host.kill()
    if process_status(child)["State"][0] == "T":
        os.kill(child, signal.SIGCONT)
    wait_until(lambda: process_status(child)["State"][0] == "Z")


@linux_only
def test_a_host_that_outlasts_a_signal_to_the_whole_job_gets_its_answer():
    script = "signal.signal(signal.SIGTERM, lambda *_: print('noted'))\n"
    script += "print(solve(grid_flow(14)).status)"
    with start_script(ANNOUNCE_THE_CHILD + script) as host:
        host.stdout.readline()
        os.killpg(host.pid, signal.SIGTERM)
        assert host.stdout.read().split() == ["noted", "optimal"]


@linux_only
def test_the_hosts_settings_are_intact(backend, monkeypatch):
    def settings():
        status = process_status("self")
        return (
            [status[key] for key in ("SigCgt", "SigIgn", "SigBlk")],
            signal.getsignal(signal.SIGTERM),
            list(warnings.filters),
            np.geterr(),
            np.random.get_state()[1].tolist(),  # noqa: NPY002
            dict(os.environ),
            blas_threads(),
            threading.active_count(),
            sorted(os.listdir("/proc/self/fd")),
            5e-324 * float(len("x")) > 0,  # subnormal numbers are not flushed
        )

    solve(filling_lp(50), linear_solver=backend, threads=2, crossover=True)  # loads the libraries
    orders, order = [], metis.dissection_order
    for name, value in ALWAYS_DISSECT.items():
        monkeypatch.setattr(ordering, name, value)
    monkeypatch.setattr(metis, "dissection_order", lambda *a: orders.append(1) or order(*a))
    before = settings()
    assert solve(grid_flow(14), linear_solver=backend, threads=2).status == "optimal"
    assert orders and settings() == before


def test_a_thread_that_outlives_the_main_one_can_solve():
    script = """
def late():
    threading.main_thread().join()
    print(solve(grid_flow(14), threads=2).status, on_own_thread(lambda: "done"))
threading.Thread(target=late).start()
"""
    with start_script(script) as host:
        assert host.stdout.read().split() == ["optimal", "done"]


def test_the_same_bits_where_no_thread_can_start(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    lp = grid_flow(14)
    expected = solve(lp, threads=2, schedule="direct").x
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert np.array_equal(solve(lp, threads=2, schedule="direct").x, expected)


def test_own_thread_passes_on_results_and_errors():
    assert on_own_thread(threading.get_ident) != threading.get_ident()
    with pytest.raises(ZeroDivisionError):
        on_own_thread(lambda: 1 / 0)


def forked():
    """As os.fork, but a child that hangs is ended."""
    pid = os.fork()
    if pid == 0:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(HUNG)
    return pid


def finish_in_child(pids, work):
    """Returns the child's exit code, which is 0 if work() was true there."""
    good = False
    try:
        good = work()
    finally:
        if pids == [0]:
            os._exit(0 if good else 1)
    assert good
    return os.waitpid(pids[0], 0)[1]


@linux_only
def test_a_fork_after_a_solve_can_solve(backend):
    def same_again():
        return np.array_equal(solve(lp, linear_solver=backend, threads=2).x, x)

    lp = filling_lp()
    x = solve(lp, linear_solver=backend, threads=2).x
    assert finish_in_child([forked()], same_again) == 0


@linux_only
def test_a_solve_after_a_fork_starts_no_idle_blas_threads():
    def count(record):
        counts.add(len(os.listdir("/proc/self/task")))

    def solves_alone():
        solve(lp, threads=1, callback=count)
        restored = blas_threads() == before and (square @ square == len(square)).all()
        return counts == {1} and restored

    lp, counts, before, square = filling_lp(), set(), blas_threads(), np.ones((500, 500))
    pids = [forked()]
    assert finish_in_child(pids, lambda: pids != [0] or solves_alone()) == 0


@linux_only
def test_a_fork_during_a_solve_can_finish_it():
    def fork_once(record):
        if record.iteration == 3:
            pids.append(forked())

    def solves():
        status = solve(filling_lp(), threads=2, callback=fork_once).status
        return status == "optimal" and blas_threads() == before

    pids, before = [], blas_threads()
    assert finish_in_child(pids, solves) == 0


def test_blas_threads_set_during_a_solve_stay():
    def set_once(record):
        if not chosen:
            threadpool_limits(3, "blas")
            chosen.append(blas_threads())

    chosen = []
    with threadpool_limits(2, "blas"):
        solve(filling_lp(), callback=set_once)
        assert blas_threads() == chosen[0]
