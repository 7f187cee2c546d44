"""Exponential and power cones, through CVXPY. Answers are known, or else Clarabel's."""

import inspect
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from answers import solved
from planted_nonsymmetric import multipliers, outside, planted, problem_of
from scipy.special import logsumexp

NAME = "MIXEDPDN"
SEEDS = range(3)
objectives = pytest.mark.parametrize("quadratic", [False, True], ids=["linear", "quadratic"])
has_exact_powers = pytest.mark.skipif(
    "approx" not in inspect.signature(cp.power).parameters, reason="this CVXPY approximates powers"
)


@objectives
@pytest.mark.parametrize("kind", ["optimal", "degenerate"])
def test_planted_optimum(kind, quadratic, presolve, orientation):
    for seed in SEEDS:
        A, b, c, P, best = planted(kind, quadratic, seed)
        problem, x = problem_of(A, b, c, P)
        value = c @ best + best @ P @ best / 2
        assert solved(problem, presolve=presolve) == pytest.approx(value, rel=1e-6, abs=1e-6)
        s, y = b - A @ x.value, multipliers(problem)
        assert outside(s) <= 1e-6 and outside(y, dual=True) <= 1e-9
        assert abs(c + P @ x.value + A.T @ y).max() < 1e-5 and abs(s @ y) < 1e-5


@objectives
def test_planted_infeasible(quadratic, presolve, orientation):
    for seed in SEEDS:
        A, b, c, P, _ = planted("infeasible", quadratic, seed)
        problem, _ = problem_of(A, b, c, P)
        problem.solve(NAME, presolve=presolve)
        assert problem.status == "infeasible"
        if problem.constraints[0].dual_value is not None:  # from CVXPY 1.9 on
            y = multipliers(problem)
            assert b @ y < 0 and outside(y, dual=True) <= 1e-9
            assert abs(A.T @ y).max() < 1e-7 * -(b @ y)


@objectives
def test_planted_unbounded(quadratic, presolve, orientation):
    for seed in SEEDS:
        A, b, c, P, _ = planted("unbounded", quadratic, seed)
        problem, _ = problem_of(A, b, c, P)
        problem.solve(NAME, presolve=presolve)
        assert problem.status == "unbounded"


@pytest.mark.parametrize("scale", [1e-9, 1e-4, 1, 1e4, 1e9])
@pytest.mark.parametrize(
    "name", ["log", "entr", "kl_div", pytest.param("power", marks=has_exact_powers)]
)
def test_atoms_at_any_scale(name, scale, presolve):
    """By symmetry, the optimum has equal entries."""
    x = cp.Variable(4)
    gain, wanted = {
        "log": (cp.log, np.log(2 * scale)),
        "entr": (cp.entr, -2 * scale * np.log(2 * scale)),
        "kl_div": (lambda x: -cp.kl_div(x, scale), scale * (1 - 2 * np.log(2))),
        "power": (lambda x: cp.power(x, 0.3, approx=False), (2 * scale) ** 0.3),
    }[name]
    problem = cp.Problem(cp.Maximize(cp.sum(gain(x))), [cp.sum(x) == 8 * scale])
    assert solved(problem, presolve=presolve) == pytest.approx(4 * wanted, rel=1e-6, abs=0)
    assert problem.solver_stats.num_iters < 25


@pytest.mark.parametrize("mean", [0.1, 1e3, 1e8])
def test_poisson_counts_of_any_size(mean):
    counts, rate = mean * np.arange(1, 30) / 15, cp.Variable()
    solved(problem := cp.Problem(cp.Minimize(cp.sum(cp.exp(rate + 0 * counts) - counts * rate))))
    assert rate.value == pytest.approx(np.log(mean), abs=1e-3)
    assert problem.solver_stats.num_iters < 25


def test_scores_of_700(presolve):
    scores, x = np.linspace(-700, 700, 29), cp.Variable(29, bounds=[-1, 1])
    problem = cp.Problem(cp.Minimize(cp.sum(cp.logistic(scores + x))))
    assert solved(problem, presolve=presolve) == pytest.approx(np.logaddexp(0, scores - 1).sum())
    problem = cp.Problem(cp.Minimize(cp.log_sum_exp(scores + x)))
    assert solved(problem, presolve=presolve) == pytest.approx(logsumexp(scores - 1))


def test_separable_data_ends_near_its_infimum():
    X, w = np.random.default_rng(0).standard_normal((100, 5)), cp.Variable(5)
    margins = cp.multiply(np.sign(X.sum(axis=1)), X @ w)
    assert 0 <= solved(cp.Problem(cp.Minimize(cp.sum(cp.logistic(-margins))))) < 1e-6


@pytest.mark.parametrize("form", ["variable", "shifted", "mixed"])
def test_entries_forced_to_zero_stay_in_the_domain(form, presolve):
    x = cp.Variable(6)
    p = {"variable": x, "shifted": x - np.arange(6) / 10, "mixed": 0.3 * x + 0.7 * x[::-1] - 0.1}[
        form
    ]
    problem = cp.Problem(cp.Maximize(cp.sum(cp.entr(p))), [cp.sum(p) == 1, p[0] + p[1] == 0])
    assert solved(problem, presolve=presolve) == pytest.approx(np.log(4))


def test_zeros_in_the_data_leave_the_value_finite(presolve):
    x, prior = cp.Variable(4), np.array([1.0, 0, 3, 0])
    problem = cp.Problem(cp.Minimize(cp.sum(cp.rel_entr(x, prior))), [cp.sum(x) == 2])
    assert solved(problem, presolve=presolve) == pytest.approx(-2 * np.log(2))
    problem = cp.Problem(cp.Maximize(prior @ cp.log(x)), [cp.sum(x) == 4])
    assert solved(problem, presolve=presolve) == pytest.approx(3 * np.log(3))


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", ["exp below zero", "log of zero", "endless log"])
def test_no_optimum_and_no_proof(name):
    x = cp.Variable()
    problem = {
        "exp below zero": cp.Problem(cp.Minimize(0), [cp.exp(x) <= 0]),
        "log of zero": cp.Problem(cp.Maximize(cp.log(x)), [x <= 0]),
        "endless log": cp.Problem(cp.Maximize(cp.log(x))),
    }[name]
    with suppress(cp.SolverError):
        problem.solve(NAME)
    assert problem.status not in ("optimal", "infeasible" if name == "endless log" else "unbounded")


def test_fisher_market_prices_clear_it():
    rng = np.random.default_rng(0)
    likes, budgets, x = rng.random((30, 20)), rng.lognormal(0, 1, 30), cp.Variable((30, 20))
    supply = cp.sum(x, axis=0) <= 1
    gain = budgets @ cp.log(cp.sum(cp.multiply(likes, x), axis=1))
    solved(cp.Problem(cp.Maximize(gain), [supply, x >= 0]))
    assert x.value @ supply.dual_value == pytest.approx(budgets, rel=1e-3)


def test_geometric_program():
    h, w = cp.Variable(pos=True), cp.Variable(pos=True)
    assert solved(cp.Problem(cp.Maximize(h * w), [h + 4 * w <= 4e6]), gp=True) == pytest.approx(
        1e12
    )


def test_a_re_solve_starts_warm():
    rng, w, penalty = np.random.default_rng(0), cp.Variable(20), cp.Parameter(nonneg=True)
    loss = cp.sum(cp.logistic((rng.standard_normal((400, 20)) + 0.3) @ w))
    problem = cp.Problem(cp.Minimize(loss + penalty * cp.norm1(w)))
    for penalty.value in 5, 5.1, 5.2:
        cold = cp.Problem(problem.objective)
        assert solved(problem) == pytest.approx(solved(cold), rel=1e-7)
    assert problem.solver_stats.extra_stats.warm_started
    assert problem.solver_stats.num_iters < cold.solver_stats.num_iters


@pytest.mark.parametrize("box", [1e4, 1e12])
@pytest.mark.parametrize("name", ["norm", "squares", "entropy"])
def test_a_loose_box_does_not_set_the_scale(name, box):
    x = cp.Variable(4)
    cost, rules, wanted = {
        "norm": (cp.norm(x), [cp.sum(cp.log(x)) >= 0], 2),
        "squares": (cp.sum_squares(x) / 2 - cp.sum(cp.log(x)), [], 2),
        "entropy": (-cp.sum(cp.entr(x)), [], -4 / np.e),
    }[name]
    problem = cp.Problem(cp.Minimize(cost), [*rules, x <= box, x >= -box])
    assert solved(problem) == pytest.approx(wanted, rel=1e-7)
    assert problem.solver_stats.num_iters < 25


def test_a_balanced_row_is_not_dust():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(x))), [cp.sum(x) == 3e14, x[0] >= x[1]])
    assert solved(problem) == pytest.approx(3 * np.log(1e14))
    assert problem.solver_stats.num_iters < 25
