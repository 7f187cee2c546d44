"""Quadratic objectives through CVXPY, on the oldest version and on the newest."""

import pickle
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers
from cvxpy.tests import test_qp_solvers as cvxpys

from cvxpy_mixedpdn import find_conflict
from cvxpy_mixedpdn.driver import convexity

CVXPYS_PROBLEMS = """quad_over_lin abs power power_matrix square_affine quad_form rep_quad_form
affine_problem maximize_problem quad_form_coeff quad_form_bound regression_1 regression_2 control
sparse_system smooth_ridge huber_small huber equivalent_forms_1 equivalent_forms_2
equivalent_forms_3"""


@pytest.mark.parametrize("name", ["test_qp_0", "test_qp_parameter_update"])
def test_standard_qps(name, presolve):
    if not hasattr(helpers.StandardTestQPs, name):
        pytest.skip(f"this CVXPY has no {name}")
    getattr(helpers.StandardTestQPs, name)(solver="MIXEDPDN", presolve=presolve)


def test_standard_qp_with_declared_bounds(presolve):
    """CVXPY's own test of it insists on BOUNDED_VARIABLES."""
    if not hasattr(helpers, "qp_bound_attr"):
        pytest.skip("this CVXPY has no qp_bound_attr")
    case = helpers.qp_bound_attr()
    case.solve("MIXEDPDN", presolve=presolve)
    case.verify_objective(4)
    case.verify_primal_values(4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CVXPYS_PROBLEMS.split())
def test_cvxpys_problems(name, presolve):
    case = cvxpys.TestQp()
    case.setUp()
    case.solve_QP = lambda problem, solver: problem.solve(solver=solver, presolve=presolve)
    getattr(case, name)("MIXEDPDN")


@pytest.mark.parametrize("sense", [1, -1])
def test_values_and_duals(sense, presolve):
    x = cp.Variable(2)
    total, cap = cp.sum(x) == 4, x[0] <= 1
    cost = cp.quad_form(x, np.array([[2.0, 1], [1, 3]])) + x[0] + 5
    problem = cp.Problem(cp.Minimize(cost) if sense > 0 else cp.Maximize(-cost), [total, cap])
    assert problem.solve(solver="MIXEDPDN", presolve=presolve) == pytest.approx(41 * sense)
    assert [total.dual_value, cap.dual_value] == pytest.approx([-20, 9], abs=1e-5)
    assert problem.solver_stats.extra_stats.objective == pytest.approx(41)


def test_a_zero_term_leaves_an_lp():
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Minimize(0 * cp.sum_squares(x - 3) + x[0] + 2 * x[1]), [sum(x) >= 1])
    assert problem.solve(solver="MIXEDPDN", crossover=True) == pytest.approx(1)


def portfolio():
    rng = np.random.default_rng(0)
    covariance, mean = np.cov(rng.standard_normal((12, 8))), rng.random(12)
    w, aversion = cp.Variable(12, nonneg=True), cp.Parameter(nonneg=True)
    utility = mean @ w - aversion * cp.quad_form(w, cp.psd_wrap(covariance))
    return cp.Problem(cp.Maximize(utility), [cp.sum(w) == 1]), aversion


def test_a_weight_passes_through_zero():
    problem, aversion = portfolio()
    twin = cp.Problem(problem.objective, problem.constraints)
    for aversion.value in (0, 1, 1.1, 0, 0, 30, 1e-9, 2):
        expected = twin.solve(solver="CLARABEL")
        assert problem.solve(solver="MIXEDPDN") == pytest.approx(expected, abs=1e-6)
    copy = pickle.loads(pickle.dumps(problem))
    assert copy.solve(solver="MIXEDPDN") == pytest.approx(expected, abs=1e-6)


def test_convexity_is_tested_once_along_a_frontier(monkeypatch):
    tested, first_failure = [], convexity._first_failure
    monkeypatch.setattr(convexity, "_first_failure", lambda *a: tested.append(first_failure(*a)))
    problem, aversion = portfolio()
    for aversion.value in (1, 1, 0.3, 700):
        problem.solve(solver="MIXEDPDN")
    assert tested == [None]


def test_a_re_solve_that_turns_nonconvex_is_refused():
    x, weight = cp.Variable(2, name="x"), cp.Parameter(nonneg=True, value=0.5)
    saddle = cp.quad_form(x, cp.psd_wrap(np.array([[0.0, 1], [1, 0]])))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + weight * saddle), [cp.abs(x) <= 1])
    assert problem.solve(solver="MIXEDPDN") == pytest.approx(0, abs=1e-7)
    weight.value = 1.5
    for _ in range(2):
        with pytest.raises(cp.SolverError, match=r"not convex.*x\[1\]"):
            problem.solve(solver="MIXEDPDN")


def test_one_triangle_is_refused():
    form = cp.quad_form(cp.Variable(2, name="x"), cp.psd_wrap(np.array([[2.0, 1], [0, 2]])))
    with pytest.raises(cp.SolverError, match=r"not symmetric.*x\[0\]"):
        cp.Problem(cp.Minimize(form)).solve(solver="MIXEDPDN")


@pytest.mark.filterwarnings("ignore:.*DPP")
def test_the_matrix_as_a_parameter():
    x, S = cp.Variable(2), cp.Parameter((2, 2), PSD=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, S)), [cp.sum(x) == 1])
    for S.value in (np.eye(2), np.array([[2.0, 1], [1, 3]]), np.diag([1.0, 4])):
        expected = 1 / np.linalg.inv(S.value).sum()
        assert problem.solve(solver="MIXEDPDN") == pytest.approx(expected)


def test_infeasible_and_unbounded(presolve):
    x = cp.Variable(2)
    rules = [x[0] >= 1, x[1] <= 7, x[0] + x[1] <= 0, x[1] >= 0]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), rules)
    assert problem.solve(solver="MIXEDPDN", presolve=presolve) == np.inf
    assert [entry.constraint.id for entry in find_conflict(problem)] == [
        rules[k].id for k in (0, 2, 3)
    ]
    valley = cp.Problem(cp.Minimize(cp.square(x[0] - x[1]) - x[0]))
    assert valley.solve(solver="MIXEDPDN", presolve=presolve) == -np.inf


def test_a_quadratic_constraint_is_taken():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - [3, 4])), [cp.sum_squares(x) <= 1])
    assert problem.solve("MIXEDPDN") == pytest.approx(16)
    assert x.value == pytest.approx([0.6, 0.8], abs=1e-4)


def test_squares_of_piecewise_linear_terms(presolve):
    """Older versions of CVXPY write these with cones."""
    rng = np.random.default_rng(0)
    X, w, weight = rng.standard_normal((30, 4)), cp.Variable(4), cp.Parameter(nonneg=True)
    loss = cp.sum_squares(cp.pos(1 - X @ w)) + weight * cp.quad_over_lin(cp.abs(w - 1), 3)
    rules = [cp.sum(w) == 2, w[0] >= 1]
    ours, theirs = (cp.Problem(cp.Minimize(loss + cp.square(w[1])), rules) for _ in "ab")
    for weight.value in (2, 0, 5):
        expected = theirs.solve(solver="CLARABEL"), *(rule.dual_value for rule in rules)
        value = ours.solve(solver="MIXEDPDN", presolve=presolve)
        assert (value, *(rule.dual_value for rule in rules)) == pytest.approx(expected, rel=1e-3)
        assert value == pytest.approx(expected[0]) == ours.solver_stats.extra_stats.objective
    assert cp.Problem(cp.Minimize(loss), [*rules, w <= 0]).solve(solver="MIXEDPDN") == np.inf


def test_rounding_is_accepted_unless_the_answer_rests_on_it():
    x = cp.Variable(2)
    barely = cp.psd_wrap(np.array([[1, 1 + 1e-6], [1 + 1e-6, 1]]))
    goal = cp.Minimize(cp.quad_form(x, barely) + x[0] - x[1])
    assert cp.Problem(goal, [cp.abs(x) <= 1]).solve(solver="MIXEDPDN") == pytest.approx(-2.000002)
    free = cp.Problem(goal)
    with suppress(cp.SolverError):
        free.solve(solver="MIXEDPDN")
    assert free.status != "optimal"
    steep = cp.psd_wrap(np.array([[1, 1 - 1e-6], [1 - 1e-6, 1]]))
    convex = cp.Problem(cp.Minimize(cp.quad_form(x, steep) + x[0] - x[1]))
    assert convex.solve(solver="MIXEDPDN") == pytest.approx(-5e5)
