"""Rows that concern one sample each leave the factor, and the Newton steps stay the same."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from answers import assert_optimal
from matrices import standard_matrix

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.newton.analysis import analyse
from cvxpy_mixedpdn.newton.folding import FoldedSolver, Folding
from cvxpy_mixedpdn.newton.preconditioner import Preconditioners
from cvxpy_mixedpdn.newton.settings import NewtonSettings

SAMPLES = 800


def classes(rng):
    own = np.hstack([np.diag(rng.uniform(0.5, 2, SAMPLES)) for _ in range(3)])
    return np.vstack([own, np.kron(np.diag([1, -2, 3]), rng.standard_normal((40, SAMPLES)))])


def both_signs(rng):
    """With a row that all samples meet, as an intercept of another sign gives."""
    X = rng.standard_normal((90, SAMPLES))
    return np.vstack([np.tile(np.eye(SAMPLES), 2), np.hstack([X, -X]), np.ones(2 * SAMPLES)])


def partly_chained(rng):
    """Twenty rows meet a second sample, whose own row then cannot go either."""
    A = classes(rng)
    A[np.arange(20), np.arange(20, 40)] = 1
    return A


@pytest.mark.parametrize(
    ("shape", "least"), [(classes, 800), (both_signs, 800), (partly_chained, 780)]
)
@pytest.mark.parametrize(("orders", "shift"), [(1, 0.1), (3, 1e-12), (3, 0.0)])
def test_the_step_solves_the_unfolded_system(shape, least, orders, shift, runtime):
    rng = np.random.default_rng(0)
    matrix, A = standard_matrix(shape(rng), runtime)
    folding, (m, n) = Folding.of(matrix, runtime), A.shape
    assert len(folding.folded) == least
    preconditioners = Preconditioners(analyse(folding.matrix, runtime), "builtin", runtime)
    newton = FoldedSolver(preconditioners, NewtonSettings("direct"), folding)
    G, start, rhs = 10 ** rng.uniform(-orders, orders, n), rng.random(n), rng.random(m)
    newton.prepare(G, 1e-9, 1.0, 1.0, np.full(m, shift))
    found = newton.solve(start.copy(), rhs)
    dy = np.linalg.solve((A * G) @ A.T + shift * np.eye(m), rhs - A @ start)
    assert found.dy == pytest.approx(dy, rel=1e-6, abs=1e-7)
    assert found.dx == pytest.approx(start + G * (A.T @ dy), rel=1e-6, abs=1e-6)
    assert abs(rhs - A @ found.dx - shift * found.dy).max() < 1e-8


@pytest.mark.parametrize("shape", [classes, both_signs, partly_chained])
@pytest.mark.parametrize("schedule", ["adaptive", "alternate"])
def test_programs_with_folded_rows(shape, schedule, presolve, backend, capsys):
    rng = np.random.default_rng(1)
    A = shape(rng)
    program = LinearProgram(
        rng.standard_normal(A.shape[1]), sp.csc_array(A), A @ rng.random(A.shape[1]), upper=1
    )
    options = {"schedule": schedule, "presolve": presolve, "linear_solver": backend}
    assert_optimal(program, solve(program, verbose=True, **options))
    assert presolve or "folded" in capsys.readouterr().out


@pytest.mark.parametrize("penalty", [cp.abs, cp.square])
def test_a_multiclass_fit_on_raw_units_and_ties(penalty, capsys, monkeypatch):
    rng = np.random.default_rng(2)
    X = rng.integers(1, 6, (700, 30)) * np.logspace(-2, 3, 30)
    X[350:] = X[:350]
    Y, W = np.eye(4)[rng.integers(4, size=700)], cp.Variable((30, 4))
    loss = cp.sum(cp.max(X @ W + 1 - Y, axis=1)) - cp.sum(cp.multiply(Y, X @ W))
    problem = cp.Problem(cp.Minimize(loss + cp.sum(penalty(W))))
    value = problem.solve(solver="MIXEDPDN", verbose=True)
    assert problem.status == "optimal" and "folded" in capsys.readouterr().out
    monkeypatch.setattr(Folding, "of", lambda A, runtime: None)
    assert problem.solve(solver="MIXEDPDN") == pytest.approx(value, rel=1e-7)
