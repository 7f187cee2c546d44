"""Kinds of model that people report, each with a value that follows from the model."""

import numpy as np
import pytest
from answers import assert_answer, assert_optimal

from cvxpy_mixedpdn import LinearProgram, solve

INF = np.inf
MODELS = {
    "no rows": (LinearProgram([1, -2, 0], lower=[-1, 0, None], upper=[5, 3, None]), -7),
    "no rows, unbounded": (LinearProgram([1, -1]), -INF),
    "no columns": (LinearProgram([], np.zeros((1, 0)), [0]), 0),
    "no columns, infeasible": (LinearProgram([], np.zeros((1, 0)), [1]), INF),
    "nothing": (LinearProgram([]), 0),
    "only free columns": (LinearProgram([2, 0], [[1, 1], [1, -1]], [3, 1], lower=None), 4),
    "dependent free columns": (
        LinearProgram([1, 2, 3], [[1, 2, 1], [2, 4, -1]], [3, 3], lower=[None, None, 0]),
        5,
    ),
    "dependent free columns, unbounded": (
        LinearProgram([1, 1], [[1, 2], [2, 4]], [3, 6], lower=None),
        -INF,
    ),
    "split by hand": (
        LinearProgram([1, -1, 2], [[1, -1, 1], [1, -1, -1]], row_lower=[-3, -9]),
        -3,
    ),
    "dependent equalities": (
        LinearProgram([1, 2, 3], [[1, 1, 0], [0, 1, 1], [1, 2, 1]], [1, 1, 2]),
        2,
    ),
    "nearly dependent equalities": (
        LinearProgram([1, 0, 2], [[1, 1, 1], [1, 1 + 1e-6, 1]], [3, 3 + 1e-6]),
        2,
    ),
    "inconsistent equalities": (
        LinearProgram([1, 2, 3], [[1, 1, 0], [0, 1, 1], [1, 2, 1]], [1, 1, 2.001], lower=None),
        INF,
    ),
    "no interior": (LinearProgram([-1, -1, 1], [[1, 1, 0], [1, -1, 1]], [0, 2]), 2),
    "primal and dual infeasible": (
        LinearProgram([-1, -1], [[1, -1], [-1, 1]], row_lower=[1, 1]),
        INF,
    ),
    "a huge bound that is reached": (
        LinearProgram([-1, -1], [[1, -1]], row_upper=1, upper=[None, 1e12]),
        -2e12 - 1,
    ),
    "a huge bound beside a small violation": (
        LinearProgram(
            [-1, 0, 0],
            [[0, 1, 1], [0, 1, 1]],
            row_lower=[1, None],
            row_upper=[None, 0.9999],
            upper=[1e15, None, None],
        ),
        INF,
    ),
}


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("schedule", ["adaptive", "alternate"])
def test_model(name, schedule, presolve, backend):
    lp, value = MODELS[name]
    assert_answer(lp, solve(lp, presolve=presolve, schedule=schedule, linear_solver=backend), value)


@pytest.mark.parametrize("M", [1e4, 1e6, 1e9, 1e12])
def test_big_m_rows(M, presolve):
    """Flows x <= M z meet a demand; the switches z cost 5 M, so a unit costs its price and 5."""
    n = 6
    A = np.block([[np.eye(n), -M * np.eye(n)], [np.ones(n), np.zeros(n)]])
    lp = LinearProgram(
        np.r_[np.arange(1, n + 1), np.full(n, 5 * M)],
        A,
        row_lower=np.r_[np.full(n, -INF), 10],
        row_upper=np.r_[np.zeros(n), INF],
        upper=np.r_[np.full(n, 4), np.ones(n)],
    )
    assert_optimal(lp, solve(lp, presolve=presolve), 4 * 1 + 4 * 2 + 2 * 3 + 50)


def test_crossed_bounds_name_the_variable():
    result = solve(LinearProgram([1, 1], lower=[0, 2], upper=[1, 1]))
    assert result.status == "infeasible" and "variable 1" in result.message


def test_an_unreachable_tolerance_is_admitted():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((20, 50))
    lp = LinearProgram(rng.random(50), A, A @ rng.random(50))
    for max_iter in (60, 2000):  # the first cuts the retries short
        result = solve(lp, tol=1e-30, max_iter=max_iter)
        assert result.status == "optimal_inaccurate" and "stalled" in result.message
        assert result.objective == pytest.approx(solve(lp).objective)
