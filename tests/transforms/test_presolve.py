"""Each rule fires, and its undo gives optimal x and y on the model as it was."""

import numpy as np
import pytest
from answers import as_model, assert_optimal

from cvxpy_mixedpdn import LinearProgram, Options, solve
from cvxpy_mixedpdn.driver.attempt import Route, orient, reduce
from cvxpy_mixedpdn.driver.monitor import Monitor
from cvxpy_mixedpdn.model.model import Solution
from cvxpy_mixedpdn.runtime.memo import Memo, remembering
from cvxpy_mixedpdn.transforms.presolve import presolve

INF = np.inf
# No rule applies to these three rows and four columns.
CORE = np.array([[1.0, 2, -1, 3], [2, -1, 3, 1], [-3, 1, 2, 5]])


def core_with(row=None, limits=(-INF, INF), column=None, cost=0.0, bounds=(0, INF)):
    """The core, with one more row, one more column, or both."""
    A, c, low, high = CORE, [1.0, -2, 3, 1.5], [5.0, 5, 5], [5.0, 5, 5]
    lower, upper = [0.0] * 4, [2.0] * 4
    if column is not None:
        A, c = np.column_stack([A, column]), [*c, cost]
        lower, upper = [*lower, bounds[0]], [*upper, bounds[1]]
    if row is not None:
        A, low, high = np.vstack([A, row]), [*low, limits[0]], [*high, limits[1]]
    return LinearProgram(c, A, row_lower=low, row_upper=high, lower=lower, upper=upper)


REDUCIBLE = {
    "empty row": core_with([0, 0, 0, 0], (-1, 1)),
    "singleton row": core_with([0, -2, 0, 0], (-2.2, INF)),
    "redundant row": core_with([1, 1, 1, 1], (-INF, 9)),
    "parallel row": core_with(-2 * CORE[0], (-11, INF)),
    "fixed column": core_with(column=[1, 2, 3], cost=4, bounds=(0.1, 0.1)),
    "empty column": core_with(column=[0, 0, 0], cost=-4, bounds=(0, 3)),
    "slack column": core_with(column=[0, 2, 0], bounds=(0, 1)),
    "parallel column": core_with(column=-3 * CORE[:, 1], cost=6, bounds=(0, 0.1)),
    "implied-free singleton": core_with([1, 1, -1, 2, 1], (9, 9), [0, 0, 0], 2),
    "dominated column": core_with([1, 1, -1, 2, 1], (-INF, 9), [0, 0, 0], 2),
    "doubleton equation": core_with([1, 0, 0, 0, 2], (1.4, 1.4), [1, 1, 2], -1, (0.1, 0.3)),
    "free column": core_with([1, 1, 0, 3, 1], (5, 5), [1, 0, 0], 1, (-INF, INF)),
}


def test_the_core_is_left_alone(runtime):
    assert presolve(as_model(core_with()), runtime).model.size == (3, 4, 12)


@pytest.mark.parametrize("name", REDUCIBLE)
def test_rule(name, runtime):
    lp = REDUCIBLE[name]
    rows, columns, _ = presolve(as_model(lp), runtime).model.size
    assert rows <= 3 and columns <= 4
    result = solve(lp)
    assert_optimal(lp, result, solve(lp, presolve=False).objective)
    assert {record.phase for record in result.history} <= {"main"}


def limited_absolute_values(seed, budget=None, cost=1):
    """Minimize the sum of |x - kink| in odd units and signs, with limits on x or on the |.|.

    A `budget` limits that sum as well.
    """
    rng, m, n = np.random.default_rng(seed), 5, 40
    kink, (slope, unit, sign) = rng.standard_normal(n), rng.uniform(0.3, 3, (3, n))
    unit, sign = unit * rng.choice([-1, 1], n), rng.choice([-1, 1], (2 * n, 1))
    pairs = sign * np.block([[-np.eye(n), np.diag(unit)], [np.diag(slope), np.diag(unit)]])
    limits, A = sign[:, 0] * np.r_[-kink, slope * kink], rng.standard_normal((m, n))
    room = np.where(rng.random((3, n)) < 0.7, rng.uniform(0.5, 1, (3, n)), INF)
    b = A @ (kink + 0.16 * rng.choice([-1, 1], n))
    budgets = [] if budget is None else [budget]
    room[2] = INF if budgets else room[2]
    return LinearProgram(
        np.r_[rng.uniform(-0.1, 0.1, n), cost * unit * rng.uniform(0.5, 2, n)],
        np.vstack([np.c_[A, 0 * A], pairs, *(np.r_[0 * unit, unit] for _ in budgets)]),
        row_lower=np.r_[b, np.where(sign[:, 0] > 0, limits, -INF), [-INF] * len(budgets)],
        row_upper=np.r_[b, np.where(sign[:, 0] < 0, limits, INF), budgets],
        lower=np.r_[kink - room[0] / 3, np.where(unit < 0, room[2] / unit, -INF)],
        upper=np.r_[kink + room[1] / 3, np.where(unit > 0, room[2] / unit, INF)],
    )


@pytest.mark.parametrize("seed", range(12))
def test_limited_absolute_values_leave_no_rows(seed, capsys):
    lp = limited_absolute_values(seed)
    result = solve(lp, verbose=True)
    assert "primal: 5 equations" in capsys.readouterr().out
    assert_optimal(lp, result, solve(lp, presolve=False).objective)
    assert {record.phase for record in result.history} == {"main"}


@pytest.mark.parametrize("cost", [0, 0.05])
@pytest.mark.parametrize("budget", [12, 1e3])
@pytest.mark.parametrize("seed", range(6))
def test_a_budget_on_absolute_values_leaves_one_row(seed, budget, cost, capsys):
    lp = limited_absolute_values(seed, budget, cost)
    result = solve(lp, verbose=True)
    assert "primal: 6 equations" in capsys.readouterr().out
    assert_optimal(lp, result, solve(lp, presolve=False).objective)
    assert {record.phase for record in result.history} == {"main"}


def test_forcing_row():
    lp = LinearProgram([-1, -3, 2], [[1, 2, -1]], row_upper=-4, upper=[1, 1, 4])
    result = solve(lp)
    assert_optimal(lp, result, 8)
    assert result.iterations == 0


@pytest.mark.parametrize("other_orientation", [False, True])
@pytest.mark.parametrize("name", REDUCIBLE)
def test_an_optimum_can_be_followed_into_standard_form(name, other_orientation, runtime):
    """Which is how a warm start gets there."""
    lp = REDUCIBLE[name]
    optimum, monitor = solve(lp, tol=1e-10), Monitor(Options(), runtime, 1.0, 0.0)
    route = Route(other_orientation=other_orientation)
    with remembering(Memo()):
        reduced = reduce(orient(presolve(as_model(lp), runtime), route, monitor), monitor)
    problem, (x, y) = reduced.problem, reduced.follow(Solution(optimum.x, optimum.y))
    Ax, Aty = problem.A.both_dots(x, y)
    assert Ax == pytest.approx(problem.b, abs=1e-7)
    l = np.zeros(len(x)) if problem.l is None else problem.l
    assert np.all((x - l)[problem.n_free :] > -1e-7)
    below_upper = np.minimum(problem.c - Aty, 0)[len(x) - len(problem.widths) :]
    bound = problem.b @ y + l @ (problem.c - Aty) + problem.widths @ below_upper
    assert problem.c @ x == pytest.approx(bound, abs=1e-7)
