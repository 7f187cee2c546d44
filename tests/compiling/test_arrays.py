"""Models whose arrays are large enough to bypass CVXPY's stuffing behave as any other."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from matrices import forbid_expansion

from cvxpy_mixedpdn import find_conflict
from cvxpy_mixedpdn.blocks.extract import MIN_ENTRIES
from cvxpy_mixedpdn.compiling.chain import SWITCH
from cvxpy_mixedpdn.compiling.stuffing import ProgramWithArrays

NAME = "MIXEDPDN"
M, N = 320, 32
RNG = np.random.default_rng(0)
X, Z = RNG.standard_normal((2, M, N))
Y, COST = RNG.uniform(1, 2, M), RNG.standard_normal(N)
TALL_X, TALL_Z = RNG.standard_normal((2, MIN_ENTRIES // N + 1, N))  # enough for a block
ROOT = RNG.standard_normal((110, 110))
COVARIANCE = ROOT @ ROOT.T / 110 + np.eye(110)


def polytope(X=X, y=Y, cost=COST):
    w = cp.Variable(N, name="w")
    return cp.Problem(cp.Minimize(cost @ w), [X @ w <= y, cp.sum(w) == 0.1])


def twin(problem):
    return cp.Problem(problem.objective, problem.constraints)


def reference(problem):
    return pytest.approx(twin(problem).solve("CLARABEL"), rel=1e-6, abs=1e-7)


def is_rewritten(problem):
    return isinstance(twin(problem).get_problem_data(NAME)[0]["param_prob"], ProgramWithArrays)


@pytest.mark.parametrize("shift", [0, 0.01])
def test_products_with_one_operand_share_its_rows(shift):
    w = cp.Variable(N)
    moved = w + shift if shift else w
    rules = [part @ moved <= 1 for part in (X, Z[:100], X[:70] + 1)] + [moved @ Z[100:].T >= -2]
    problem = cp.Problem(cp.Minimize(COST @ w + cp.sum(Z @ moved) / M), rules)
    products = twin(problem).get_problem_data(NAME)[0]["param_prob"].products
    assert len(products) == 5
    if not shift:  # CVXPY 1.6 makes a new copy of any other operand for each product
        assert len({product.operand.id for product in products}) == 2
    assert problem.solve(NAME) == reference(problem)


@pytest.mark.parametrize("quadratic", [False, True])
def test_duals_equal_clarabels(quadratic):
    w, v = cp.Variable(N), cp.Variable(110, nonneg=True)
    rules = [X @ (w + 0.01) <= Y, cp.sum(Z @ w) == 1, cp.sum(v) == 1, v[:N] >= w]
    cost = cp.sum(Z[::-1] @ (w - 1)) / 9 + COST @ w + ROOT[0] @ v
    problem = cp.Problem(
        cp.Minimize(cost + cp.quad_form(v, COVARIANCE) if quadratic else cost), rules
    )
    assert is_rewritten(problem)
    expected = twin(problem).solve("CLARABEL", tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    duals = [rule.dual_value for rule in rules]
    problem.solve(NAME)
    assert problem.solution.opt_val == pytest.approx(expected, rel=1e-7)
    for rule, dual in zip(rules, duals, strict=True):
        assert rule.dual_value is not dual
        np.testing.assert_allclose(rule.dual_value, dual, atol=1e-4)


@pytest.mark.parametrize("varied", ["X", "y"])
@pytest.mark.parametrize("ignore_dpp", [False, True])
def test_re_solves_follow_a_parameter(varied, ignore_dpp):
    values = [X, Z] if varied == "X" else [Y, Y[::-1]]
    parameter = cp.Parameter(values[0].shape)
    problem = polytope(**{varied: parameter})
    for value in values:
        parameter.value = value
        assert problem.solve(NAME, ignore_dpp=ignore_dpp) == reference(polytope(**{varied: value}))
    assert (problem._cache.param_prog is None) == ignore_dpp


@pytest.mark.parametrize("varied", ["X", "y"])
def test_a_warm_start_saves_iterations(varied):
    value = X if varied == "X" else Y
    parameter = cp.Parameter(value.shape, value=value)
    problem = polytope(**{varied: parameter})
    problem.solve(NAME)
    cold = problem.solver_stats.num_iters
    parameter.value = value * (1 + 1e-5 * np.random.default_rng(1).random(value.shape))
    assert problem.solve(NAME, warm_start=True) == reference(polytope(**{varied: parameter.value}))
    assert problem.solver_stats.num_iters < cold


def test_a_parameter_without_a_value_is_named():
    with pytest.raises(cp.error.ParameterError, match="design"):
        polytope(cp.Parameter((M, N), name="design")).solve(NAME)


def test_a_conflict_is_that_of_the_plain_route(monkeypatch):
    w = cp.Variable(N, name="w")
    problem = cp.Problem(cp.Minimize(0), [w <= 9, abs(X) @ w <= Y, w >= 1])
    assert is_rewritten(problem)
    problem.solve(NAME)
    assert problem.status == cp.INFEASIBLE
    ours = str(find_conflict(problem))
    monkeypatch.setenv(SWITCH, "0")
    assert ours == str(find_conflict(twin(problem)))


def test_an_unbounded_model():
    w = cp.Variable(N)
    problem = cp.Problem(cp.Minimize(cp.sum(w)), [abs(X) @ w <= Y])
    assert problem.solve(NAME) == -np.inf
    assert problem.status == cp.UNBOUNDED


def test_solver_path_goes_on_after_a_refusal():
    problem = polytope()
    assert problem.solve(solver_path=[(NAME, {}), ("SCS", {})]) == reference(problem)
    assert problem.solver_stats.solver_name == NAME
    conic = cp.Problem(problem.objective, [*problem.constraints, cp.Variable((2, 2)) >> 0])
    assert conic.solve(solver_path=[(NAME, {}), ("CLARABEL", {})]) == reference(conic)
    assert conic.solver_stats.solver_name == "CLARABEL"


def test_deep_copies():
    """With no solver can CVXPY solve the copy of a solved problem: its caches hold the old ids."""
    problem = polytope(y=cp.Parameter(M, value=Y))
    fresh = copy.deepcopy(problem)
    value = problem.solve(NAME)
    assert copy.deepcopy(problem).value == value
    fresh.parameters()[0].value = Y[::-1]
    assert fresh.solve(NAME) == reference(polytope(y=Y[::-1]))
    assert problem.solve(NAME) == pytest.approx(value, rel=1e-6)


def test_a_constraint_that_is_listed_twice():
    problem = polytope()
    twice = cp.Problem(problem.objective, problem.constraints * 2)
    assert twice.solve(NAME) == reference(problem)


@pytest.mark.parametrize("varied", ["X", "y"])
def test_a_pickled_problem_solves_again(varied):
    first, second = (X, Z) if varied == "X" else (Y, Y[::-1])
    problem = polytope(**{varied: cp.Parameter(first.shape, value=first)})
    value = problem.solve(NAME)
    copied = pickle.loads(pickle.dumps(problem))
    assert copied.solve(NAME) == pytest.approx(value, rel=1e-6)
    copied.parameters()[0].value = second
    assert copied.solve(NAME) == reference(polytope(**{varied: second}))
    assert problem.solve(NAME) == pytest.approx(value, rel=1e-6)


def test_verbose_and_compilation_time(capfd):
    problem = polytope(y=cp.Parameter(M, value=Y))
    for _ in range(2):
        assert problem.solve(NAME, verbose=True) == reference(problem)
        assert problem.compilation_time > 0
        assert "optimal" in "".join(capfd.readouterr())


def test_a_quasiconvex_model():
    w = cp.Variable(N)
    rules = [X @ w <= Y]
    lowest = cp.Problem(cp.Minimize(COST @ w), rules).solve("CLARABEL")
    assert cp.Problem(cp.Minimize(cp.ceil(COST @ w)), rules).solve(NAME, qcp=True) == np.ceil(
        lowest
    )


def test_complex_variables():
    w = cp.Variable(N, complex=True)
    problem = cp.Problem(cp.Minimize(COST @ cp.imag(w)), [cp.real((X + 1j * Z) @ w) <= Y])
    assert is_rewritten(problem)
    assert problem.solve(NAME) == reference(problem)


@pytest.mark.parametrize("kind", ["integer", "integer norm", "integer exp", "psd", "integer form"])
def test_refusals_keep_their_words(kind, monkeypatch):
    w, v = cp.Variable(N, integer="integer" in kind), cp.Variable(110)
    cost = cp.quad_form(v, COVARIANCE) if "form" in kind else 0
    cost += cp.norm(X @ w, 2 if "norm" in kind else "inf")
    rules = {
        "integer exp": [cp.exp(X @ w) <= 2],
        "psd": [cp.Variable((2, 2), symmetric=True) >> 0],
    }.get(kind, [])
    messages = []
    for switch in "10":
        monkeypatch.setenv(SWITCH, switch)
        with pytest.raises(cp.SolverError, match="semidefinite constraint, but") as refusal:
            cp.Problem(cp.Minimize(cost), rules).solve(NAME)
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


@pytest.mark.parametrize("read", [lambda data: data, dict, copy.copy, lambda data: {**data}])
def test_data_reads_as_sparse_matrices(read):
    w, v = cp.Variable(N), cp.Variable(110)
    problem = cp.Problem(cp.Minimize(COST @ w + cp.quad_form(v, COVARIANCE)), [X @ w <= Y])
    data, chain, inverse = problem.get_problem_data(NAME)
    data = read(data)
    assert sp.issparse(data["A"])
    assert sp.issparse(data["P"])
    np.testing.assert_array_equal(data["A"].toarray(), np.hstack([X, np.zeros((M, 110))]))
    np.testing.assert_allclose(data["P"].toarray()[N:, N:], 2 * COVARIANCE, atol=1e-14)
    problem.unpack_results(chain.solve_via_data(problem, data), chain, inverse)
    assert problem.value == reference(problem)


@pytest.mark.parametrize("in_place", [False, True])
def test_an_edited_matrix_is_solved_once(in_place):
    w = cp.Variable(N)
    problem = cp.Problem(cp.Minimize(COST @ w), [X @ w <= cp.Parameter(M, value=Y)])
    value = problem.solve(NAME)
    data, chain, _ = problem.get_problem_data(NAME)
    if in_place:
        data["A"].data *= 2
    else:
        data["A"] = sp.csc_array(2 * X)
    assert chain.solve_via_data(problem, data).objective == pytest.approx(value / 2, rel=1e-6)
    assert problem.solve(NAME) == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "bad"),
    [(name, bad) for name in ("X", "cost") for bad in (np.nan, np.inf)] + [("y", np.nan)],
)
@pytest.mark.parametrize("varies", [False, True])
def test_data_that_is_not_finite_is_refused(name, bad, varies):
    value = {"X": X, "y": Y, "cost": COST}[name].copy()
    value.flat[5] = bad
    if varies:
        parameter = cp.Parameter(value.shape)
        parameter.save_value(value)  # some versions of CVXPY refuse NaN in `value`
    with pytest.raises(ValueError, match=r"(?i)nan|inf"):
        polytope(**{name: parameter if varies else value}).solve(NAME)


@pytest.mark.parametrize("bad", [(np.nan, 0), (np.inf, -np.inf)])
def test_an_operand_that_makes_a_limit_nan_is_refused(bad):
    w, shift = cp.Variable(N), np.zeros(N)
    shift[3:5] = bad
    with pytest.raises(ValueError, match=r"(?i)nan|inf"):
        cp.Problem(cp.Minimize(COST @ w), [X @ (w + shift) <= Y]).solve(NAME)


@pytest.mark.parametrize("shift", [0, 0.01])
def test_an_infinite_limit_is_none(shift):
    w, y = cp.Variable(N), np.where(np.arange(M) < 40, np.inf, Y)
    problem = cp.Problem(cp.Minimize(COST @ w), [X @ (w + shift) <= y])
    without = cp.Problem(problem.objective, [X[40:] @ (w + shift) <= Y[40:]])
    assert problem.solve(NAME) == reference(without)


def test_an_infinite_operand_can_lift_a_limit():
    problem, shift = polytope(), np.where(np.arange(N) == 3, -np.inf, 0)
    lifted = abs(Z) @ (problem.variables()[0] + shift) <= 1
    larger = cp.Problem(problem.objective, [*problem.constraints, lifted])
    larger.solve(NAME)
    assert larger.solution.opt_val == reference(problem)


def read_only(A):
    A.flags.writeable = False
    return A


KINDS = {
    "plain": lambda A: A,
    "read-only": read_only,
    "float32": lambda A: A.astype(np.float32),
    "int": lambda A: (9 * A).astype(int),
    "Fortran": np.asfortranarray,
    "strided": lambda A: np.repeat(A, 2, axis=1)[::-1, ::2],
    "matrix": np.asmatrix,
    "frame": lambda A: pytest.importorskip("pandas").DataFrame(A).values,
    "sparse": sp.csc_matrix,
}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("varies", [False, True])
def test_an_array_is_never_written_to(kind, varies):
    given = KINDS[kind](X.copy())
    before = sp.csc_array(given).toarray()
    problem = polytope(cp.Parameter((M, N), value=given) if varies else cp.Constant(given))
    assert problem.solve(NAME) == reference(polytope(before.astype(float)))
    np.testing.assert_array_equal(sp.csc_array(given).toarray(), before)


@pytest.mark.parametrize("parameter", [None, "X", "y"])
@pytest.mark.parametrize("order", "CF")
def test_an_edit_between_solves_acts_as_with_clarabel(parameter, order):
    values = []
    for solver in (NAME, "CLARABEL"):
        given = X.copy(order)
        problem = polytope(
            cp.Parameter((M, N), value=given) if parameter == "X" else given,
            cp.Parameter(M, value=Y) if parameter == "y" else Y,
        )
        problem.solve(solver)
        given[1:] *= 2
        values.append(problem.solve(solver))
    assert values[0] == pytest.approx(values[1], rel=1e-6)


def side_by_side():
    a, b = cp.Variable(N), cp.Variable(N)
    return cp.Minimize(COST @ (a + b)), [TALL_X @ a + TALL_Z @ b <= 1]


def one_above_another():
    w = cp.Variable(N)
    return cp.Minimize(COST @ w), [TALL_X @ w <= 1, TALL_Z @ w <= 1]


def both_signs():
    w, t = cp.Variable(N), cp.Variable()
    return cp.Minimize(t), [TALL_X @ w <= t, -TALL_X @ w <= t, cp.sum(w) == 1]


def several_columns():
    W = cp.Variable((N, 2))
    return cp.Minimize(cp.sum(cp.multiply(Z[:2].T, W))), [TALL_X @ W <= 1]


def beside_a_form():
    """The array is wide: the few columns of a tall one join the form's in the sparse border."""
    w, v = cp.Variable(len(TALL_X), nonneg=True), cp.Variable(110)
    cost = cp.sum(w) + cp.quad_form(v, COVARIANCE)
    return cp.Minimize(cost), [TALL_X.T @ w == COST + v[:N], cp.sum(v) == 1]


@pytest.mark.parametrize(
    "model", [side_by_side, one_above_another, both_signs, several_columns, beside_a_form]
)
def test_arrays_stay_arrays(model, monkeypatch):
    problem = cp.Problem(*model())
    assert problem.get_problem_data(NAME)[0].unread["A"].arrays
    forbid_expansion(monkeypatch)
    assert problem.solve(NAME) == reference(problem)
