"""Re-solves reuse what is still valid, and always give the cold answer."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from answers import as_model
from planted import BUILDERS, planted

from cvxpy_mixedpdn import Options, solve
from cvxpy_mixedpdn.driver import attempt
from cvxpy_mixedpdn.driver.reuse import Reusable
from cvxpy_mixedpdn.solver import solve_model


class Model:
    def __init__(self, density):
        rng = np.random.default_rng(0)
        A = sp.random(40, 300, density, random_state=rng).toarray() + np.eye(40, 300)
        x = cp.Variable(300, nonneg=True)
        self.cost = cp.Parameter(300, value=rng.random(300))
        self.rhs = cp.Parameter(40, value=A @ rng.random(300))
        self.row = cp.Parameter(300, value=rng.random(300))
        rules = [A @ x == self.rhs, self.row @ x <= 60]
        self.problem = cp.Problem(cp.Minimize(self.cost @ x), rules)

    def solve(self, **options):
        self.problem.solve(solver="MIXEDPDN", **options)
        return self.problem.solver_stats.extra_stats

    def cold(self):
        twin = cp.Problem(self.problem.objective, self.problem.constraints)
        twin.solve(solver="MIXEDPDN")
        return twin.solver_stats.extra_stats


@pytest.fixture(params=[0.1, 1.0], ids=["sparse", "dense"])
def model(request):
    return Model(request.param)


@pytest.mark.parametrize("name", ["cost", "rhs"])
def test_a_small_change_saves_iterations_and_the_analysis(model, name, presolve, monkeypatch):
    assert not model.solve(presolve=presolve).warm_started
    parameter = getattr(model, name)
    parameter.value = parameter.value * (1 + 1e-3 * np.sin(np.arange(parameter.size)))
    cold = model.cold()
    monkeypatch.setattr(attempt, "analyse", None)
    warm = model.solve(presolve=presolve)
    assert warm.warm_started and warm.iterations <= 0.7 * cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)


@pytest.mark.parametrize("schedule", ["adaptive", "alternate"])
def test_any_change_gives_the_cold_answer(model, schedule, backend):
    rng, rhs, cost = np.random.default_rng(1), model.rhs.value, model.cost.value
    changes = [
        (model.cost, cost),
        (model.row, 1.001 * model.row.value),
        (model.row, rng.random(300) * (rng.random(300) < 0.5)),
        (model.rhs, -rhs),
        (model.rhs, rhs),
        (model.cost, rng.standard_normal(300)),
        (model.rhs, 1e-4 * rhs),
        (model.row, np.zeros(300)),
        (model.cost, 1e5 * cost),
    ]
    statuses = set()
    for parameter, value in changes:
        parameter.value = value
        warm, cold = model.solve(schedule=schedule, linear_solver=backend), model.cold()
        assert warm.status == cold.status
        assert warm.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-7)
        statuses.add(warm.status)
    assert statuses >= {"optimal", "infeasible"}


def test_a_small_change_of_the_matrix_still_starts_warm(model):
    model.solve()
    model.row.value = 1.001 * model.row.value * (np.arange(300) > 0)
    warm, cold = model.solve(), model.cold()
    assert warm.warm_started and warm.iterations <= 0.7 * cold.iterations
    assert warm.objective == pytest.approx(cold.objective, rel=1e-7)


def test_writing_to_an_answer_does_not_spoil_the_next_start(model):
    first = model.solve()
    first.x[:] = first.y[:] = np.nan
    second = model.solve()
    assert second.warm_started and second.iterations <= 2


@pytest.mark.parametrize("status", BUILDERS)
def test_random_changes_of_planted_lps_give_the_cold_answer(status, presolve):
    options, rng = Options(presolve=presolve), np.random.default_rng(0)
    for seed in range(25):
        (lp, _), reusable = planted(status, seed), Reusable()
        for change in (0, 1e-6, 1e-3, 0.3):
            lp.c = lp.c * (1 + change * rng.standard_normal(len(lp.c)))
            lp.row_upper = lp.row_upper + change * rng.random(len(lp.row_upper))
            warm, cold = solve_model(as_model(lp), options, 1.0, 0.0, reusable), solve(lp, options)
            assert warm.status == cold.status
            assert warm.objective == pytest.approx(cold.objective, rel=1e-6, abs=1e-6)


def test_warm_start_can_be_turned_off(model):
    first, second = model.solve(), model.solve(warm_start=False)
    assert not second.warm_started and np.array_equal(first.x, second.x)


def test_options_may_change_between_solves(model):
    value = model.solve().objective
    for options in ({"threads": 1}, {"presolve": False}, {"preset": "paper"}, {"crossover": True}):
        assert model.solve(**options).objective == pytest.approx(value, rel=1e-4)


def test_tied_assignment_comes_back_as_a_permutation():
    plan = cp.Variable((4, 4), nonneg=True)
    rules = [cp.sum(plan, axis=0) == 1, cp.sum(plan, axis=1) == 1]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(2 + np.eye(4), plan))), rules)
    assert problem.solve(solver="MIXEDPDN", crossover=True) == pytest.approx(8)
    assert sorted(plan.value.ravel()) == pytest.approx([0] * 12 + [1] * 4, abs=1e-12)
    assert rules[0].dual_value.sum() + rules[1].dual_value.sum() == pytest.approx(-8)
