"""Heavy weights, large constants and loose bounds leave the small numbers beside them alone."""

import cvxpy as cp
import numpy as np
import pytest
from answers import as_model, assert_optimal

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.model.model import Solution
from cvxpy_mixedpdn.transforms.presolve import presolve

INF = np.inf


def soft_limits(seed, weight, horizon=40):
    """Control from outside the state limits."""
    rng = np.random.default_rng(seed)
    A = np.eye(4) + 0.2 * rng.normal(size=(4, 4))
    A, B = A / max(abs(np.linalg.eigvals(A))), rng.normal(size=(4, 2))
    x, u = cp.Variable((4, horizon + 1)), cp.Variable((2, horizon))
    miss, excess = cp.Variable(x.shape), cp.Variable((4, horizon), nonneg=True)
    constraints = [
        miss == x - 2,
        x[:, 0] == 3 * rng.uniform(-1, 1, 4),
        x[:, 1:] == A @ x[:, :-1] + B @ u,
        *(u <= 1, u >= -1, x[:, 1:] <= 1 + excess, x[:, 1:] >= -1 - excess),
    ]
    cost = cp.sum_squares(miss) + 0.1 * cp.sum_squares(u) + weight * cp.sum(excess)
    return cp.Problem(cp.Minimize(cost), constraints), miss, excess


@pytest.mark.parametrize("weight", [1e9, 1e12])
@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_small_multiplier_beside_a_heavy_weight(seed, weight):
    problem, miss, excess = soft_limits(seed, weight)
    least = cp.Problem(cp.Minimize(cp.sum(excess)), problem.constraints).solve("CLARABEL")
    problem.solve("MIXEDPDN")
    assert problem.status == "optimal"
    assert problem.value / weight == pytest.approx(least, rel=1e-6, abs=1e4 / weight)
    assert problem.constraints[0].dual_value == pytest.approx(-2 * miss.value, abs=1e-9)


def presolved_optimum(lp, runtime):
    """The optimum of what presolve leaves, taken back, with no check and no second attempt."""
    model, transforms, suspect, _ = presolve(as_model(lp), runtime)
    assert not suspect
    point = Solution(np.zeros(0), np.zeros(0))
    if model.A.n_cols:
        A = np.column_stack([model.A.dot(unit) for unit in np.eye(model.A.n_cols)])
        limits = {key: getattr(model, key) for key in ("row_lower", "row_upper", "lower", "upper")}
        result = solve(LinearProgram(model.c, A, **limits), presolve=False)
        point = Solution(result.x, result.y)
    for transform in reversed(transforms):
        point = transform.undo(point)
    return point.x


NOW = 1.7e12  # milliseconds since 1970


def test_a_short_time_after_a_late_date(runtime):
    lp = LinearProgram([1, 0], [[1, 1]], row_lower=NOW + 1, lower=[0, NOW], upper=[INF, NOW])
    assert presolved_optimum(lp, runtime)[0] == 1


def test_a_short_window_at_a_late_date(runtime):
    lp = LinearProgram([1], [[1]], row_lower=NOW, upper=NOW + 0.125)
    assert presolved_optimum(lp, runtime)[0] == NOW


def test_a_short_window_between_parallel_rows(runtime):
    limits = {"row_lower": [NOW, -INF], "row_upper": [INF, NOW + 0.125]}
    lp = LinearProgram([1, 2], [[1, 1], [1, 1]], **limits, upper=2 * NOW)
    model = presolve(as_model(lp), runtime).model
    assert model.row_upper - model.row_lower == [0.125]


def test_a_small_cost_beside_a_heavy_one_that_cancels(runtime):
    """x_0 = 3 - x_1 - x_2 is free, so the other two cost -0.5 and 0.5."""
    c = 1e12 + np.array([0, -0.5, 0.5])
    lp = LinearProgram(c, [[1, 1, 1]], [3], lower=[-INF, -1, -1], upper=[INF, 1, 1])
    assert presolved_optimum(lp, runtime).tolist() == [3, 1, -1]


def test_parallel_columns_whose_heavy_costs_differ_a_little(runtime):
    lp = LinearProgram([1e12 + 0.5, 1e12, 3e12], [[1, 1, 1], [1, 1, -1]], row_lower=[1, 0.5])
    assert presolved_optimum(lp, runtime)[0] == 0


def test_a_small_entry_beside_large_ones_in_its_row_and_column(runtime):
    """With x_0 = x_1, the second row is 1e-9 x_1 + 1e9 x_2 <= 2e-9."""
    A = [[1, -1, 0], [2e-9, -1e-9, 1e9], [1e9, 1e9, 1]]
    limits = {"row_lower": [0, -INF, 1], "row_upper": [0, 2e-9, INF]}
    lp = LinearProgram([0, -1, 1], A, **limits, upper=10)
    assert 1e-9 in abs(presolve(as_model(lp), runtime).model.A.S.data)


@pytest.mark.parametrize("seed", range(40))
def test_what_rounding_leaves_of_dependent_rows_is_no_constraint(seed):
    rng, n = np.random.default_rng(seed), 12
    B = rng.uniform(-3, 3, (n, 2 * n)) * (rng.random((n, 2 * n)) < 0.1) + np.eye(n, 2 * n)
    A = np.vstack([B, rng.uniform(0.3, 3, (4, n)) * (rng.random((4, n)) < 0.25) @ B])
    free = rng.random(2 * n) < 0.6
    c = A.T @ rng.normal(size=len(A)) + rng.random(2 * n) * ~free
    lp = LinearProgram(c, A, A @ rng.random(2 * n), lower=np.where(free, -INF, 0))
    result = solve(lp)
    assert_optimal(lp, result)
    assert {record.phase for record in result.history} <= {"main"}


@pytest.mark.parametrize("loose", [1e3, 1e12, 1e17, 1e30])
def test_a_loose_bound_does_not_make_the_other_one_implied(loose, runtime):
    """x_0 = 1 - x_1 - x_2 could fall to -1e-5, so its bound of zero counts."""
    lp = LinearProgram([1, 0.5, 0.25], [[1, 1, 1]], [1], upper=[loose, 0.5 + 1e-5, 0.5])
    model = presolve(as_model(lp), runtime).model
    assert model.size == (1, 3, 3)


def test_a_loose_bound_does_not_hide_a_contradiction(runtime):
    lp = LinearProgram([1, 1], [[1, 1]], row_upper=-0.01, upper=1e9)
    assert presolve(as_model(lp), runtime).suspect


def test_costs_that_cancel_but_for_rounding_raise_no_doubt(runtime):
    """Each free column costs the sum of its entries, so every feasible point is optimal."""
    A = np.random.default_rng(0).uniform(0.5, 1.5, (3, 10_000))
    lp = LinearProgram(A.sum(0), A, np.ones(3), lower=-INF)
    assert lp.c @ presolved_optimum(lp, runtime) == pytest.approx(3)
