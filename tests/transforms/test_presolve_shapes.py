"""Presolve and postsolve on chains, stars and repeats, whatever the order of rows and columns."""

import cvxpy as cp
import numpy as np
import pytest
from answers import as_model, assert_optimal
from shapes import ORDERS, SHAPES, recursion, repeated_equation

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.runtime.runtime import Runtime, TimeLimitReached
from cvxpy_mixedpdn.transforms.presolve import presolve

SIZE = 300  # beyond the number of sweeps, and of tries for one row


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("name", SHAPES)
def test_the_first_attempt_is_optimal(name, order):
    lp = ORDERS[order](SHAPES[name](SIZE))
    result = solve(lp)
    assert_optimal(lp, result)
    assert {record.phase for record in result.history} <= {"main"}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("build", [recursion, repeated_equation])
def test_one_round_leaves_nothing(build, order, runtime):
    lp = ORDERS[order](build(60_000))
    model, transforms, suspect, _ = presolve(as_model(lp), runtime)
    assert (model.size, len(transforms), suspect) == ((0, 0, 0), 1, False)
    assert_optimal(lp, solve(lp))


def test_a_long_plan_buys_at_the_least_price_so_far():
    rng, n = np.random.default_rng(0), 40_000
    demand, price, x = rng.random(n), rng.uniform(1, 2, n), cp.Variable(n, nonneg=True)
    covered = cp.cumsum(x) >= np.cumsum(demand)
    problem = cp.Problem(cp.Minimize(price @ x), [covered])
    problem.solve("MIXEDPDN")
    least = np.minimum.accumulate(price)
    assert problem.status == "optimal" and problem.solver_stats.num_iters <= 15
    assert problem.value == pytest.approx(least @ demand, rel=1e-8)
    assert np.cumsum(covered.dual_value[::-1])[::-1] == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize("seed", range(100))
def test_prices_spread_through_a_network_with_gains(seed):
    """Columns have one entry or two, with any signs and bounds. An optimum is planted."""
    rng, m, n = np.random.default_rng(seed), 12, 30
    A = np.zeros((m, n))
    for _ in range(2):
        A[rng.integers(0, m, n), np.arange(n)] = rng.choice([-2, -1, 1, 0.3], n)
    A[:, :8] *= np.cumsum(A[:, :8] != 0, axis=0) == 1
    x, y = rng.integers(-3, 4, n), rng.integers(-2, 3, m)
    z = rng.integers(-3, 4, n)

    def limits(value, multiplier):
        below, above = rng.choice([0, 2, np.inf, np.inf, np.inf], (2, len(value)))
        return value - np.where(multiplier > 0, 0, below), value + np.where(
            multiplier < 0, 0, above
        )

    (low, high), (lower, upper) = limits(A @ x, y), limits(x, z)
    lp = LinearProgram(A.T @ y + z, A, row_lower=low, row_upper=high, lower=lower, upper=upper)
    result = solve(lp)
    assert_optimal(lp, result, lp.c @ x)
    assert {record.phase for record in result.history} <= {"main"}


class FewReadings(Runtime):
    """A clock that runs out at its third reading."""

    readings = 0

    def check_clock(self):
        self.readings += 1
        if self.readings == 3:
            raise TimeLimitReached


def test_the_clock_is_read_within_a_round():
    with FewReadings() as runtime, pytest.raises(TimeLimitReached):
        presolve(as_model(recursion(SIZE)), runtime)
