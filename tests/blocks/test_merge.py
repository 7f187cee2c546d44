"""Merging stores each datum once, and leaves the matrix as it is."""

import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_mixedpdn.blocks.array import Array
from cvxpy_mixedpdn.blocks.matrix import Matrix
from cvxpy_mixedpdn.blocks.merge import has_best_order, merged
from cvxpy_mixedpdn.linalg._csc import Csc

M, N = 30, 5
X, Z = np.random.default_rng(0).standard_normal((2, M, N))
ROWS, COLUMNS = np.eye(M), np.eye(N)
TWO_ROWS, TWO_COLUMNS = np.eye(2 * M), np.eye(2 * N)
# L, the arrays, R, and the shapes that the arrays should have afterwards.
CASES = {
    "above": (TWO_ROWS, [X, Z], np.vstack([COLUMNS, 3 * COLUMNS]), [(2 * M, N)]),
    "beside": (np.hstack([ROWS, -ROWS]), [X, Z], TWO_COLUMNS, [(M, 2 * N)]),
    "twice": (TWO_ROWS, [X, X], np.vstack([COLUMNS, -COLUMNS]), [(M, N)]),
    "difference": (np.hstack([ROWS, -ROWS]), [X, X], TWO_COLUMNS, [(M, N)]),
    "negated": (TWO_ROWS, [X, -X], np.vstack([COLUMNS, COLUMNS]), [(M, N)]),
    "repeated rows": (TWO_ROWS, [np.vstack([X, 2 * X])], COLUMNS, [(M, N)]),
    "apart": (TWO_ROWS, [X, Z], TWO_COLUMNS, [(M, N), (M, N)]),
    "two columns": (TWO_ROWS, [X, X], TWO_COLUMNS, [(M, N), (M, N)]),
    "cancelled": (np.hstack([ROWS, -ROWS]), [X, X], np.vstack([COLUMNS, COLUMNS]), [(M, N)]),
}


@pytest.mark.parametrize("case", CASES)
def test_merged(case):
    L, parts, R, shapes = CASES[case]
    arrays = {id(part): Array.of(part) for part in parts}
    S = np.eye(len(L), R.shape[1])
    sparse_S, sparse_L, sparse_R = (Csc.from_scipy(sp.csc_array(part)) for part in (S, L, R))
    A = merged(Matrix(sparse_S, sparse_L, [arrays[id(part)] for part in parts], sparse_R))
    assert [array.array.shape for array in A.arrays] == shapes
    assert all(has_best_order(array.array) for array in A.arrays)
    expected = S + L @ sp.block_diag(parts).toarray() @ R
    np.testing.assert_allclose(A.sparse.to_scipy().toarray(), expected, atol=1e-13)
