"""A result says what it rests on, and names a cause only where a number shows it."""

import cvxpy as cp
import numpy as np
import pytest
from answers import assert_unbounded
from planted import planted

from cvxpy_mixedpdn import LinearProgram, QuadraticProgram, solve

SADDLE = np.array([[1, 1 + 4e-6], [1 + 4e-6, 1]])


def test_a_wide_box_makes_a_slightly_indefinite_term_matter(presolve):
    """x = (1e4, -1e4) gives -400."""
    result = solve(QuadraticProgram(SADDLE, [0, 0], lower=-1e4, upper=1e4), presolve=presolve)
    assert result.status == "optimal_inaccurate"
    assert "slightly indefinite" in result.message
    assert float(result.message.split()[-1]) >= 400


def test_a_budget_keeps_a_slightly_indefinite_term_harmless():
    result = solve(QuadraticProgram(SADDLE, [0, 0], [[1, 1]], [1], upper=1e6))
    assert result.status == "optimal" and "slightly indefinite" in result.message


def test_a_singular_term_is_not_called_indefinite():
    F = np.random.default_rng(0).standard_normal((5, 40))
    result = solve(QuadraticProgram(F.T @ F, F[0], lower=-10, upper=10))
    assert result.status == "optimal" and "indefinite" not in result.message


def test_no_cause_is_named_without_evidence():
    rng = np.random.default_rng(0)
    A = 0.5 + rng.random((5, 9))
    result = solve(LinearProgram(1 + rng.random(9), A, A @ rng.random(9)), tol=1e-30)
    assert result.status != "optimal"
    assert "cause" not in result.message and "dependent" not in result.message


def test_a_failure_speaks_of_the_users_variables_and_constraints():
    rng = np.random.default_rng(0)
    A = rng.random((5, 9))
    A[3, 1], A[0, 4] = 1e-9, 1e6
    flow = cp.Variable(9, name="flow")
    rules = [flow >= 0, A @ flow == A @ rng.random(9)]
    problem = cp.Problem(cp.Minimize(rng.random(9) @ flow), rules)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver="MIXEDPDN", tol=1e-30)
    message = problem.solver_stats.extra_stats.message
    assert "1.0e-09 (row [3] of `" in message and "@ flow" in message
    assert "variable flow[1])" in message and "variable flow[4])" in message


def test_a_ray_of_slight_slope_is_found(presolve):
    """A change of 1e-6 in the costs tilts a direction along which they were flat."""
    for seed in range(10):
        lp, _ = planted("optimal", 6)
        lp.c = lp.c * (1 + 1e-6 * np.random.default_rng(seed).standard_normal(len(lp.c)))
        result = solve(lp, presolve=presolve)
        if result.status != "optimal":
            assert_unbounded(lp, result)
