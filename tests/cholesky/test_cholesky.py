"""One conformance test for both back ends, and the parts of the built-in one."""

from importlib import metadata

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.cholesky import _tree, ordering
from cvxpy_mixedpdn.cholesky.cholmod import CholmodCholesky
from cvxpy_mixedpdn.cholesky.protocol import Pattern
from cvxpy_mixedpdn.cholesky.supernodal import SupernodalCholesky
from cvxpy_mixedpdn.runtime.runtime import Runtime, TimeLimitReached

BACKENDS = {"builtin": SupernodalCholesky, "cholmod": CholmodCholesky}
SHAPES = [(1, 1.0), (7, 0.3), (60, 0.03), (150, 1.0), (400, 0.005), (700, 0.004)]


def normal_matrix(rng, m, density, orders=12):
    A = sp.hstack([sp.random(m, 2 * m, density, random_state=rng), sp.eye(m)])
    return A @ sp.diags(10 ** rng.uniform(-orders, orders, 3 * m)) @ A.T


def grid_matrix(side):
    line = sp.diags([-1, 2.1, -1], [-1, 0, 1], (side, side))
    return sp.kronsum(line, line)


def lower_triangle(M, n_negative=0):
    lower = sp.csc_array(sp.tril(M))
    lower.sort_indices()
    pattern = Pattern(lower.indptr.astype(np.int64), lower.indices.astype(np.int32), n_negative)
    return pattern, lower.data


def factored(backend, M, runtime, n_negative=0, single=False):
    pattern, values = lower_triangle(M, n_negative)
    cholesky = BACKENDS[backend](pattern, ordering.minimum_degree(pattern, runtime))
    cholesky.factor(2 * values, runtime)  # the analysis must serve more than once
    cholesky.factor(values, runtime, single)
    return cholesky


def scaled_residual(M, cholesky, rng):
    """Measured on the matrix scaled to a unit diagonal, so that small rows count too."""
    roots = np.sqrt(abs(M.diagonal()))
    rhs = M @ (rng.standard_normal(len(roots)) / roots)
    return abs((M @ cholesky.solve(rhs) - rhs) / roots).max()


@pytest.mark.parametrize(("m", "density"), SHAPES)
def test_conformance_with_weights_over_24_orders(backend, m, density, runtime):
    rng = np.random.default_rng(m)
    M = normal_matrix(rng, m, density)
    M = M + sp.diags(1e-14 * M.diagonal())
    assert scaled_residual(M, factored(backend, M, runtime), rng) < 1e-9


@pytest.mark.parametrize("n_negative", [0, 9])
def test_halves_and_triangle_agree_with_the_matrix(backend, n_negative, runtime):
    rng = np.random.default_rng(1)
    B = sp.random(120, 9, 0.5, random_state=rng)
    M = sp.block_array(
        [
            [(-1 if n_negative else 90) * sp.eye(9), B.T],
            [B, grid_matrix(11).tocsr()[:120, :120] + 2 * sp.eye(120)],
        ]
    )
    cholesky, rhs = factored(backend, M, runtime, n_negative), rng.standard_normal(129)
    expected = np.linalg.solve(M.toarray(), rhs)
    assert cholesky.solve(rhs) == pytest.approx(expected)
    assert cholesky.backward(cholesky.signs * cholesky.forward(rhs)) == pytest.approx(expected)
    order, lower, diagonal = cholesky.triangular()
    L = lower.to_dense()
    np.testing.assert_allclose((L * diagonal) @ L.T, M.toarray()[np.ix_(order, order)], atol=1e-12)


def test_dependent_rows_are_repaired(backend, runtime):
    rng = np.random.default_rng(2)
    A = rng.integers(-2, 3, (30, 50)).astype(float)
    A = np.vstack([A, A[:5] + A[5:10]])
    M = sp.csc_array(A @ A.T)
    cholesky = factored(backend, M, runtime)
    assert np.linalg.matrix_rank(A) == 30
    assert scaled_residual(M, cholesky, rng) < 1e-9


def test_float32_is_a_close_preconditioner(runtime):
    rng = np.random.default_rng(3)
    M = 1e60 * normal_matrix(rng, 300, 0.02, orders=1)
    assert 1e-10 < scaled_residual(M, factored("builtin", M, runtime, single=True), rng) < 1e-4


def test_threads_do_not_change_the_factor():
    M, rng = grid_matrix(170), np.random.default_rng(4)
    factors = []
    for threads in (1, 2, 5):
        with Runtime(threads) as runtime:
            cholesky = factored("builtin", M, runtime)
            assert scaled_residual(M, cholesky, rng) < 1e-12
            factors.append(cholesky.triangular().lower.data)
    assert all(np.array_equal(factors[0], other) for other in factors[1:])


@pytest.mark.parametrize("seed", range(10))
def test_counts_match_an_elimination_by_hand(seed, runtime):
    M = normal_matrix(np.random.default_rng(seed), 50, 0.02, orders=0)
    pattern, _ = lower_triangle(M)
    for found in (
        ordering.minimum_degree(pattern, runtime),
        ordering.nested_dissection(pattern, runtime),
    ):
        assert sorted(found.order) == list(range(50))
        filled = M.toarray()[np.ix_(found.order, found.order)] != 0
        for j in range(50):
            filled[j:, j:] |= np.outer(filled[j:, j], filled[j:, j])
        assert list(found.counts) == list(np.tril(filled).sum(axis=0))


def test_orderings_reduce_fill(runtime):
    pattern, _ = lower_triangle(grid_matrix(60))
    banded = 60**3
    assert ordering.minimum_degree(pattern, runtime).nnz < banded / 3
    assert ordering.nested_dissection(pattern, runtime).nnz < banded / 3


@pytest.mark.parametrize(
    ("version", "message"), [(None, "libsuitesparse-dev libopenblas0"), ("0.5.0", "another API")]
)
def test_unusable_scikit_sparse_is_explained(version, message, monkeypatch):
    def installed(name):
        if version is None:
            raise metadata.PackageNotFoundError(name)
        return version

    monkeypatch.setattr(metadata, "version", installed)
    with pytest.raises(ImportError, match=message):
        solve(LinearProgram([1]), linear_solver="cholmod")


@pytest.mark.parametrize("executable", ["", "uwsgi", "python-that-is-missing"])
def test_dissection_is_the_same_where_no_child_can_start(executable, runtime, monkeypatch):
    pattern, _ = lower_triangle(grid_matrix(40))
    with monkeypatch.context() as patch:
        patch.delattr("pymetis.nested_dissection")  # so the child must do it
        from_child = ordering.nested_dissection(pattern, runtime)
    monkeypatch.setattr("sys.executable", executable)
    assert np.array_equal(ordering.nested_dissection(pattern, runtime).order, from_child.order)


def test_the_child_needs_only_the_public_names_of_pymetis(runtime, monkeypatch, tmp_path):
    (package := tmp_path / "pymetis").mkdir()
    (package / "__init__.py").write_text(
        "Options = dict\n"
        "def CSRAdjacency(start, neighbour): return len(start) - 1\n"
        "def nested_dissection(size, options): return range(size)[::-1], None\n"
    )
    monkeypatch.setattr("pymetis.__path__", [str(package)])
    path = np.array([0, 1, 3, 4]), np.array([1, 0, 2, 1])
    monkeypatch.delattr("pymetis.nested_dissection")  # so the child must do it
    assert ordering.metis.dissection_order(*path, {"seed": 1}, runtime).tolist() == [2, 1, 0]


def test_dissection_heeds_the_time_limit():
    pattern, _ = lower_triangle(grid_matrix(400))
    with pytest.raises(TimeLimitReached):
        ordering.nested_dissection(pattern, Runtime(time_limit=0))


@pytest.mark.parametrize("seed", range(10))
def test_no_new_root_adds_fill(seed, runtime):
    pattern, _ = lower_triangle(normal_matrix(np.random.default_rng(seed), 80, 0.012, orders=0))
    graph = ordering.Graph(*_tree.adjacency(pattern.indptr, pattern.indices))
    found = ordering.minimum_degree(pattern, runtime)
    for centre in range(80):
        order = _tree.rooted_at(*graph, found.order, found.parent, centre)
        assert sorted(order) == list(range(80))
        assert ordering._evaluate(graph, order).nnz <= found.nnz


def test_a_chain_is_eliminated_from_both_ends(runtime):
    n, band = 4000, 30
    M = sp.diags([-1.0] * band + [2.0 * band + 1] + [-1.0] * band, range(-band, band + 1), (n, n))
    pattern, _ = lower_triangle(M)
    found = ordering.minimum_degree(pattern, runtime)
    depth = np.zeros(n + 1, int)
    for j in reversed(range(n)):
        depth[j] = depth[found.parent[j]] + 1
    assert found.nnz < 1.01 * len(pattern.indices) and depth.max() < 0.52 * n
    assert scaled_residual(M, factored("builtin", M, runtime), np.random.default_rng(0)) < 1e-12


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize(("single", "error"), [(False, 1e-12), (True, 1e-4)])
def test_threads_share_the_solves_with_large_panels(threads, single, error):
    rng = np.random.default_rng(5)
    X = rng.standard_normal((901, 1200))
    M = sp.csc_array(X @ X.T)
    with Runtime(threads) as runtime:
        assert scaled_residual(M, factored("builtin", M, runtime, single=single), rng) < error
