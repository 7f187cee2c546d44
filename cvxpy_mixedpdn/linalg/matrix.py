"""The constraint matrix of standard form: A = S + B M', a sparse part and a dense block."""

from functools import cached_property

import numpy as np

from . import _dense
from ._csc import Csc
from .arrays import Floats, Ints
from .dense import Split
from .runtime import Runtime

NANOSECONDS_PER_DENSE_ENTRY = 1.1
NANOSECONDS_PER_SPARSE_ENTRY = 3
NANOSECONDS_PER_COLUMN = 12
NANOSECONDS_PER_FLOP = 0.05
FLOPS_BETWEEN_CLOCK_CHECKS = 5e9


class DenseBlock:
    """B, on the last rows of A. Row k of `data` is a stored column; `members` is M."""

    def __init__(self, data: Floats, members: Csc, runtime: Runtime) -> None:
        self.data, self.members, self.runtime = data, members, runtime
        self.n_stored, self.n_rows = data.shape
        self.parts = members.transposed()
        self._squared_members = members.squared()

    def sweep(
        self, y: Floats | None, t: Floats | None, weights: Floats | None, x: Floats | None
    ) -> Floats:
        """See `_dense.sweep`."""
        parts = self.runtime.split(
            lambda first, last: _dense.sweep(
                self.data, self.members, first, last, y, t, weights, x
            ),
            self.n_stored,
            NANOSECONDS_PER_DENSE_ENTRY * self.data.size,
        )
        return sum(parts[1:], parts[0])

    def stored_weights(self, weights: Floats) -> Floats:
        """The diagonal of M' G M: parallel and opposite columns share one weight."""
        return self._squared_members.tdot(weights)

    def gram(self, stored_weights: Floats, single: bool = False) -> list[Floats]:
        """Upper triangles that sum to B diag(stored_weights) B'. Zero weights cost nothing."""
        rows, runtime = self.n_rows, self.runtime
        signed = [(sign, (sign * stored_weights > 0).nonzero()[0]) for sign in (1.0, -1.0)]
        count = sum(len(columns) for _, columns in signed)
        shares = runtime.shares(NANOSECONDS_PER_FLOP * count * rows**2)
        shares = max(1, min(shares, 2 * count // rows))  # each share has its own triangle
        batch = int(FLOPS_BETWEEN_CLOCK_CHECKS / rows**2) + 1

        def accumulate(share: int) -> Floats:
            gram = np.zeros((rows, rows), np.float32 if single else float)
            for sign, columns in signed:
                own = columns[len(columns) * share // shares : len(columns) * (share + 1) // shares]
                for first in range(0, len(own), batch):
                    runtime.check_clock()
                    _dense.add_gram(self.data, own[first:][:batch], stored_weights, sign, gram)
            return gram

        return runtime.run(accumulate, shares)


class ConstraintMatrix:
    def __init__(self, sparse: Csc, block: DenseBlock | None = None) -> None:
        self.sparse, self.block = sparse, block
        self.n_rows, self.n_cols = sparse.n_rows, sparse.n_cols
        self.block_start = self.n_rows - (block.n_rows if block else 0)
        # Which columns have a part in the dense block.
        self.in_block = block.parts.column_counts() > 0 if block else np.zeros(self.n_cols, bool)

    @classmethod
    def from_split(
        cls, split: Split, sparse: Csc, columns: Ints, column_scale: Floats, runtime: Runtime
    ) -> tuple["ConstraintMatrix", Ints]:
        """`sparse` is the rest after choosing and scaling `columns`. Also returns the row order."""
        m = sparse.n_rows
        if len(split.rows) == 0:
            return cls(sparse), np.arange(m)
        rows = np.concatenate([np.setdiff1d(np.arange(m), split.rows), split.rows])
        sparse = sparse.with_rows_moved(np.argsort(rows), m)
        inside = (columns < len(split.stored)).nonzero()[0]
        inside = inside[split.stored[columns[inside]] >= 0]
        ratios = split.ratio[columns[inside]] * column_scale[inside]
        members = Csc.unit_columns(len(split.block), split.stored[columns[inside]], ratios)
        members = members.transposed()
        members = Csc(
            sparse.n_cols, members.indptr, inside.astype(np.int32)[members.indices], members.data
        )
        return cls(sparse, DenseBlock(split.block, members, runtime)), rows

    @property
    def product_cost(self) -> float:
        """Estimated nanoseconds for `normal_dot`."""
        dense = 0.0
        if self.block:
            dense = self.block.runtime.shared(NANOSECONDS_PER_DENSE_ENTRY * self.block.data.size)
        sparse = NANOSECONDS_PER_SPARSE_ENTRY * self.sparse.nnz
        return dense + sparse + NANOSECONDS_PER_COLUMN * self.n_cols

    def dot(self, x: Floats) -> Floats:
        product = self.sparse.dot(x)
        if self.block:
            product[self.block_start :] += self.block.sweep(None, None, None, x)
        return product

    def both_dots(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """A x and A'y, reading the data once."""
        ax, aty = self.sparse.both_dots(x, y)
        if self.block:
            ax[self.block_start :] += self.block.sweep(y[self.block_start :], aty, None, x)
        return ax, aty

    def normal_dot(self, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
        """G A'y and A G A'y, reading the data once."""
        if not self.block:
            return self.sparse.normal_dot(weights, y)
        t = self.sparse.tdot(y)
        outside = self.outside_block
        t[outside] *= weights[outside]
        dense = self.block.sweep(y[self.block_start :], t, weights, t)
        product = self.sparse.dot(t)
        product[self.block_start :] += dense
        return t, product

    @cached_property
    def coarse(self) -> "ConstraintMatrix":
        """With the block in float32. Products are bound by memory, so they take half the time."""
        block = self.block and DenseBlock(
            self.block.data.astype(np.float32), self.block.members, self.block.runtime
        )
        return ConstraintMatrix(self.sparse, block)

    @cached_property
    def outside_block(self) -> Ints:
        return (~self.in_block).nonzero()[0]

    def normal_diagonal(self, weights: Floats) -> Floats:
        """The diagonal of A G A', unless the two parts overlap."""
        diagonal = self.sparse.squared().dot(weights)
        if self.block:
            data, stored = self.block.data, self.block.stored_weights(weights)
            diagonal[self.block_start :] += np.einsum("k,ki,ki->i", stored, data, data)
        return diagonal

    @cached_property
    def squared_column_norms(self) -> Floats:
        """|S_j|^2 + |(B M')_j|^2, which is |A_j|^2 unless the two parts overlap."""
        norms = self.sparse.squared().tdot(np.ones(self.n_rows))
        if self.block:
            stored = np.einsum("ij,ij->i", self.block.data, self.block.data)
            norms += self.block.members.squared().dot(stored)
        return norms

    def dense_columns(self, columns: Ints) -> Floats:
        dense = self.sparse.take(columns).to_dense()
        if self.block:
            parts = self.block.parts.take(columns)
            inside = parts.column_counts().nonzero()[0]
            dense[self.block_start :, inside] += self.block.data[parts.indices].T * parts.data
        return dense
