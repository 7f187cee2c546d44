"""The constraint matrix as a sparse part and blocks: what is found, and that it acts as a whole."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from answers import assert_optimal
from matrices import standard_matrix, thinned

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.blocks import _gram
from cvxpy_mixedpdn.blocks.constraint_matrix import ConstraintMatrix
from cvxpy_mixedpdn.blocks.find_blocks import find_blocks
from cvxpy_mixedpdn.blocks.matrix import Matrix
from cvxpy_mixedpdn.linalg._csc import Csc
from cvxpy_mixedpdn.newton.analysis import analyse
from cvxpy_mixedpdn.newton.preconditioner import Preconditioners
from cvxpy_mixedpdn.problem import canonical


def near_opposites(rng):
    X = rng.standard_normal((30, 200))
    twins = -2 * X[:, :80]
    twins[0] = 1 + abs(twins[0])
    A = np.zeros((70, 330))
    A[20:50, :280] = np.hstack([X, twins])
    A[rng.integers(20, size=100), rng.integers(100, 200, size=100)] = 3
    A[:, 280:] = thinned(rng, (70, 50), 0.02)
    return A


def classes(rng):
    """X @ W, where X has zeros, and each sample has a row of its own."""
    X = thinned(rng, (20, 200), 0.9)
    return np.vstack([np.tile(np.eye(200), 3), np.kron(np.diag([1, -2, 3]), X)])


def differences(rng):
    """X @ W, and X @ (W[:, 1:] - W[:, :-1])."""
    return np.kron(np.c_[np.eye(4), np.diff(np.eye(4))], rng.standard_normal((12, 150)))


def dynamics(rng):
    steps = np.kron(np.eye(12), rng.standard_normal((30, 40)))
    return steps - np.kron(np.eye(12, k=-1), np.eye(30, 40))


def chain(rng):
    return np.vstack([rng.standard_normal((25, 300)), np.diff(np.eye(301), axis=1)])


def sparse_twins(rng):
    X = thinned(rng, (100, 1500), np.where(np.arange(1500) % 9, 0.14, 0.3))
    return np.block([[np.zeros(1500), np.ones(1500)], [X, -X]])


def with_own_rows(rng):
    """The block is used where it lies, with a gap after each column."""
    return np.vstack([np.eye(300), rng.standard_normal((40, 300))])


def groups(rng):
    own = scipy.linalg.block_diag(*(rng.standard_normal((h, 400)) for h in (15, 20, 15)))
    return own[rng.permutation(50)]


SHAPES = {
    near_opposites: "dense block 30 x 20",
    classes: "dense block 20 x 200 in 3 places",
    differences: "dense block 12 x 150 in 4 places",
    dynamics: "dense block 30 x 40 in 12 places",
    chain: "dense block 25 x 300",
    with_own_rows: "dense block 40 x 300",
    sparse_twins: "sparse block 101 x 1,",
    groups: "dense block 15 x 400, dense block 15 x 400, dense block 20 x 400",
    lambda rng: rng.standard_normal((5, 2000)): "dense block 5 x 2,000",
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(2))
def test_split_matrix_acts_like_the_whole(shape, seed, runtime):
    rng = np.random.default_rng(seed)
    A = shape(rng)
    matrix, A = standard_matrix(A * 10 ** rng.uniform(-2, 2, A.shape[1]), runtime)
    found = ", ".join(sorted(map(str, matrix.blocks)))
    assert found.startswith(SHAPES[shape])  # a few short columns may count or not

    m, n = A.shape
    G, y = rng.random(n) + 0.1, rng.standard_normal(m)
    np.testing.assert_allclose(matrix.dense_columns(np.arange(n)), A, atol=1e-12)
    Ax, Aty = matrix.both_dots(G, y)
    assert Ax == pytest.approx(A @ G) and Aty == pytest.approx(A.T @ y)
    image = (A * G) @ A.T @ y
    assert matrix.normal_dot(G, y)[1] == pytest.approx(image)
    assert abs(matrix.coarse.normal_dot(G, y)[1] - image).max() < 1e-5 * abs(image).max()
    if shape is not near_opposites:  # where the sparse part overlaps the block
        assert matrix.normal_diagonal(G) == pytest.approx(A**2 @ G)
        assert matrix.squared_column_norms == pytest.approx((A**2).sum(axis=0))
    preconditioners = Preconditioners(analyse(matrix, runtime), "builtin", runtime)
    assert preconditioners.factor(G, False, False).apply(image) == pytest.approx(y, abs=1e-7)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("schedule", ["adaptive", "alternate"])
def test_programs_with_blocks(shape, schedule, presolve):
    rng = np.random.default_rng(0)
    A = shape(rng)
    x, upper = rng.random(A.shape[1]), np.ones(A.shape[1])
    x[::50] = upper[::50] = 0  # fixed
    program = LinearProgram(rng.standard_normal(len(x)), sp.csc_array(A), A @ x, upper=upper)
    assert_optimal(program, solve(program, schedule=schedule, presolve=presolve))


def test_rows_that_share_a_block_are_ordered_before_it(runtime):
    X = np.random.default_rng(0).standard_normal((30, 400))
    matrix, _ = standard_matrix(
        np.vstack([np.tile(np.eye(400), 6), np.kron(np.eye(6), X)]), runtime
    )
    assert analyse(matrix, runtime).ordering.nnz <= 400 * 181 + 180 * 181 // 2


def test_only_changed_weights_are_formed_again(runtime, monkeypatch):
    rng, formed, add_grams = np.random.default_rng(0), [], _gram.add_grams
    monkeypatch.setattr(
        _gram,
        "add_grams",
        lambda *given: formed.append(np.count_nonzero(given[2])) or add_grams(*given),
    )
    matrix, A = standard_matrix(rng.standard_normal((60, 500)), runtime, scale=False)
    preconditioners = Preconditioners(analyse(matrix, runtime), "builtin", runtime)
    G, y, first = rng.random(560), rng.standard_normal(60), matrix.in_block.nonzero()[0][:5]

    def columns_formed(weights):
        formed.clear()
        solution = preconditioners.factor(weights, False, False).apply((A * weights) @ A.T @ y)
        assert solution == pytest.approx(y, abs=1e-6)
        return sum(formed)

    peaked = G.copy()
    peaked[first] *= 1e6
    assert columns_formed(peaked) == 500
    assert columns_formed(peaked) == 0
    assert columns_formed(G) == 505  # taking the peaks out would leave rounding
    G = G.copy()
    G[first] /= 2
    assert columns_formed(G) == 5
    assert columns_formed(3 * G) == 0


@pytest.mark.parametrize("unit", [1e-100, 1e200])
def test_data_beyond_the_range_of_float32(unit):
    A = np.random.default_rng(0).random((200, 200))
    plain, scaled = (
        solve(LinearProgram(np.ones(200), sp.csc_array(A * k), row_lower=k)) for k in (1, unit)
    )
    assert scaled.status == "optimal" and scaled.objective == pytest.approx(plain.objective)


@pytest.mark.parametrize("seed", range(8))
def test_loops_agree_with_numpy_where_runs_of_rows_begin_and_end_anywhere(seed):
    rng = np.random.default_rng(seed)
    dense = thinned(rng, (500, 200), 0.002 * seed)
    for _ in range(4):
        rows, columns = (slice(*np.sort(rng.integers(size, size=2))) for size in dense.shape)
        dense[rows, columns] = thinned(rng, dense[rows, columns].shape, rng.choice([1, 0.995]))
    A, x = canonical(sp.csc_array(dense)), rng.standard_normal(200)
    assert np.array_equal(A.row_counts(), np.count_nonzero(dense, axis=1))
    assert np.allclose(A.sized_dot(x), (dense @ x, abs(dense) @ abs(x)))
    transpose, expected = A.transposed(), sp.csc_array(dense.T)
    assert np.array_equal(transpose.indices, expected.indices)
    assert np.array_equal(transpose.data, expected.data)
    order = np.arange(500)
    order[::7] = rng.permutation(order[::7])
    moved, expected = A.with_rows_in(order), sp.csc_array(dense[order])
    assert np.array_equal(moved.indices, expected.indices)
    assert np.array_equal(moved.data, expected.data)
    kept = (np.repeat(rng.random(5) < 0.7, 100) & (rng.random(500) < 0.99)).nonzero()[0]
    nothing = Csc.unit_columns(len(kept), kept[:0], x[:0])
    for consume in (False, True):
        assert np.array_equal(A.take_rows(kept, nothing, consume).to_dense(), dense[kept])


@pytest.mark.parametrize(("shape", "blocks"), [((100, 70), 0), ((70, 100), 6)])
def test_small_tall_pieces_are_left_to_the_border(shape, blocks):
    rng = np.random.default_rng(0)
    A = sp.csc_array(sp.block_diag([rng.standard_normal(shape) for _ in range(6)]))
    assert len(find_blocks(Matrix(canonical(A)))[1]) == blocks


def test_a_row_with_entries_in_the_border_alone_costs_no_digits(runtime):
    rng = np.random.default_rng(0)
    chain = np.hstack([rng.standard_normal((600, 12)), np.eye(600) - np.eye(600, k=-1)])
    A = np.vstack([np.r_[np.ones(12), np.zeros(600)], chain])
    analysis = analyse(ConstraintMatrix(canonical(sp.csc_array(A))), runtime)
    preconditioners, y = Preconditioners(analysis, "builtin", runtime), rng.standard_normal(601)
    assert len(analysis.normal.border) == 12
    factor = preconditioners.factor(np.ones(612), False, False)
    assert factor.apply(A @ A.T @ y) == pytest.approx(y, abs=1e-7)
