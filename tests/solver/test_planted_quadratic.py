"""Seeded random QPs whose answer is known."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from answers import TOLERANCE, assert_feasible, assert_infeasible, assert_unbounded, support
from everyday import DATA, classes, observed, raw_units
from planted import limits_around, planted, random_matrix, sparse_vector

from cvxpy_mixedpdn import QuadraticProgram, solve
from cvxpy_mixedpdn.driver import attempt

SEEDS = range(30)


def diagonal(rng, n):
    return np.diag(rng.choice([0.01, 1, 2, 300], n) * (rng.random(n) < rng.choice([0.3, 1])))


def sparse_singular(rng, n):
    factor = rng.integers(-2, 3, (n // 2 + 1, n)) * (rng.random((n // 2 + 1, n)) < 2 / n)
    return (factor.T @ factor).astype(float)


def dense(rng, n):
    factor = rng.standard_normal((rng.choice([2, 2 * n]), n))
    return factor.T @ factor


def with_optimum(curvature, seed):
    rng = np.random.default_rng(seed)
    A = random_matrix(rng)
    m, n = A.shape
    P = curvature(rng, n)
    x, y, z = sparse_vector(rng, n), sparse_vector(rng, m), sparse_vector(rng, n)
    c = A.T @ y + z - P @ x
    rows, bounds = limits_around(rng, A @ x, y), limits_around(rng, x, z)
    spread = rng.choice([0, 0, 2])
    R, C = (10 ** rng.uniform(-spread, spread, size) for size in A.shape)
    limits = {"row_lower": R * rows[0], "row_upper": R * rows[1]}
    limits |= {"lower": bounds[0] / C, "upper": bounds[1] / C}
    program = QuadraticProgram(np.outer(C, C) * P, c * C, R[:, None] * A * C, **limits)
    return program, x @ P @ x / 2 + c @ x


def assert_optimal(qp, result, value):
    assert result.status == "optimal", result.message
    assert_feasible(qp, result.x)
    x, y, z, P = result.x, result.y, result.z, sp.csc_array(qp.P)
    terms = 1 + abs(qp.c) + abs(P) @ abs(x) + abs(qp.A).T @ abs(y)
    assert np.all(abs(qp.c + P @ x - qp.A.T @ y - z) <= TOLERANCE * terms)
    bound = support(y, qp.row_lower, qp.row_upper) + support(z, qp.lower, qp.upper) - x @ P @ x / 2
    assert result.objective == pytest.approx(value, rel=TOLERANCE, abs=TOLERANCE)
    assert bound == pytest.approx(value, rel=TOLERANCE, abs=TOLERANCE)


@pytest.mark.parametrize("curvature", [diagonal, sparse_singular, dense])
def test_planted_optimum(curvature, backend, presolve):
    for seed in SEEDS:
        qp, value = with_optimum(curvature, seed)
        assert_optimal(qp, solve(qp, presolve=presolve, linear_solver=backend), value)


@pytest.mark.parametrize("schedule", ["adaptive", "alternate"])
def test_a_diagonal_needs_no_retry_in_either_orientation(orientation, schedule, presolve):
    for seed in range(60):
        qp, value = with_optimum(diagonal, seed)
        if max(qp.A.shape) <= 10 * min(qp.A.shape):
            result = solve(qp, presolve=presolve, schedule=schedule)
            assert_optimal(qp, result, value)
            assert "retry" not in {record.phase for record in result.history}, seed


@pytest.mark.parametrize("curvature", [diagonal, dense])
def test_infeasible(curvature, presolve):
    for seed in SEEDS:
        lp, _ = planted("infeasible", seed)
        qp = QuadraticProgram(curvature(np.random.default_rng(seed), len(lp.c)), **vars(lp))
        assert_infeasible(qp, solve(qp, presolve=presolve))


def test_a_ray_must_be_flat(presolve):
    for seed in SEEDS:
        lp, _ = planted("unbounded", seed)
        ray, n = solve(lp).ray, len(lp.c)
        across = np.random.default_rng(seed).standard_normal((2, n))
        across -= np.outer(across @ ray, ray) / (ray @ ray)
        across[abs(across) < 1e-14] = 0
        flat = QuadraticProgram(across.T @ across, **vars(lp))
        result = solve(flat, presolve=presolve)
        assert_unbounded(flat, result)
        assert abs(across @ result.ray).max() < 1e-6
        assert (
            solve(QuadraticProgram(np.ones(n), **vars(lp)), presolve=presolve).status == "optimal"
        )


def lasso(rng, data):
    X, y = observed(rng, data)
    b = cp.Variable(X.shape[1])
    return cp.sum_squares(X @ b - y) + y.var() * cp.norm1(b), [], len(y) * y.var()


def wide_elastic_net(rng, data):
    X, y = observed(rng, data, 20, 60)
    b = cp.Variable(60)
    penalty = y.var() * (cp.norm1(b) + cp.sum_squares(b))
    return cp.sum_squares(X @ b - y) + penalty, [cp.norm1(b) <= 3], len(y) * y.var()


def huber(rng, data):
    X, y = observed(rng, data)
    b = cp.Variable(X.shape[1], bounds=[-10, 10])
    return cp.sum(cp.huber(X @ b - y, 0.1 * y.std())), [], len(y) * y.var()


def squared_hinge(rng, data):
    X, labels = classes(rng, data)
    w = cp.Variable(X.shape[1])
    loss = cp.sum(cp.square(cp.pos(1 - cp.multiply(labels, X @ w))))
    return loss + X.var() * cp.sum_squares(w), [], len(X)


def least_variance(rng, data):
    S, w = np.cov(data(rng, 30, 40).T), cp.Variable(40, nonneg=True)
    return cp.quad_form(w, cp.psd_wrap(S)), [cp.sum(w) == 1, w <= 0.1], np.median(np.diag(S))


@pytest.mark.parametrize("form", [lasso, wide_elastic_net, huber, squared_hinge, least_variance])
@pytest.mark.parametrize("data", DATA[:5] + DATA[6:8], ids=lambda data: data.__name__)
def test_everyday_forms(form, data, presolve):
    cost, rules, size = form(np.random.default_rng(0), data)
    problem = cp.Problem(cp.Minimize(cost), rules)
    expected = problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    value = problem.solve("MIXEDPDN", presolve=presolve)
    assert problem.status == "optimal"
    assert value == pytest.approx(expected, rel=1e-6, abs=1e-7 * size)


def test_a_huge_curvature_keeps_its_digits(presolve):
    """Features from 1e-4 to 1e8 under one penalty: the dual's multipliers lose the small ones."""
    X, labels = classes(np.random.default_rng(1), raw_units)
    w = cp.Variable(X.shape[1])
    hinge = cp.sum(cp.pos(1 - cp.multiply(labels, X @ w + cp.Variable())))
    problem = cp.Problem(cp.Minimize(hinge + X.var() * cp.sum_squares(w)))
    value = problem.solve("MIXEDPDN", presolve=presolve)
    assert problem.status == "optimal"
    same_in_units = cp.sum(cp.pos(1 - cp.multiply(labels, X / X.std() @ w + cp.Variable())))
    expected = cp.Problem(cp.Minimize(same_in_units + cp.sum_squares(w))).solve("CLARABEL")
    assert value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", ["lasso", "frontier"])
def test_a_path_reuses_the_analysis_and_starts_warm(kind, monkeypatch):
    rng, weight = np.random.default_rng(0), cp.Parameter(nonneg=True, value=20.0)
    X, w = rng.standard_normal((300, 40)), cp.Variable(40)
    if kind == "lasso":
        cost, rules = cp.sum_squares(X @ w - X[:, :5].sum(axis=1)) + weight * cp.norm1(w), []
    else:
        cost = weight * cp.quad_form(w, np.cov(X.T)) - rng.standard_normal(40) @ w
        rules = [cp.sum(w) == 1, w >= 0]
    problem = cp.Problem(cp.Minimize(cost), rules)
    problem.solve("MIXEDPDN")
    monkeypatch.setattr(attempt, "analyse", None)
    for weight.value in (20.5, 22.0, 25.0):
        expected = cp.Problem(problem.objective, rules).solve("CLARABEL")
        assert problem.solve("MIXEDPDN") == pytest.approx(expected, rel=1e-6)
        assert problem.solver_stats.extra_stats.warm_started
