"""The paper's theorems and algorithms, against dense NumPy."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from answers import as_model, assert_optimal

from cvxpy_mixedpdn import LinearProgram, Options, solve
from cvxpy_mixedpdn.blocks.constraint_matrix import ConstraintMatrix
from cvxpy_mixedpdn.cholesky import update
from cvxpy_mixedpdn.cholesky.protocol import FactorizationFailed
from cvxpy_mixedpdn.newton import newton_solver, selection
from cvxpy_mixedpdn.newton._pcg import NormalEquations
from cvxpy_mixedpdn.newton.analysis import analyse
from cvxpy_mixedpdn.newton.preconditioner import Preconditioners

SEEDS = range(12)
METHODS = ["woodbury", "factor", "refactor"]
KINDS = {"sparse": (40, 0.05), "dense": (150, 1.0), "bordered": (400, 0.002)}


def weighted_problem(seed, kind="sparse"):
    """A, and the weights H and G of two iterations."""
    rng = np.random.default_rng(seed)
    m, density = KINDS[kind]
    A = rng.standard_normal((m, 2 * m)) * (rng.random((m, 2 * m)) < density)
    if kind == "bordered":
        A[:, :3] = rng.standard_normal((m, 3))
    A = np.hstack([A, np.eye(m)])
    H = 10 ** rng.uniform(-1, 1, 3 * m)
    G = H * np.exp(rng.standard_normal(3 * m))
    G[:2] = H[:2] * [1e3, 1e-3]
    return A, H, G


def spectrum(A, G, K):
    return scipy.linalg.eigh((A * G) @ A.T, (A * K) @ A.T, eigvals_only=True)


def after_factoring(A, H, backend, runtime):
    matrix = ConstraintMatrix(as_model(LinearProgram(H, A, np.zeros(len(A)))).A.S)
    preconditioners = Preconditioners(analyse(matrix, runtime), backend, runtime)
    preconditioners.factor(H, single=False, keep=True)
    return preconditioners


def corrected(preconditioners, correction, method, G):
    if method == "refactor":
        return preconditioners.refactor(correction, single=False).apply
    return preconditioners.low_rank(correction, method, G).apply


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("q1", "q2"), [(0, 0), (3, 3), (0, 9), (20, 5), (70, 30)])
def test_theorem_1(seed, q1, q2):
    A, H, G = weighted_problem(seed)
    K = selection.ratio_rule(G, H, q1 + q2, q1).K
    gamma = np.sort(G / H)
    low, high = min(gamma[q2], 1), max(gamma[-1 - q1], 1)
    eigenvalues = spectrum(A, G, K)
    assert low * (1 - 1e-9) <= eigenvalues[0] and eigenvalues[-1] <= high * (1 + 1e-9)
    assert selection.condition_bound(G, K) == pytest.approx(high / low)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("rule", ["ratio", "difference"])
def test_theorem_2(seed, rule):
    A, H, G = weighted_problem(seed)
    Q, K, _ = (
        selection.ratio_rule(G, H, 10, 6)
        if rule == "ratio"
        else selection.difference_rule(G, H, 10)
    )
    q1 = np.count_nonzero(G[Q] > H[Q])
    before, after = spectrum(A, G, H), spectrum(A, G, K)
    assert after[-1] / after[0] >= before[-1 - q1] / before[len(Q) - q1] * (1 - 1e-9)


def test_selection_rules():
    H, G = np.array([1.0, 10, 100, 1, 5]), np.array([8.0, 30, 50, 0.01, 5])
    assert list(selection.ratio_rule(G, H, 2, 1).Q) == [0, 3]
    assert list(selection.difference_rule(G, H, 2).Q) == [1, 2]
    assert list(selection.ratio_rule(G, H, 9, 4).Q) == [0, 1, 2, 3]  # only changed weights
    norms = np.array([10.0, 1, 1, 1, 1])
    Q, K, _ = selection.weight_rule(G, H, 2, norms)
    assert list(Q) == [0, 2] and K @ norms == pytest.approx(G @ norms)


@pytest.mark.parametrize("seed", SEEDS)
def test_best_split_has_the_least_bound(seed):
    _, H, G = weighted_problem(seed)
    bounds = [selection.condition_bound(G, selection.ratio_rule(G, H, 8, q1).K) for q1 in range(9)]
    q1, bound = selection.best_split(G, H, 8)
    assert bound == pytest.approx(min(bounds)) == pytest.approx(bounds[q1])


@pytest.mark.parametrize("kind", ["sparse", "dense"])
@pytest.mark.parametrize("algorithm", ["3.1", "3.2"])
def test_updated_factor_is_that_of_AKAt(kind, algorithm, backend, runtime):
    if (kind, algorithm) == ("sparse", "3.1"):
        pytest.skip("Algorithm 3.1 is for dense factors")
    for seed in range(4):
        A, H, G = weighted_problem(seed, kind)
        Q, K, _ = selection.ratio_rule(G, H, 12, 6)
        old = after_factoring(A, H, backend, runtime).cholesky.triangular()
        V, C = np.ascontiguousarray(A[old.order][:, Q]), np.diag((K - H)[Q])
        order, R, T = (
            update.algorithm_3_1(old, V, C, runtime)
            if algorithm == "3.1"
            else update.algorithm_3_2(old, V, C)
        )
        expected = ((A * K) @ A.T)[np.ix_(order, order)]
        assert R.indices is old.lower.indices
        R = R.to_dense()
        np.testing.assert_allclose((R * T) @ R.T, expected, atol=1e-11 * abs(expected).max())


def test_rows_out_of_reach_keep_their_bits(backend, runtime):
    A, H, _ = weighted_problem(0)
    A, H = scipy.linalg.block_diag(A, A), np.r_[H, H]
    old = after_factoring(A, H, backend, runtime).cholesky.triangular()
    new = update.update(old, A[:, :10], H[:10], runtime)
    changed = old.order[new.diagonal != old.diagonal]
    assert len(changed) > 0 and changed.max() < len(A) // 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", ["ratio", "weight"])
def test_all_methods_give_the_same_preconditioner(kind, method, rule, backend, runtime):
    for seed in range(3):
        A, H, G = weighted_problem(seed, kind)
        correction = selection.ratio_rule(G, H, 8, 4)
        if rule == "weight":
            correction = selection.weight_rule(G, H, 8, (A * A).sum(axis=0))
        preconditioners = after_factoring(A, H, backend, runtime)
        assert len(preconditioners.analysis.normal.border) == (3 if kind == "bordered" else 0)
        r = np.random.default_rng(seed).standard_normal(len(A))
        z = corrected(preconditioners, correction, method, G)(r)
        np.testing.assert_allclose(z, np.linalg.solve((A * correction.K) @ A.T, r), atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_all_changed_columns_end_pcg_in_one_iteration(method, backend, runtime):
    for seed in SEEDS:
        A, H, G = weighted_problem(seed)
        G[25:] = H[25:]
        preconditioners = after_factoring(A, H, backend, runtime)
        apply = corrected(preconditioners, selection.difference_rule(G, H, 25), method, G)
        matrix, r = preconditioners.analysis.normal.A, np.ones(len(A))
        equations = NormalEquations(matrix, G, 0 * r, apply, np.ones(len(A)), runtime)
        outcome = equations.solve(0 * G, r, 1e-8, 50)
        assert outcome.iterations == 1
        assert outcome.dy == pytest.approx(np.linalg.solve((A * G) @ A.T, r))


@pytest.mark.parametrize("q", [1, 5])
def test_a_lost_pivot_is_detected(q, backend, runtime):
    A = np.random.default_rng(0).standard_normal((6, 6))
    old = after_factoring(A, np.ones(6), backend, runtime).cholesky.triangular()
    with pytest.raises(FactorizationFailed):
        update.update(old, A[:, :q], np.full(q, -1.001), runtime)


def standard_form_lp(seed=0):
    rng = np.random.default_rng(seed)
    A = sp.hstack([sp.random(60, 140, 0.05, random_state=rng), sp.eye(60)])
    return LinearProgram(rng.random(200), A, A @ rng.random(200))


def test_a_lost_pivot_leads_to_a_factorization(monkeypatch):
    monkeypatch.setattr(update._update, "update_sparse", lambda *_: 0)
    lp = standard_form_lp()
    result = solve(lp, schedule="alternate", update="factor", q=3)
    assert_optimal(lp, result)
    assert {record.kind for record in result.history} == {"factor"}


def test_failed_pcg_leads_to_a_factorization():
    lp = standard_form_lp()
    result = solve(lp, schedule="alternate", q=0, pcg_max_iter=1)
    assert_optimal(lp, result)
    assert any(record.kind == "factor" and record.pcg_iterations for record in result.history)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", ["ratio", "difference", "weight"])
def test_alternate_iterates_on_even_steps(method, rule, backend, presolve):
    lp = standard_form_lp()
    options = {"update": method, "selection": rule, "linear_solver": backend, "presolve": presolve}
    result = solve(lp, schedule="alternate", q=40, **options)
    assert_optimal(lp, result)
    assert [record.kind for record in result.history[:4]] == ["factor", "correct"] * 2
    second = result.history[1]
    assert second.q == 40 and second.pcg_iterations > 0 and second.condition_bound > 1


def test_preset_runs_the_papers_method(monkeypatch):
    solves, original = [], newton_solver.NewtonSolver.solve
    monkeypatch.setattr(
        newton_solver.NewtonSolver, "solve", lambda *a: solves.append(1) or original(*a)
    )
    lp = standard_form_lp()
    result = solve(lp, preset="paper")
    assert result.objective == pytest.approx(solve(lp).objective, rel=1e-4)
    solves.clear()
    history = solve(lp, preset="paper").history
    assert len(solves) == 2 + len(history)  # two for the start, and no corrector
    assert all(record.kind == "factor" for record in history[::2])
    capped = 0
    for before, record in zip(history[::2], history[1::2], strict=False):
        cap = 7 if max(before.primal_residual, before.dual_residual, before.gap) >= 0.1 else 40
        assert (record.kind, record.q) == ("correct", 6) and record.pcg_iterations <= cap
        capped += record.pcg_iterations == cap
    assert capped > 0


def test_explicit_options_override_the_preset():
    options = Options(preset="paper", q=10, tol=1e-8)
    assert (options.q, options.q1, options.tol, options.step) == (10, 5, 1e-8, "newton")
    assert Options(q=10).replace(preset="paper").schedule == "alternate"
