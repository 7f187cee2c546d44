"""Fold the rows that concern one sample each into the weights of the blocks.

A maximum over classes, or a loss with three pieces, leaves a row s'x = r for each sample, whose
columns a_j all repeat that sample's stored column. Each would fill a row of the factor. With
T = shift + sum of G_j s_j^2, Lagrange's identity writes what its elimination leaves as

    sum over j of  (G_j shift / T) a_j a_j'  +  sum over j < k of  (G_j G_k / T) d d',

where d = s_k a_j - s_j a_k. That is the normal matrix of the other rows with the columns d added,
for positive weights in which nothing cancels. So the whole method applies to it as it stands.
"""

from typing import NamedTuple

import numpy as np

from ..blocks.block import Block, Parts
from ..blocks.constraint_matrix import ConstraintMatrix
from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints
from ..runtime.runtime import Runtime
from ._pcg import Outcome
from .newton_solver import NewtonSolver
from .preconditioner import Preconditioners
from .settings import NewtonSettings

# A column d costs as much in an iteration as this many entries of the factor.
ENTRIES_PER_PAIR = 6
MIN_ENTRIES_SAVED = 40_000
LEAST_SHIFT = 1e-40  # as a fraction of T, since y is read off the shift's own variable


class Folding(NamedTuple):
    matrix: ConstraintMatrix  # the kept rows; A's columns, then the d
    kept: Ints
    folded: Ints
    S: Csc  # the folded rows, with at most one entry in a column
    pairs: Csc  # a column s_k e_j - s_j e_k for each d

    @classmethod
    def of(cls, A: ConstraintMatrix, runtime: Runtime) -> "Folding | None":
        folded = _rows_worth_folding(A)
        if len(folded) == 0:
            return None
        kept = np.delete(np.arange(A.n_rows), folded)
        S, rest = A.sparse.take_rows(folded), A.sparse.take_rows(kept)
        pairs = _pairs(S.transposed())
        widening = Csc.identity(A.n_cols).beside(pairs)
        sparse = rest.times(widening)
        shape = sparse.n_rows, sparse.n_cols
        blocks = [
            Block(b.X, _parts(b, widening), b.rows.start - len(folded), b.scale, shape, runtime)
            for b in A.blocks
        ]
        return cls(ConstraintMatrix(sparse, blocks), kept, folded, S, pairs)


class FoldedSolver(NewtonSolver):
    """Its preconditioners are for the folding's matrix; its vectors are for A."""

    def __init__(
        self, preconditioners: Preconditioners, settings: NewtonSettings, folding: Folding
    ) -> None:
        super().__init__(preconditioners, settings)
        self._folding, S = folding, folding.S
        self._squares, self._members = S.squared(), S.column_counts().nonzero()[0]
        self._first, self._second = folding.pairs.indices.reshape(-1, 2).T.astype(np.int64)

    def prepare(
        self, G: Floats, tolerance: float, mu: float, epsilon: float, shift: Floats
    ) -> None:
        folding, members = self._folding, self._members
        T = self._squares.dot(G)
        self._own_shift = np.maximum(shift[folding.folded], LEAST_SHIFT * T)
        self._T, self._given_G = T + self._own_shift, G
        fractions = G.copy()
        fractions[members] /= self._T[folding.S.indices]
        weights = np.concatenate([fractions, fractions[self._first] * G[self._second]])
        weights[members] *= self._own_shift[folding.S.indices]
        super().prepare(weights, tolerance, mu, epsilon, shift[folding.kept])

    def solve(self, dx: Floats, rhs: Floats, slack: float = 1.0) -> Outcome:
        matrix, kept, folded, S, pairs = self._folding
        n, own_rhs, start = len(dx), rhs[folded], np.zeros(matrix.n_cols)
        own_dy = (own_rhs - S.dot(dx)) / self._T
        dx = start[:n] = dx + self._given_G * S.tdot(own_dy)
        # What it adds in the folded rows' columns is tiny, and would be lost beside `start`.
        rest = super().solve(np.zeros(matrix.n_cols), rhs[kept] - matrix.dot(start), slack)
        own_dy -= S.dot(rest.dx[:n]) / self._own_shift
        dx += rest.dx[:n] + pairs.dot(rest.dx[n:])
        dy, residual = np.empty(len(rhs)), np.empty(len(rhs))
        dy[kept], dy[folded] = rest.dy, own_dy
        residual[kept] = rest.residual
        residual[folded] = own_rhs - S.dot(dx) - self._own_shift * own_dy
        return Outcome(dy, dx, residual, rest.error, rest.iterations)

    def should_refine(self, residual: Floats) -> bool:
        return super().should_refine(residual[self._folding.kept])


def _rows_worth_folding(A: ConstraintMatrix) -> Ints:
    """Rows outside the blocks that meet one stored column, and share no column with one another."""
    n_outside, none = A.n_rows - A.block_rows, np.empty(0, np.int64)
    if n_outside * A.block_rows < MIN_ENTRIES_SAVED:
        return none
    stored, filled = A.stored_columns(), np.zeros(A.n_cols)
    for block in A.blocks:
        filled[block.parts.columns] = block.height
    S = A.sparse.take_rows(np.arange(n_outside))
    rows, lengths = S.indices, S.row_counts()
    columns = np.repeat(np.arange(A.n_cols), S.column_counts())
    inside, sample = stored[columns] >= 0, np.full(n_outside, -1)
    sample[rows[inside]] = stored[columns[inside]]
    saved = np.minimum(np.bincount(rows, filled[columns], n_outside), A.block_rows)
    saved = saved - ENTRIES_PER_PAIR * lengths * (lengths - 1) / 2
    saved[rows[inside & (stored[columns] != sample[rows])]] = 0
    shared = np.bincount(columns, saved[rows] > 0, A.n_cols) > 1
    saved[rows[shared[columns]]] = 0
    return (saved > 0).nonzero()[0] if saved[saved > 0].sum() >= MIN_ENTRIES_SAVED else none


def _pairs(rows: Csc) -> Csc:
    """`rows` is the transpose of S."""
    later = np.repeat(rows.indptr[1:], rows.column_counts()) - np.arange(rows.nnz) - 1
    j = np.repeat(np.arange(rows.nnz), later)
    k = j + 1 + np.arange(len(j)) - np.repeat(np.cumsum(later) - later, later)
    indices = np.column_stack([rows.indices[j], rows.indices[k]]).ravel()
    entries = np.column_stack([rows.data[k], -rows.data[j]]).ravel()
    return Csc(rows.n_rows, 2 * np.arange(len(j) + 1), indices, entries)


def _parts(block: Block, widening: Csc) -> Parts:
    columns, stored, places, ratios = block.parts
    shape = block.X.count * block.n_places, widening.n_rows
    wide = Csc.from_entries(*shape, stored * block.n_places + places, columns, ratios).times(
        widening
    )
    columns = np.repeat(np.arange(wide.n_cols), wide.column_counts())
    return Parts(columns, *np.divmod(wide.indices.astype(np.int64), block.n_places), wide.data)
