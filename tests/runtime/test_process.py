"""Threads, interrupts, memory limits and output: how a solve behaves in its process."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_info

from cvxpy_mixedpdn import LinearProgram, plot_convergence, solve
from cvxpy_mixedpdn.runtime.runtime import Runtime, TimeLimitReached


def filling_lp(m=500, seed=0):
    """Its factor is large enough for threads."""
    rng = np.random.default_rng(seed)
    A = sp.hstack([sp.random(m, 3 * m, 5 / m, random_state=rng), sp.eye(m)])
    return LinearProgram(rng.random(4 * m), A, A @ rng.random(4 * m))


def blas_threads():
    return [library["num_threads"] for library in threadpool_info()]


def test_solves_in_threads_give_the_same_bits():
    programs, before = [filling_lp(seed=seed % 2) for seed in range(6)], blas_threads()
    alone = [solve(lp, threads=2).x for lp in programs[:2]]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda lp: solve(lp, threads=2).x, programs))
    assert all(np.array_equal(x, alone[k % 2]) for k, x in enumerate(together))
    assert blas_threads() == before


@pytest.mark.parametrize("stop", [KeyboardInterrupt, TimeLimitReached])
@pytest.mark.parametrize("after", [1, 4, 9, 30])
def test_a_stop_at_any_point_leaves_nothing_behind(stop, after, monkeypatch):
    lp, before, checks = filling_lp(), (blas_threads(), threading.active_count()), []

    def check_clock(self):
        checks.append(1)
        if len(checks) == after:
            raise stop

    with monkeypatch.context() as patch:
        patch.setattr(Runtime, "check_clock", check_clock)
        patch.setattr("cvxpy_mixedpdn.cholesky.supernodal.NANOSECONDS_BETWEEN_CLOCK_CHECKS", 1e6)
        if stop is KeyboardInterrupt:
            with pytest.raises(KeyboardInterrupt):
                solve(lp, threads=2, time_limit=1e3)
        else:
            result = solve(lp, threads=2, time_limit=1e3)
            assert result.status == "user_limit" and np.isfinite(result.x).all()
    assert (blas_threads(), threading.active_count()) == before
    assert solve(lp).status == "optimal"


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_factor_too_large_is_refused_with_its_size():
    script = """
import resource, numpy as np, scipy.sparse as sp, cvxpy_mixedpdn as m
rng, n = np.random.default_rng(0), 16_000
rows, columns = rng.integers(n, size=12 * n), np.repeat(np.arange(3 * n), 4)
A = sp.csc_array((rng.random(12 * n), (rows, columns)), (n, 3 * n))
lp = m.LinearProgram(np.ones(3 * n), A, A @ np.ones(3 * n))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, resource.RLIM_INFINITY))
m.solve(lp, schedule="direct", threads=1)
"""
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "MemoryError: a Cholesky factor with" in error and "GiB" in error


def test_silent_unless_asked(capfd):
    solve(filling_lp(50), crossover=True)
    assert capfd.readouterr() == ("", "")


def test_log(capsys):
    result = solve(filling_lp(50), verbose=True, schedule="alternate", q=6)
    log = capsys.readouterr().out
    for part in ("50 rows, 200 columns", "after presolve", "primal:", "builtin", "q=6", "factored"):
        assert part in log
    assert sum(line[:4].strip().isdigit() for line in log.splitlines()) == result.iterations


def test_callback_sees_each_record_and_can_stop():
    seen = []
    result = solve(filling_lp(50), callback=seen.append)
    assert tuple(seen) == result.history
    assert seen[-1].primal_objective == pytest.approx(result.objective)
    stopped = solve(filling_lp(50), callback=lambda record: record.iteration == 3)
    assert (stopped.status, stopped.iterations) == ("user_limit", 3)


def test_records_show_the_users_objective_in_the_dual_orientation():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((200, 5))
    result = solve(LinearProgram(np.ones(5), A, row_upper=1, lower=None, maximize=True, offset=3))
    last = result.history[-1]
    assert result.orientation == "dual"
    assert (last.primal_objective, last.dual_objective) == pytest.approx([result.objective] * 2)


def test_plot():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result = solve(filling_lp(50), schedule="alternate")
    errors, steps = plot_convergence(result).axes
    assert list(errors.lines[2].get_ydata()) == [record.gap for record in result.history]
    assert [line.get_label() for line in steps.lines] == ["factored", "correction + PCG"]
    assert not plot_convergence(solve(LinearProgram([1]))).axes[1].lines
    pyplot.close("all")
