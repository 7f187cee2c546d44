"""Orientation, the dense block, and the adaptive schedule, on models as users write them."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from answers import as_model

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.driver import attempt
from cvxpy_mixedpdn.newton.analysis import analyse
from cvxpy_mixedpdn.transforms.standardize import standardize

N, P = 500, 20


def by_hand(r):
    t = cp.Variable(N)
    return cp.sum(t), [r <= t, -t <= r]


def split_by_hand(r):
    over, under = cp.Variable(N, nonneg=True), cp.Variable(N, nonneg=True)
    return cp.sum(0.3 * over + 0.7 * under), [r == over - under]


def named_residual(r):
    e = cp.Variable(N)
    return cp.norm1(e), [e == r]


LOSSES = {
    "norm1": lambda r: (cp.norm1(r), []),
    "abs": lambda r: (cp.sum(cp.abs(3 * r)), []),
    "maximum": lambda r: (cp.sum(cp.maximum(0.3 * r, -0.7 * r)), []),
    "pos and neg": lambda r: (cp.sum(0.3 * cp.pos(r) + 0.7 * cp.neg(r)), []),
    "dead zone": lambda r: (cp.sum(cp.pos(cp.abs(r) - 0.5)), []),
    "norm_inf": lambda r: (cp.norm_inf(r), []),
    "by hand": by_hand,
    "split by hand": split_by_hand,
    "named residual": named_residual,
}


@pytest.fixture
def standard_forms(monkeypatch):
    seen = []

    def recording(*arguments):
        seen.append(standardize(*arguments))
        return seen[-1]

    monkeypatch.setattr(attempt, "standardize", recording)
    return seen


def assert_like_reference(problem, **options):
    """The value is another solver's, and the duals make the point optimal."""
    expected = problem.solve(solver="CLARABEL")
    assert problem.solve(solver="MIXEDPDN", **options) == pytest.approx(
        expected, rel=1e-6, abs=1e-6
    )
    result = problem.solver_stats.extra_stats
    data = problem.get_problem_data("MIXEDPDN")[0]
    assert abs(data["c"] - data["A"].T @ result.y).max() < 1e-6 * (1 + abs(data["c"]).max())
    assert data["b"] @ result.y == pytest.approx(data["c"] @ result.x, rel=1e-6, abs=1e-6)
    assert result.y[data["dims"].zero :].max(initial=0) <= 0
    return result


def fit(loss, samples=N, features=P, seed=0):
    rng = np.random.default_rng(seed)
    X, w = rng.standard_normal((samples, features)), cp.Variable(features)
    goal, rules = LOSSES[loss](X @ w - X.sum(axis=1) - rng.standard_t(3, samples))
    return cp.Problem(cp.Minimize(goal + cp.norm1(w)), [*rules, cp.sum(w) <= features - 1])


@pytest.mark.parametrize("loss", LOSSES)
def test_fits_store_their_data_once(loss, standard_forms):
    assert assert_like_reference(fit(loss)).orientation == "dual"
    (A,) = (problem.A for problem, _ in standard_forms)
    assert A.blocks[0].X.count <= N + 2 and A.sparse.nnz < 8 * N
    assert A.n_rows <= P + 1 or loss == "dead zone"


@pytest.mark.parametrize("loss", LOSSES)
def test_fits_without_presolve(loss, backend):
    assert_like_reference(fit(loss), presolve=False, linear_solver=backend)


def test_basis_pursuit_stays_primal(standard_forms):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((30, 300)), cp.Variable(300)
    problem = cp.Problem(cp.Minimize(cp.norm1(x)), [A @ x == A[:, 0] - 2 * A[:, 5]])
    assert assert_like_reference(problem).orientation == "primal"
    matrix = standard_forms[0][0].A
    assert matrix.blocks[0].X.array.shape == (30, 300) and matrix.n_rows == 30


def test_sparse_features(standard_forms):
    rng = np.random.default_rng(0)
    X, w = sp.random(800, 60, 0.05, random_state=rng), cp.Variable(60)
    assert_like_reference(cp.Problem(cp.Minimize(cp.norm1(X @ w - rng.standard_normal(800)))))
    assert standard_forms[0][0].A.n_rows == 60


def test_dense_columns_do_not_fill_the_factor(runtime):
    rng = np.random.default_rng(0)
    A = sp.hstack([sp.eye(2000), -sp.eye(2000), rng.standard_normal((2000, 5))])
    model = as_model(LinearProgram(np.ones(4005), A, np.ones(2000)))
    problem, _ = standardize(model, True, runtime)
    assert analyse(problem.A, runtime).ordering.nnz < 7 * 2000


def test_adaptive_forms_the_matrix_rarely_and_repeats():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((250, 5000))
    lp = LinearProgram(rng.standard_normal(5000), A, A @ np.full(5000, 0.3), upper=1)
    adaptive, again, direct = solve(lp), solve(lp), solve(lp, schedule="direct")
    assert adaptive.factorizations <= 3 and direct.factorizations == direct.iterations + 1
    assert adaptive.objective == pytest.approx(direct.objective, rel=1e-8)
    assert np.array_equal(adaptive.x, again.x) and np.array_equal(adaptive.y, again.y)


def test_adaptive_factors_where_that_is_cheap():
    A = sp.diags([1.0, -0.5, 0.3], [0, 1, 2], (300, 302))
    result = solve(LinearProgram(np.ones(302), A, np.ones(300)), presolve=False)
    assert result.status == "optimal" and result.pcg_iterations == 0


def test_adaptive_avoids_a_factor_that_fills_in():
    rng = np.random.default_rng(0)
    moves = [sp.random(1500, 1500, 0.004, random_state=rng) + sp.eye(1500) / 9 for _ in range(3)]
    A = sp.vstack([sp.eye(1500) - 0.9 * sp.diags(1 / (M @ np.ones(1500))) @ M for M in moves])
    result = solve(LinearProgram(np.ones(1500), A, row_lower=rng.random(4500), lower=None))
    assert result.status == "optimal" and result.factorizations < result.iterations / 2


def random_convex(rng, x, depth):
    """A random piecewise-linear convex vector expression."""
    size = 6
    if depth == 0:
        return rng.integers(-2, 3, (size, x.size)) @ x + rng.standard_normal(size)
    inner, affine = random_convex(rng, x, depth - 1), random_convex(rng, x, 0)
    return [
        lambda: cp.pos(inner),
        lambda: cp.maximum(inner, affine),
        lambda: inner + cp.abs(affine),
        lambda: inner + cp.neg(affine),
        lambda: cp.max(inner) + affine,
        lambda: cp.sum_largest(inner, 2) + affine,
        lambda: inner - cp.minimum(affine, 1),
        lambda: inner + cp.norm_inf(affine),
        lambda: cp.multiply(rng.random(size), inner) + cp.norm1(affine),
    ][rng.integers(9)]()


@pytest.mark.parametrize("schedule", ["adaptive", "alternate", "direct"])
def test_random_compositions_of_atoms(schedule, backend, presolve):
    for seed in range(10):
        rng, x = np.random.default_rng([seed, presolve]), cp.Variable(5)
        goal, side = (random_convex(rng, x, rng.integers(1, 4)) for _ in range(2))
        x.value = rng.standard_normal(5)
        rules = [side <= side.value + rng.random(), cp.abs(x) <= 10]
        problem = cp.Problem(cp.Minimize(cp.sum(goal)), rules)
        assert_like_reference(problem, schedule=schedule, linear_solver=backend, presolve=presolve)
