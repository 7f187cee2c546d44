"""Dense data is taken out of a sparse matrix on entry, and stays dense to the end."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from answers import assert_infeasible, assert_optimal
from matrices import forbid_expansion

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.blocks import extract
from cvxpy_mixedpdn.blocks.matrix import Matrix
from cvxpy_mixedpdn.problem import canonical
from cvxpy_mixedpdn.transforms.scale import largest_entries, scaling_of

N, P = 150, 30


@pytest.fixture(autouse=True)
def small_data_counts(monkeypatch):
    monkeypatch.setattr(extract, "MIN_ENTRIES", 0)


def raw(rng, shape=(N, P)):
    """In raw units, with zeros."""
    units = 10 ** rng.uniform(-3, 3, shape[1])
    return rng.standard_t(3, shape) * units * (rng.random(shape) < 0.95)


def both_signs(rng):
    X = raw(rng)
    return np.block([[X, -np.eye(N)], [-X, -np.eye(N)], [np.eye(P), np.zeros((P, N))]]), [(N, P)]


def one_bound(rng):
    X, t = raw(rng), np.ones((N, 1))
    return np.block([[t, X], [t, -X]]), [(N, P)]


def shuffled_multiples(rng):
    X = raw(rng)
    return rng.permutation(np.vstack([X, rng.standard_normal((N, 1)) * X])), [(N, P)]


def few_values(rng):
    X = rng.permutation(np.unique(1.0 * (rng.random((N, P - 4)) < 0.85), axis=0))
    X = np.pad(X, [(0, 0), (2, 2)], constant_values=[(0, 0), (2, 3)])
    return np.vstack([X, -X]), [X.shape]


def several_places(rng):
    return np.kron([[1, 0, 0], [0, 3, 0], [0, 0, 1], [1, -1, 0]], raw(rng)), [(N, P)] * 3


def several_arrays(rng):
    shapes = [(N, P), (N - 9, P), (N, P + 5)]
    return sp.block_diag([raw(rng, shape) for shape in shapes]).toarray(), shapes


def wide(rng):
    return np.vstack([raw(rng, (40, N)), np.eye(N)]), [(40, N)]


def blank_in_the_sample(rng):
    X = rng.standard_normal((N, P))
    X[5, np.linspace(2, P - 3, extract.SAMPLED_COLUMNS).round().astype(int)] = 0
    return np.vstack([X, -X]), [(N, P)]


def near_misses(rng):
    """Rows that differ in the last digits, or by one missing entry, are not repeats."""
    X = rng.standard_normal((N, P))
    other = -X
    other[3, 12] *= 1 + 1e-13
    other[7, 13] = 0
    return np.vstack([X, other]), [(N + 2, P)]


SHAPES = [both_signs, one_bound, shuffled_multiples, few_values, several_places, several_arrays]


@pytest.mark.parametrize("shape", [*SHAPES, wide, blank_in_the_sample, near_misses])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_same_matrix(shape, seed, runtime):
    rng = np.random.default_rng(seed)
    dense, stored = shape(rng)
    A = extract.extracted(canonical(sp.csc_array(dense)))
    assert [X.array.shape for X in A.arrays] == stored
    for matrix, expected in (A, dense), (A.transposed(), dense.T):
        assert np.allclose(
            matrix.take(np.arange(matrix.n_cols)).trimmed().sparse.to_dense(),
            expected,
            rtol=2e-15,
            atol=0,
        )
        y, x = map(rng.standard_normal, expected.shape)
        assert np.allclose(matrix.sized_dot(x), (matrix.dot(x), abs(expected) @ abs(x)))
        assert np.allclose(matrix.sized_tdot(y), (matrix.tdot(y), abs(y) @ abs(expected)))
        assert np.allclose(matrix.dot(x), expected @ x)
        assert np.allclose(matrix.tdot(y), y @ expected)
        sizes = abs(expected * y[:, None] * x)
        for axis, found in zip((1, 0), largest_entries(matrix, abs(y), abs(x)), strict=True):
            assert np.allclose(found, sizes.max(axis))
    single = np.count_nonzero(dense, axis=1) == 1
    assert np.array_equal(A.with_singleton_rows().to_dense(), dense * single[:, None])
    rows, columns = scaling_of(A)
    assert 1 / 8 < np.median(abs(dense * rows[:, None] * columns)[dense != 0]) < 8


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: raw(rng) * (rng.random((N, P)) < 0.2),
        lambda rng: np.tile(raw(rng), 2),
        lambda rng: np.hstack([raw(rng), rng.random((N, 400)) < 0.05]),
        lambda rng: np.outer(rng.random(N), rng.random(P)),
    ],
    ids=["sparse", "repeated columns", "many dummies", "rank one"],
)
def test_other_data_is_left_for_later(make):
    A = canonical(sp.csc_array(make(np.random.default_rng(0))))
    assert extract.extracted(A) is None


@pytest.mark.parametrize("shape", [*SHAPES, wide])
@pytest.mark.parametrize("seed", range(3))
def test_every_kind_of_row_and_column(shape, seed, presolve):
    """Fixed columns, free rows and the like change the sparse parts under the arrays."""
    rng = np.random.default_rng(seed)
    A = shape(rng)[0]
    x = rng.standard_normal(A.shape[1]) / abs(A).max(axis=0)

    def around(values):
        kind = rng.choice(5, len(values), p=[0.03, 0.03, 0.32, 0.32, 0.3])
        gaps = rng.random((2, len(values))) * abs(values) * (kind > 0)
        lower = np.where(np.isin(kind, (1, 3)), -np.inf, values - gaps[0])
        upper = np.where(np.isin(kind, (1, 2)), np.inf, values + gaps[1])
        return lower, upper, np.array([1, 0, 1, -1, 1])[kind] * rng.random(len(values))

    (row_lower, row_upper, y), (lower, upper, z) = around(A @ x), around(x)
    limits = {"row_lower": row_lower, "row_upper": row_upper, "lower": lower, "upper": upper}
    program = LinearProgram(y @ A + z * abs(A).max(axis=0), sp.csc_array(A), **limits)
    assert_optimal(program, solve(program, presolve=presolve))


def median(X, y, w):
    return cp.Minimize(cp.norm1(X @ w + cp.Variable() - y)), [w[3] == 0.5 / abs(X[:, 3]).max()]


def minimax(X, y, w):
    return cp.Minimize(cp.norm_inf(X @ w - y)), [w >= 0]


def lasso(X, y, w):
    return cp.Minimize(cp.sum_squares(X @ w - y) + cp.norm1(w)), []


def differences(X, y, w):
    """Presolve would join two stored rows in one."""
    z = cp.Variable(N)
    return cp.Minimize(cp.norm1(z[::2] - z[1::2] - y[::2]) + cp.norm1(w)), [z == X @ w]


def pursuit(X, y, w):
    x = cp.Variable(N)
    return cp.Minimize(cp.norm1(x) + cp.sum_squares(x[:50])), [X.T @ x == X.T @ y]


@pytest.mark.parametrize("model", [median, minimax, lasso, differences, pursuit])
def test_cvxpy_models_and_their_re_solves(model, presolve, monkeypatch):
    rng, y = np.random.default_rng(0), cp.Parameter(N)
    X = raw(rng)
    y.value = rng.standard_t(3, N)
    problem = cp.Problem(*model(X, y, cp.Variable(P)))
    data = problem.get_problem_data("MIXEDPDN")[0]
    assert isinstance(extract.extracted(canonical(sp.csc_array(data["A"]))), Matrix)
    for warm in False, True:
        y.value = y.value * (1 + 1e-3 * rng.standard_normal(N))
        with monkeypatch.context() as patch:
            if model is not differences and presolve:
                forbid_expansion(patch)
            found = problem.solve("MIXEDPDN", presolve=presolve)
        assert problem.solver_stats.extra_stats.warm_started == warm
        twin = cp.Problem(problem.objective, problem.constraints)
        assert found == pytest.approx(twin.solve("CLARABEL"), rel=1e-6)


@pytest.mark.parametrize("shape", [(N, P), (P, N)])
def test_no_optimum_and_a_vertex(shape):
    A = sp.csc_array(np.random.default_rng(0).random(shape))
    ones = np.ones(A.shape[1])
    assert isinstance(extract.extracted(canonical(A)), Matrix)
    assert solve(LinearProgram(ones, A, row_upper=-1)).status == "infeasible"
    assert solve(LinearProgram(-ones, A, row_lower=1)).status == "unbounded"
    assert solve(LinearProgram(ones, A, row_lower=1), crossover=True).basic


def test_a_certificate_whose_multipliers_cancel_in_the_array(presolve):
    X = raw(np.random.default_rng(0))
    program = LinearProgram(
        np.zeros(P), sp.csc_array(np.vstack([X, -0.3 * X])), row_upper=-1, lower=None
    )
    assert_infeasible(program, solve(program, presolve=presolve))
