"""Checks of an answer that share no code with the solver."""

import numpy as np

from cvxpy_mixedpdn.problem import checked, trusted_model

TOLERANCE = 1e-6


def assert_feasible(lp, x):
    assert np.all(lp.lower <= x) and np.all(x <= lp.upper)
    sums, allowed = lp.A @ x, TOLERANCE * (1 + abs(lp.A) @ abs(x))
    assert np.all(lp.row_lower - sums <= allowed) and np.all(sums - lp.row_upper <= allowed)


def solved(problem, **options):
    problem.solve("MIXEDPDN", **options)
    assert problem.status == "optimal"
    return problem.value


def support(multipliers, lower, upper):
    """The least value of multipliers'v over lower <= v <= upper."""
    positive, negative = multipliers > 0, multipliers < 0
    return multipliers[positive] @ lower[positive] + multipliers[negative] @ upper[negative]


def assert_optimal(lp, result, value=None):
    assert result.status == "optimal", result.message
    assert_feasible(lp, result.x)
    sign = -1 if lp.maximize else 1
    c, y, z = sign * lp.c, sign * result.y, sign * result.z
    assert np.all(abs(c - lp.A.T @ y - z) <= TOLERANCE * (1 + abs(c) + abs(lp.A).T @ abs(y)))
    bound = support(y, lp.row_lower, lp.row_upper) + support(z, lp.lower, lp.upper)
    assert abs(c @ result.x - bound) <= TOLERANCE * (1 + abs(bound))
    if value is not None:
        assert abs(result.objective - value) <= TOLERANCE * (1 + abs(value))


def assert_infeasible(lp, result):
    assert result.status == "infeasible", result.message
    y = result.ray
    z = -lp.A.T @ y
    z[abs(z) <= 1e-12 * (abs(lp.A).T @ abs(y))] = 0
    unbounded = np.isinf(np.where(z > 0, lp.lower, lp.upper))
    value = support(y, lp.row_lower, lp.row_upper)
    value += support(np.where(unbounded, 0, z), lp.lower, lp.upper)
    assert value > 0
    assert np.all(abs(z[unbounded]) <= TOLERANCE * value)


def assert_unbounded(lp, result):
    assert result.status == "unbounded", result.message
    assert_feasible(lp, result.x)
    d = result.ray
    gain = (1 if lp.maximize else -1) * lp.c @ d
    assert gain > 0
    assert np.isinf(lp.upper[d > 0]).all() and np.isinf(lp.lower[d < 0]).all()
    motion, allowed = lp.A @ d, TOLERANCE * gain + 1e-12 * (abs(lp.A) @ abs(d))
    assert np.isinf(lp.row_upper[motion > allowed]).all()
    assert np.isinf(lp.row_lower[motion < -allowed]).all()


def assert_answer(lp, result, value):
    """`value` is the optimum of a minimization: inf if infeasible, -inf if unbounded."""
    if value == np.inf:
        assert_infeasible(lp, result)
    elif value == -np.inf:
        assert_unbounded(lp, result)
    else:
        assert_optimal(lp, result, value)


def as_model(program):
    """A minimization."""
    return trusted_model(checked(program), -1.0 if program.maximize else 1.0)
