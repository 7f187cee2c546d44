"""Edits whose effect on a model is known beforehand change its answer in just that way."""

import zlib
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from everyday import FORMS, classes, dummies, gaussian, observed, walks

import cvxpy_mixedpdn  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

DATA = [gaussian, dummies, walks]

# Quadratic forms, after the pattern of the linear ones.


def lasso(rng, data):
    X, y = observed(rng, data)
    b = cp.Variable(X.shape[1])
    loss = cp.sum_squares(X @ b + cp.Variable() - y) + y.var() * cp.norm1(b)
    return cp.Problem(cp.Minimize(loss)), len(y) * y.var()


def nonneg_squares(rng, data):
    X, y = observed(rng, data)
    x = cp.Variable(X.shape[1], nonneg=True)
    return cp.Problem(cp.Minimize(cp.sum_squares(X @ x - y))), len(y) * y.var()


def huber(rng, data):
    X, y = observed(rng, data)
    b = cp.Variable(X.shape[1], bounds=[-10, 10])
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(X @ b - y, 0.1 * y.std())))), len(y) * y.var()


def svm(rng, data):
    X, labels = classes(rng, data)
    w = cp.Variable(X.shape[1])
    margins = cp.multiply(labels, X @ w + cp.Variable())
    loss = cp.sum(cp.pos(1 - margins)) + X.var() * cp.sum_squares(w)
    return cp.Problem(cp.Minimize(loss)), len(X)


def least_variance(rng, data):
    """With fewer samples than assets, so the covariance is singular."""
    S, w = np.cov(data(rng, 30, 40).T), cp.Variable(40, nonneg=True)
    risk = cp.quad_form(w, cp.psd_wrap(S))
    return cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1, w <= 0.1]), np.median(np.diag(S))


def rebalance(rng, data):
    S, w = np.cov(data(rng, 60, 15).T), cp.Variable(15)
    unit = np.median(np.diag(S))
    risk = cp.quad_form(w, cp.psd_wrap(S + 0.1 * unit * np.eye(15)))
    cost = risk + unit * (0.1 * cp.norm1(w) - 0.3 * rng.standard_normal(15) @ w)
    return cp.Problem(cp.Minimize(cost), [cp.sum(w) == 1]), unit


ALL_FORMS = [*FORMS, lasso, nonneg_squares, huber, svm, least_variance, rebalance]


class Plain:
    """A model as a minimization, with an optimal value that a second solver confirms.

    `x` joins its variables, and `reach` exceeds them at an optimum.
    """

    def __init__(self, form, data):
        seed = zlib.crc32(f"{form.__name__}/{data.__name__}".encode())
        problem, self.size = form(np.random.default_rng(seed), data)
        value = problem.solve(solver="MIXEDPDN")
        assert problem.status == "optimal"
        self.allowed = 1e-6 * (abs(value) + 0.1 * self.size)
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        assert value == pytest.approx(problem.value, abs=self.allowed)
        sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
        self.cost, self.rules = sign * problem.objective.expr, problem.constraints
        self.x = cp.hstack([cp.vec(v, order="F") for v in problem.variables()])
        self.value, self.reach = sign * value, 1 + abs(self.x.value).max()

    def edited(self, rules=(), cost=0, weight=1, change=0):
        """The new problem, with its status and value. `change` is infinite without an optimum."""
        problem = cp.Problem(cp.Minimize(weight * self.cost + cost), [*self.rules, *rules])
        status = {np.inf: "infeasible", -np.inf: "unbounded"}.get(change, "optimal")
        return problem, (
            status,
            pytest.approx(weight * self.value + change, abs=weight * self.allowed),
        )


plain_model = cache(Plain)


def loose_box(plain, factor):
    return plain.edited([plain.x <= factor * plain.reach, plain.x >= -factor * plain.reach])


def loose_abs(plain, factor):
    return plain.edited([cp.abs(plain.x) <= factor * plain.reach])


def other_currency(plain, factor):
    return plain.edited(weight=factor)


def unused_penalty(plain, factor):
    """A soft constraint that the optimum keeps anyway."""
    return plain.edited(cost=factor * plain.size * cp.sum(cp.pos(plain.x - 2 * plain.reach)))


def small_gain(plain, factor):
    """A variable that earns little for each unit, but has room for many."""
    z = cp.Variable(nonneg=True)
    rules = [z <= factor, plain.x[0] <= z + 2 * plain.reach]
    return plain.edited(rules, -plain.size / factor * z, change=-plain.size)


def endless_gain(plain, factor):
    """A small gain whose limit was forgotten."""
    z = cp.Variable(2)
    rules = [plain.x[0] <= z[0] + 2 * plain.reach, cp.abs(z[0] - z[1]) <= 1]
    return plain.edited(rules, -plain.size / factor * z[1], change=-np.inf)


def clash_in_a_loose_box(plain, factor):
    ends = plain.x[0] + plain.x[-1]
    rules = [ends >= plain.reach, ends <= 0.999 * plain.reach]
    return plain.edited([*rules, cp.abs(plain.x) <= factor * plain.reach], change=np.inf)


FACTORS = {
    loose_box: [1e3, 1e6, 1e9],
    loose_abs: [1e4, 1e7],
    other_currency: [1e-7, 1e7],
    unused_penalty: [1e3, 1e6],
    small_gain: [1e6, 1e9],
    endless_gain: [1e3, 1e7],
    clash_in_a_loose_box: [1e6],
}
EDITS = [(edit, factor) for edit, factors in FACTORS.items() for factor in factors]
CASES = [(form, data, *edit) for form in ALL_FORMS for data in DATA for edit in EDITS]


def name_of(value):
    return value.__name__ if callable(value) else f"{value:.0e}"


@pytest.mark.parametrize(("form", "data", "edit", "factor"), CASES, ids=name_of)
def test_the_edit_has_its_known_effect(form, data, edit, factor):
    problem, expected = edit(plain_model(form, data), factor)
    problem.solve(solver="MIXEDPDN")
    assert (problem.status, problem.value) == expected
