"""`find_conflict` with cones: each answer is known, or checked with Clarabel."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest

from cvxpy_mixedpdn import conflict, find_conflict
from cvxpy_mixedpdn.runtime.runtime import TimeLimitReached


def conflict_of(*rules, **options):
    found = find_conflict(cp.Problem(cp.Minimize(0), list(rules)), **options)
    ids = [rule.id for rule in rules]
    return found, [(ids.index(entry.constraint.id), entry.index) for entry in found]


@pytest.mark.parametrize(
    "ball",
    [
        lambda x: cp.norm(x) <= 1,
        lambda x: cp.sum_squares(x) <= 1,
        lambda x: cp.quad_form(x, np.eye(3) + 0.01) <= 1,
        lambda x: cp.SOC(cp.Constant(1), x),
    ],
    ids=["norm", "sum_squares", "quad_form", "SOC"],
)
def test_a_ball_and_two_limits(ball):
    x = cp.Variable(3, name="x")
    found, places = conflict_of(x <= 5, ball(x), x >= [0.8, -3, 0.8], cp.norm(x - 1) <= 9)
    assert places == [(1, None), (2, 0), (2, 2)] and found.proved and found.minimal
    assert "constraints[2], element 2: x[2] >= 0.8" in str(found)
    found, places = conflict_of(ball(x), x >= 0.5)
    assert places == [] and not found.proved and "No conflict" in str(found)


@pytest.mark.parametrize("axis", [0, 1])
def test_each_cone_is_an_element(axis):
    x, centres = cp.Variable(2), np.array([[0, 0], [-1.5, 0], [0, 0.1], [1.5, 0]])
    gaps = cp.vstack([x - centre for centre in centres])
    gaps = gaps if axis else gaps.T
    for rule in cp.SOC(np.ones(4), gaps, axis=axis), cp.norm(gaps, axis=axis) <= 1:
        found, places = conflict_of(x[1] == 0, rule)
        assert places == [(1, 1), (1, 3)] and "constraints[1], elements 1, 3" in str(found)


@pytest.mark.parametrize(
    "rule", [lambda x: cp.sqrt(x) >= 1, lambda x: cp.inv_pos(x) <= 1, lambda x: cp.log(x) >= -9]
)
def test_a_domain_goes_with_its_element(rule):
    x = cp.Variable(3)
    found, places = conflict_of(rule(x), x[1] <= -1)
    assert places == [(0, 1), (1, None)] and found.minimal


def exactly(atom, *arguments):
    try:
        return atom(*arguments, approx=False)
    except TypeError:
        pytest.skip("this CVXPY always approximates")


@pytest.mark.parametrize(
    ("rule", "element"),
    [
        (lambda x: cp.exp(x) <= 3, 1),
        (lambda x: cp.logistic(x) <= 2, 1),
        (lambda x: cp.entr(x) >= 0, 1),
        (lambda x: cp.kl_div(x, 1) <= 0.1, 1),
        (lambda x: cp.log_sum_exp(x) <= 1.9, None),
        (lambda x: exactly(cp.power, x, 1.7) <= 2, 1),
        (lambda x: exactly(cp.geo_mean, 1.5 - x) >= 0.1, None),
        (lambda x: cp.ExpCone(x, np.ones(3), np.full(3, 3.0)), 1),
        (lambda x: cp.PowCone3D(np.full(3, 4.0), np.ones(3), x, [0.9, 0.4, 0.8]), 1),
    ],
    ids=["exp", "logistic", "entr", "kl_div", "lse", "power", "geo_mean", "ExpCone", "PowCone3D"],
)
def test_exponential_and_power_cones_among_others(rule, element):
    x = cp.Variable(3)
    others = cp.PowCone3D(x[0] + 9, x[1] + 9, x[2], 0.1), cp.norm(x) <= 9, cp.exp(x) <= 99
    found, places = conflict_of(*others, rule(x), x >= [0.1, 2, 0.1])
    assert places == [(3, element), (4, 1)] and found.proved and found.minimal
    assert conflict_of(*others, rule(x), x >= 0.1)[1] == []


def test_cones_on_matrices_name_the_entry():
    X, ones = cp.Variable((2, 3)), np.ones((2, 3))
    for rule in cp.ExpCone(X, ones, ones), cp.PowCone3D(ones, ones, X, 0.3 * ones):
        assert conflict_of(rule, X[0, 2] >= 2)[1] == [(0, (0, 2)), (1, None)]


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("length", [2, 4])
def test_each_long_power_cone_is_an_element(length, axis):
    W, weights = cp.Variable((length, 3)), np.random.default_rng(0).dirichlet(np.ones(length), 3).T
    caps = np.arange(1.0, 1 + length)[:, None] * np.ones(3)
    means = np.prod(caps**weights, axis=0)

    def cones(z):
        return cp.PowConeND(W.T, z, weights.T, axis=1) if axis else cp.PowConeND(W, z, weights)

    found, places = conflict_of(cones(means * [0.99, -1.01, 0.99]), caps >= W)
    assert places == [(0, 1), *((1, (i, 1)) for i in range(length))] and found.minimal
    assert conflict_of(cones(0.99 * means), caps >= W)[1] == []
    assert conflict_of(cones(np.zeros(3)), W[-1, 2] <= -1)[1] == [(0, 2), (1, None)]


def test_a_single_long_power_cone_has_no_index():
    x = cp.Variable(3)
    cone = cp.PowConeND(x, cp.Constant(2.0), np.array([0.2, 0.3, 0.5]))
    assert conflict_of(cone, x <= 1)[1] == [(0, None), (1, 0), (1, 1), (1, 2)]


def test_declared_bounds_are_given():
    x, y = cp.Variable(2, nonneg=True, name="x"), cp.Variable(nonneg=True, name="y")
    found, places = conflict_of(cp.norm(x - np.array([-2, 3])) <= 1, y <= 4)
    assert places == [(0, None)] and str(found).endswith("declared bounds:\n  x[0] >= 0")


def test_a_linear_conflict_beside_a_cone():
    x = cp.Variable(2)
    assert conflict_of(cp.norm(x) <= 9, x[0] == 1, x <= 0)[1] == [(1, None), (2, 0)]


def scattered_balls(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    balls = [cp.norm(x - centre) <= 1.5 for centre in rng.standard_normal((12, 3))]
    return balls + [row @ x <= 0.5 for row in rng.standard_normal((5, 3))]


def can_hold(rules):
    return cp.Problem(cp.Minimize(0), rules).solve("CLARABEL") == 0


def scattered_exponentials(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(3)
    rules = [cp.logistic(row @ x + 1) <= 0.9 for row in rng.standard_normal((8, 3))]
    rules += [cp.log(row @ x + 1) >= 0.1 for row in rng.standard_normal((4, 3))]
    return [*rules, cp.PowCone3D(x[0] + 1, x[1] + 1, x[2], 0.3), cp.norm(x) <= 2]


@pytest.mark.parametrize("scattered", [scattered_balls, scattered_exponentials])
@pytest.mark.parametrize("seed", range(4))
def test_the_set_is_minimal(seed, scattered):
    found, _ = conflict_of(*scattered(seed))
    rules = [entry.constraint for entry in found]
    assert found.proved and found.minimal and not can_hold(rules)
    assert all(can_hold(rules[:k] + rules[k + 1 :]) for k in range(len(rules)))


@pytest.mark.parametrize("in_time", [True, False])
def test_an_undecided_solve_drops_nothing(in_time, monkeypatch):
    solves, solve = [], conflict._solve_conic

    def only_once(*arguments, **keywords):
        solves.append(1)
        if len(solves) > 1 and not in_time:
            raise TimeLimitReached
        return solve(*arguments, **keywords) if len(solves) == 1 else ("solver_error", None)

    monkeypatch.setattr(conflict, "_solve_conic", only_once)
    found, _ = conflict_of(*scattered_balls(0))
    assert len(found) == 17 and found.proved and not found.minimal


def test_no_time_at_all_proves_nothing():
    found, _ = conflict_of(*scattered_balls(0), time_limit=0)
    assert len(found) == 17 and not found.proved and not found.minimal


def test_infeasible_only_in_the_limit_is_not_called_feasible():
    x = cp.Variable()
    with suppress(cp.SolverError):
        found, places = conflict_of(x >= -5, cp.norm(cp.hstack([x, 1])) <= x)
        assert places == [(1, None)] or ((1, None) in places and not found.minimal)
