"""Second-order cone programs, through CVXPY. Answers are known, or else Clarabel's."""

import pickle
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from answers import solved
from planted_cones import SHAPES, multipliers, planted

from cvxpy_mixedpdn import interface
from cvxpy_mixedpdn.driver.prepare import prepare
from cvxpy_mixedpdn.model.model import Solution

NAME = "MIXEDPDN"
SEEDS = range(2)
shapes = pytest.mark.parametrize("shape", SHAPES)
objectives = pytest.mark.parametrize("quadratic", [False, True], ids=["linear", "quadratic"])


def clarabels(problem):
    return cp.Problem(problem.objective, problem.constraints).solve("CLARABEL")


@shapes
@objectives
@pytest.mark.parametrize("rotated", [False, True], ids=["plain", "rotated"])
@pytest.mark.parametrize("kind", ["optimal", "degenerate"])
def test_planted_optimum(kind, rotated, shape, quadratic, presolve, orientation):
    for seed in SEEDS:
        known = planted(kind, shape, quadratic, seed, rotated)
        problem, x = known.problem()
        assert solved(problem, presolve=presolve) == pytest.approx(known.value, rel=1e-6, abs=1e-6)
        s, y = known.b - known.A @ x.value, multipliers(problem)
        assert known.outside(s) < 1e-6 and known.outside(y, dual=True) < 1e-9
        assert abs(known.c + known.P @ x.value + known.A.T @ y).max() < 1e-5
        assert abs(s @ y) < 1e-5
        # On a curved boundary, x is as close as the square root of the objective's error.
        assert x.value == pytest.approx(known.x, abs=1e-3)


@shapes
@objectives
def test_planted_infeasible(shape, quadratic, presolve, orientation):
    for seed in SEEDS:
        known = planted("infeasible", shape, quadratic, seed)
        problem, _ = known.problem()
        problem.solve(NAME, presolve=presolve)
        assert problem.status == "infeasible"
        y = -problem.solver_stats.extra_stats.ray
        assert known.b @ y < 0
        y /= -known.b @ y
        assert known.outside(y, dual=True) < 1e-9 and abs(known.A.T @ y).max() < 1e-7


@shapes
@objectives
def test_planted_unbounded(shape, quadratic, presolve, orientation):
    for seed in SEEDS:
        known = planted("unbounded", shape, quadratic, seed)
        problem, _ = known.problem()
        problem.solve(NAME, presolve=presolve)
        assert problem.status == "unbounded"
        d = problem.solver_stats.extra_stats.ray
        assert known.c @ d < 0
        d = d / -(known.c @ d)
        assert known.outside(-known.A @ d) < 1e-7 and abs(known.P @ d).max() < 1e-7


@shapes
@pytest.mark.parametrize("kind", ["optimal", "degenerate", "infeasible", "unbounded"])
def test_rotating_the_tails_changes_nothing(kind, shape):
    known = planted(kind, shape, False, 7, rotated=True)
    before = known.problem()[0].solve(NAME)
    known.rotate_tails(np.random.default_rng(0))
    wanted = {"infeasible": np.inf, "unbounded": -np.inf}.get(kind, known.value)
    assert [before, known.problem()[0].solve(NAME)] == pytest.approx([wanted] * 2, rel=1e-6)


@pytest.mark.parametrize("axis", [0, 1])
def test_duals_have_cvxpys_shapes(axis, presolve):
    C = np.random.default_rng(0).standard_normal((3, 4))
    X, norms = cp.Variable(C.shape), np.linalg.norm(C, axis=axis, keepdims=True)
    rule = cp.SOC(np.ones(norms.size), X, axis=axis)
    solved(cp.Problem(cp.Minimize(cp.sum(cp.multiply(C, X))), [rule]), presolve=presolve)
    assert X.value == pytest.approx(-C / norms, abs=1e-4)
    assert rule.dual_value[0] == pytest.approx(norms.ravel(), abs=1e-6)
    assert rule.dual_value[1] == pytest.approx(C, abs=1e-6)


@pytest.mark.parametrize("name", ["square-root lasso", "norms of rows", "complex abs"])
def test_dense_arrays_in_cones(name):
    rng = np.random.default_rng(0)
    X, Y = rng.standard_normal((3400, 30)), rng.standard_normal((3400, 2))
    if name == "square-root lasso":
        w = cp.Variable(30)
        cost = cp.norm(X @ w - Y[:, 0] - X[:, 0]) + cp.norm1(w)
    elif name == "norms of rows":
        cost = cp.sum(cp.norm(X @ cp.Variable((30, 2)) - Y, axis=1))
    else:
        Z, w = X[:1700, :15] + 1j * X[:1700, 15:], cp.Variable(15, complex=True)
        cost = cp.sum(cp.abs(Z @ w - Y[:1700] @ [1, 1j]))
    problem = cp.Problem(cp.Minimize(cost))
    assert solved(problem) == pytest.approx(clarabels(problem), rel=1e-6)


def test_resolves_by_parameter_and_pickles(presolve):
    x, radius, c, scale = cp.Variable(5), cp.Parameter(), cp.Parameter(5), cp.Parameter()
    problem = cp.Problem(cp.Minimize(c @ x), [cp.sum_squares(scale * x - 1) <= radius])
    steps = (1, 1, 1), (1.01, 1, 1), (1.01, 1.1, 1), (1e4, -2, 1), (1e-4, 1, 1), (1, 1, 3)
    for radius.value, first, scale.value in steps:
        c.value = np.array([first, 2, 3, -4, 5])
        wanted = (c.value.sum() - np.sqrt(radius.value) * np.linalg.norm(c.value)) / scale.value
        assert solved(problem, presolve=presolve) == pytest.approx(wanted, rel=1e-6)
    assert solved(pickle.loads(pickle.dumps(problem))) == pytest.approx(wanted, rel=1e-6)
    radius.value = -1
    assert problem.solve(NAME, presolve=presolve) == np.inf


def test_bisection():
    x, y = cp.Variable(), cp.Variable(pos=True)
    problem = cp.Problem(cp.Maximize(cp.sqrt(x) / y), [cp.square(x) + 3 <= y])
    assert problem.solve(NAME, qcp=True) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("form", ["quad_form", "sum_squares"])
@pytest.mark.parametrize(("risk", "budget"), [(1e-3, 1), (1e-6, 1), (1, 1e9), (1e-3, 1e9)])
def test_units_of_a_variance_limit(form, risk, budget, presolve):
    rng = np.random.default_rng(0)
    F, returns = rng.standard_normal((30, 12)) / 2, rng.uniform(1, 2, 12)

    def best(risk, budget):
        w, G = cp.Variable(12, nonneg=True), risk * F
        variance = cp.quad_form(w, G.T @ G) if form == "quad_form" else cp.sum_squares(G @ w)
        rules = [cp.sum(w) == budget, variance <= (risk * budget) ** 2]
        value = solved(cp.Problem(cp.Maximize(returns @ w), rules), presolve=presolve)
        assert np.linalg.norm(F @ w.value) / budget == pytest.approx(1, rel=1e-5)
        return value / budget

    assert best(risk, budget) == pytest.approx(best(1, 1), rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*approximated")
@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1, 1e3, 1e6])
@pytest.mark.parametrize("name", ["sqrt", "inv_pos", "geo_mean", "pnorm", "power"])
def test_atoms_at_any_scale(name, scale):
    """By symmetry, the optimum has equal entries."""
    x = cp.Variable(4)
    goal, wanted = {
        "sqrt": (cp.Maximize(cp.sum(cp.sqrt(x))), 4 * scale**0.5),
        "inv_pos": (cp.Minimize(cp.sum(cp.inv_pos(x))), 4 / scale),
        "geo_mean": (cp.Maximize(cp.geo_mean(x)), scale),
        "pnorm": (cp.Minimize(cp.pnorm(x, 3)), 4 ** (1 / 3) * scale),
        "power": (cp.Minimize(cp.sum(cp.power(x, 1.5))), 4 * scale**1.5),
    }[name]
    problem = cp.Problem(goal, [cp.sum(x) == 4 * scale])
    assert solved(problem) == pytest.approx(wanted, rel=1e-6, abs=0)
    assert problem.solution.opt_val == pytest.approx(wanted, rel=1e-5, abs=0)
    assert x.value / scale == pytest.approx(np.ones(4), abs=1e-2)


@pytest.mark.parametrize("option", [{"crossover": True}, {"preset": "paper"}])
def test_options_for_lps_say_so(option):
    with pytest.raises(ValueError, match=r"linear programs, but .*cone"):
        cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1))).solve(NAME, **option)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("cost", [0, 1, -1])
@pytest.mark.parametrize("name", ["direct", "equation", "product"])
def test_infeasible_only_in_the_limit(name, cost, presolve):
    x = cp.Variable(3)
    rules = {
        "direct": [cp.norm(cp.hstack([x[0], 1])) <= x[0]],
        "equation": [cp.norm(x[1:]) <= x[0], x[0] == x[1], x[2] == 1],
        "product": [cp.inv_pos(x[0]) <= x[1], x[1] <= 0],
    }[name]
    problem = cp.Problem(cp.Minimize(cost * x[0]), rules)
    with suppress(cp.SolverError):
        problem.solve(NAME, presolve=presolve)
    assert problem.status not in ("optimal", "unbounded")


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", ["hyperbola", "inv_pos", "sqrt"])
def test_an_optimum_that_is_not_attained(name, presolve):
    x = cp.Variable()
    cost = {"hyperbola": cp.norm(cp.hstack([x, 1])) - x, "inv_pos": cp.inv_pos(x)}
    problem = cp.Problem(cp.Minimize(cost.get(name, -cp.sqrt(x))))
    with suppress(cp.SolverError):
        problem.solve(NAME, presolve=presolve)
    if name == "sqrt":  # unbounded, but along no ray
        assert problem.status not in ("optimal", "infeasible")
    else:
        assert problem.status not in ("infeasible", "unbounded")
        assert problem.status != "optimal" or abs(problem.value) < 1e-6


def test_the_check_rejects_wrong_points(monkeypatch):
    seen, solve_model = [], interface.solve_model

    def recorded(model, *arguments):
        seen.extend([model, solve_model(model, *arguments)])
        return seen[-1]

    monkeypatch.setattr(interface, "solve_model", recorded)
    x = cp.Variable(2)
    solved(cp.Problem(cp.Minimize(3 * x[0] + 4 * x[1]), [cp.SOC(cp.Constant(1), x)]))
    model, answer = seen

    def check(x, y):
        return prepare(model)[0].check(Solution(x.copy(), y.copy()))

    assert check(answer.x, answer.y).error <= 1e-8
    outside, inside = check(1.001 * answer.x, answer.y), check(0.999 * answer.x, answer.y)
    assert outside.primal > 1e-5
    assert max(inside.primal, inside.dual) <= 1e-8 and inside.gap > 1e-5
    # Both on the boundary, but not opposite each other.
    turned = check(np.r_[-0.8, -0.6, answer.x[2:]], answer.y)
    assert max(turned.primal, turned.dual) <= 1e-8 and turned.gap > 1e-3
    # A multiplier outside its cone would close the gap of the point inside.
    assert check(0.999 * answer.x, answer.y * [0.999, 1, 1]).error > 1e-5
