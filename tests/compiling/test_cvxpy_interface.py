"""The contract with CVXPY. CI runs this file on the oldest and on the newest version."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.tests import solver_test_helpers as helpers
from reported_cases import CASES

from cvxpy_mixedpdn import MIXEDPDN, Result


def small_problem():
    x = cp.Variable(3, nonneg=True)
    rules = [x[0] + 2 * x[1] + x[2] >= 4, 3 * x[0] + x[1] + x[2] >= 6]
    return cp.Problem(cp.Minimize(np.array([2.0, 3, 1.9]) @ x + 10), rules)


@pytest.mark.parametrize("number", range(7))
def test_standard_lps(number, presolve):
    test = getattr(helpers.StandardTestLPs, f"test_lp_{number}")
    solved = test(solver="MIXEDPDN", places=4, presolve=presolve)
    if number in (0, 1, 2, 5):
        solved.check_stationary_lagrangian(4)


@pytest.mark.parametrize("name", ["lp_7", "lp_bound_attr"])
def test_other_standard_lps(name, presolve):
    if not hasattr(helpers, name):
        pytest.skip(f"this CVXPY has no {name}")
    case = getattr(helpers, name)()
    case.solve("MIXEDPDN", presolve=presolve)
    case.verify_objective(4)
    if name == "lp_bound_attr":
        case.verify_primal_values(4)


@pytest.mark.parametrize("name", ["0", "1", "2", "3ax0", "3ax1", "4"])
def test_standard_socps(name, presolve):
    if not hasattr(helpers.StandardTestSOCPs, f"test_socp_{name}"):
        pytest.skip(f"this CVXPY has no socp_{name}")
    getattr(helpers.StandardTestSOCPs, f"test_socp_{name}")(solver="MIXEDPDN", presolve=presolve)


@pytest.mark.parametrize("name", ["test_lp_ineq_constraints", "test_lp_eq_constraints", "test_soc"])
def test_standard_infeasible_problems(name, presolve, monkeypatch):
    if not hasattr(helpers, "StandardTestInfeasibleProblems"):
        pytest.skip("this CVXPY does not pass certificates on")
    solve = cp.Problem.solve  # these tests take no options
    monkeypatch.setattr(cp.Problem, "solve", lambda *a, **k: solve(*a, **k, presolve=presolve))
    getattr(helpers.StandardTestInfeasibleProblems, name)("MIXEDPDN")


@pytest.mark.filterwarnings("ignore")
def test_constant_atoms(presolve, monkeypatch):
    from cvxpy.tests import test_constant_atoms as atoms

    solves, solve_via_data = [], MIXEDPDN.solve_via_data

    def counted(self, data, warm_start, verbose, options, cache=None):
        solves.append(data)
        return solve_via_data(self, data, warm_start, verbose, {"presolve": presolve}, cache)

    def is_taken(problem, solver):
        try:
            problem.get_problem_data(solver)
        except cp.SolverError:
            return False
        return True

    monkeypatch.setattr(MIXEDPDN, "solve_via_data", counted)
    monkeypatch.setattr(atoms, "check_solver", is_taken)
    monkeypatch.setattr(atoms, "SOLVERS_TO_TRY", ["MIXEDPDN"])
    monkeypatch.setitem(atoms.SOLVER_TO_TOL, "MIXEDPDN", 1e-7)
    for info, sense in atoms.atoms_minimize + atoms.atoms_maximize:
        atoms.test_constant_atoms(info, sense)
    assert len(solves) > 150


@pytest.mark.parametrize("name", CASES)
def test_reported_cases(name, presolve):
    build, status, value = CASES[name]
    problem = build()
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    assert problem.status == status
    if value is not None:
        assert problem.value == pytest.approx(value, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("name", ["dual_signs_minimize", "dual_signs_maximize"])
def test_dual_signs(name, presolve):
    problem = CASES[name][0]()
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    duals = np.hstack([rule.dual_value for rule in problem.constraints])
    assert duals == pytest.approx([-7, 4, 0, 0], abs=1e-6)


def test_simple_bounds_hold_exactly(presolve):
    problem = CASES["path_without_interior"][0]()
    problem.solve(solver="MIXEDPDN", presolve=presolve)
    flow = problem.variables()[0].value
    assert flow.min() >= 0 and flow.max() <= 1


@pytest.mark.parametrize("solver", ["MIXEDPDN", "mixedpdn", MIXEDPDN()])
def test_name_or_instance(solver):
    if solver == "mixedpdn" and cp.__version__ == "1.6.0":
        pytest.skip("this CVXPY takes names in upper case only")
    problem = small_problem()
    assert problem.solve(solver=solver) == pytest.approx(16.8)
    stats = problem.solver_stats
    assert stats.solver_name == "MIXEDPDN" and isinstance(stats.extra_stats, Result)
    assert stats.num_iters == len(stats.extra_stats.history) > 0
    assert 0 < stats.setup_time < stats.solve_time
    assert stats.extra_stats.objective == pytest.approx(16.8)


def test_power_cones_are_taken():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Maximize(x[2]), [cp.PowCone3D(x[0], x[1], x[2], 0.3), x[:2] <= [2, 1]])
    assert problem.solve("MIXEDPDN") == pytest.approx(2**0.3)


def test_is_listed_and_cited():
    assert "MIXEDPDN" in cp.installed_solvers()
    assert "Baryamureeba" in MIXEDPDN().cite({})


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize(
    "limit", [{"max_iter": 1}, {"time_limit": 0}, {"callback": lambda _: True}]
)
def test_limits_give_a_point(limit):
    problem = small_problem()
    problem.solve(solver="MIXEDPDN", presolve=False, **limit)
    assert problem.status == "user_limit" and np.isfinite(problem.value)
    assert problem.solve(solver="MIXEDPDN") == pytest.approx(16.8)


@pytest.mark.parametrize("rule", [lambda x: x <= -np.inf, lambda x: x == np.inf])
def test_impossible_infinite_limit(rule):
    x = cp.Variable()
    problem = cp.Problem(cp.Minimize(x), [rule(x)])
    problem.solve(solver="MIXEDPDN")
    assert problem.status == "infeasible"


def test_nan_is_refused():
    x, cost = cp.Variable(2), np.array([1.0, np.nan])
    with pytest.raises(ValueError, match=r"NaN|nan"):
        cp.Problem(cp.Minimize(cost @ x), [x >= 0]).solve(solver="MIXEDPDN")


def test_unbounded_ray_is_in_the_stats():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0]), [x[0] == 2 * x[1]])
    assert problem.solve(solver="MIXEDPDN") == np.inf
    assert problem.solver_stats.extra_stats.ray == pytest.approx([1, 0.5])


def test_bisection_and_monomials():
    x, y = cp.Variable(pos=True), cp.Variable(pos=True)
    ratio = cp.Problem(cp.Minimize((x + 1) / y), [x >= 1, y <= 4])
    assert ratio.solve(solver="MIXEDPDN", qcp=True) == pytest.approx(0.5, abs=1e-4)
    monomial = cp.Problem(cp.Maximize(x * y), [x <= 2, y / x <= 3])
    assert monomial.solve(solver="MIXEDPDN", gp=True) == pytest.approx(12)


def test_solved_problems_can_be_copied():
    x, demand = cp.Variable(3, nonneg=True), cp.Parameter(value=4.0)
    rules = [x[0] + 2 * x[1] + x[2] >= demand, 3 * x[0] + x[1] + x[2] >= 6]
    problem = cp.Problem(cp.Minimize(np.array([2.0, 3, 1.9]) @ x), rules)
    problem.solve(solver="MIXEDPDN")
    assert pickle.loads(pickle.dumps(problem)).solve(solver="MIXEDPDN") == pytest.approx(6.8)
    # CVXPY cannot solve the deep copy of a compiled problem, with any solver.
    twin = copy.deepcopy(problem)
    assert twin.solver_stats.extra_stats.history == problem.solver_stats.extra_stats.history


def parametrized_problems(rng):
    x, X, t = cp.Variable(4), cp.Variable((3, 2), nonneg=True), cp.Variable(bounds=[-1, 2])
    p, M, s = cp.Parameter(4), cp.Parameter((3, 4)), cp.Parameter()
    D, S = rng.standard_normal((3, 4)) * (rng.random((3, 4)) < 0.6), sp.eye(4, format="csc")
    yield cp.Minimize(cp.sum(x) + 3), []
    yield cp.Minimize(p @ x + s), []
    yield cp.Minimize(0), [x - x == 1, 0 * t <= 0]
    yield cp.Maximize(t - cp.norm1(D @ x - 1)), [x <= np.inf, S @ x == 2, X.T @ D[:, 0] >= t]
    yield cp.Minimize(cp.max(X)), [D @ x == p[:3], x >= p + 1, cp.sum(X, axis=0) == s]
    yield cp.Minimize((p + 1) @ x + 2 * s), [(M + D) @ x == X[:, 1], s * x + x <= M[0] - p]
    yield cp.Minimize(s * t), [M @ x <= 0]
    weight, weights = cp.Parameter(nonneg=True), cp.Parameter(4, nonneg=True)
    form = cp.quad_form(x, cp.psd_wrap(D.T @ D))
    yield cp.Minimize(form + cp.sum_squares(D @ x - p[:3])), [x >= 0]
    yield cp.Maximize(p @ x - weight * form), [cp.sum(x) == 1]
    yield cp.Minimize(weight * form + cp.square(t)), []
    yield cp.Minimize(weights @ cp.square(x) + form + weight * cp.sum_squares(X)), []


class InheritedApply(MIXEDPDN):
    apply = ConicSolver.apply

    def name(self):
        return "INHERITED"


@pytest.mark.parametrize("canon_backend", ["CPP", "SCIPY", "COO"])
def test_apply_gives_what_cvxpys_own_does(canon_backend):
    if not hasattr(cp, f"{canon_backend}_CANON_BACKEND"):
        pytest.skip(f"this CVXPY has no {canon_backend} back end")
    rng = np.random.default_rng(0)
    for objective, rules in parametrized_problems(rng):
        problem, twin, reference = *(cp.Problem(objective, rules) for _ in "ab"), InheritedApply()
        for _ in range(3):
            for p in problem.parameters():
                p.value = rng.integers(0 if p.is_nonneg() else -1, 2, p.shape) * rng.random(p.shape)
            data, _, inverse = problem.get_problem_data("MIXEDPDN", canon_backend=canon_backend)
            wanted, _, undo = twin.get_problem_data(reference, canon_backend=canon_backend)
            assert data.keys() == wanted.keys() | {"offset"}
            assert data["offset"] == inverse[-1]["offset"] == undo[-1]["offset"]
            assert np.array_equal(data["c"], wanted["c"]) and np.array_equal(data["b"], wanted["b"])
            assert type(data["A"]) is type(wanted["A"])
            assert np.array_equal(data["A"].toarray(), wanted["A"].toarray())
            if "P" in wanted:
                assert data["P"].toarray() == pytest.approx(wanted["P"].toarray(), rel=1e-14)
                data["P"].data[:] = data["P"].indices[:] = 0
            *_, A, b = data["param_prob"].apply_parameters()
            assert np.array_equal(-A.toarray(), data["A"].toarray()) and np.all(b == data["b"])
            # What the caller does to the data must not reach the next solve.
            for array in (
                data["A"].data,
                data["A"].indices,
                data["A"].indptr,
                data["b"],
                data["c"],
            ):
                array[:] = 0


def test_a_parameter_without_a_value_is_named():
    x, demand = cp.Variable(), cp.Parameter(name="demand")
    with pytest.raises(cp.error.ParameterError, match="demand"):
        cp.Problem(cp.Minimize(x), [x >= demand]).solve(solver="MIXEDPDN")
