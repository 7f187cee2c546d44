"""The constraint matrix of standard form: a sparse part S plus any number of blocks."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints, Mask
from ..runtime import prices
from ..runtime.runtime import Runtime
from .block import Block
from .dask.block import DaskBlock, DaskStored
from .find_blocks import FoundBlock

# A multiple, and the array of a block's Gram matrices.
Gram = tuple[float, Floats]


class ConstraintMatrix:
    """The blocks have the last rows, one after another, and no column belongs to two.

    After them may come blocks that move, each in the rows of an earlier one.
    """

    def __init__(self, sparse: Csc, blocks: Sequence[Block] = ()) -> None:
        self.sparse, self.blocks = sparse, blocks
        self.n_rows, self.n_cols = sparse.n_rows, sparse.n_cols
        self.in_block = np.zeros(self.n_cols, bool)
        self.block_rows = self.n_rows - blocks[0].rows.start if blocks else 0
        self.gram_columns = 0
        self.unbordered, self.n_fixed = self.in_block, self.n_cols
        self.cone_of: Ints | None = None
        # Estimated nanoseconds for `normal_dot` and for `grams`.
        self.product_cost = prices.SPARSE_ENTRY * sparse.nnz + 0.0
        self.product_cost += prices.COLUMN * self.n_cols
        self.gram_cost = self.trip_cost = 0.0
        for block in blocks:
            self.in_block[block.parts.columns] = True
            self.gram_columns += block.n_distinct
            costs = block.costs()
            self.product_cost += costs.product
            self.gram_cost += costs.gram
            self.trip_cost += costs.trip
        if not blocks:  # on a small problem, a call through Python costs as much as the product
            vars(self).update(
                dot=sparse.dot, both_dots=sparse.both_dots, normal_dot=sparse.normal_dot
            )

    def take_cones(self, cone_of: Ints, n_fixed: int, unbordered: Mask) -> None:
        """Each column's cone, or -1. The columns from `n_fixed` on have values that change."""
        self.cone_of, self.n_fixed, self.unbordered = cone_of, n_fixed, unbordered | self.in_block

    @classmethod
    def from_split(
        cls,
        found: list[FoundBlock],
        sparse: Csc,
        columns: Ints,
        scales: tuple[Floats, Floats],
        runtime: Runtime,
    ) -> tuple["ConstraintMatrix", Ints]:
        """`sparse` is the rest after choosing `columns` and scaling. Also returns the row order."""
        (row_scale, column_scale), m, n = scales, sparse.n_rows, sparse.n_cols
        if not found or n == 0:
            return cls(sparse), np.arange(m)
        last_rows = np.concatenate([block.rows.ravel() for block in found])
        order = np.concatenate([np.delete(np.arange(m), last_rows), last_rows])
        if (order[1:] < order[:-1]).any():
            sparse = sparse.with_rows_in(order)
        size = 1 + max(columns.max(initial=0), *(block.parts.columns[-1] for block in found))
        position = np.full(size, -1)
        position[columns] = np.arange(n)
        blocks, first_row = [], m - len(last_rows)
        for X, rows, parts, factors in found:
            new = position[parts.columns]
            parts = parts._replace(columns=new, ratios=parts.ratios * column_scale[new])
            if new.min() < 0:  # fixed columns are gone
                parts = parts.chosen(new >= 0)
            kind = DaskBlock if isinstance(X, DaskStored) else Block
            blocks.append(kind(X, parts, first_row, factors * row_scale[rows], (m, n), runtime))
            first_row += rows.size
        return cls(sparse, blocks), order

    def dot(self, x: Floats) -> Floats:
        product = self.sparse.dot(x)
        for block in self.blocks:
            block.sweep(None, None, None, x, product)
        return product

    def tdot(self, y: Floats) -> Floats:
        product = self.sparse.tdot(y)
        for block in self.blocks:
            block.sweep(y, product, None, None, product)
        return product

    def both_dots(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """A x and A'y, reading the data once."""
        ax, aty = self.sparse.both_dots(x, y)
        for block in self.blocks:
            block.sweep(y, aty, None, x, ax)
        return ax, aty

    def normal_dot(self, weights: Floats, y: Floats) -> tuple[Floats, Floats]:
        """G A'y and A G A'y, reading the data once."""
        t, product = self.sparse.tdot(y), np.zeros(self.n_rows)
        for block in self.blocks:
            block.sweep(y, t, weights, t, product)
        t *= weights
        product += self.sparse.dot(t)
        return t, product

    def grams(self, weights: Floats, single: bool) -> list[Gram]:
        return [block.gram(weights, single) for block in self.blocks]

    @cached_property
    def coarse(self) -> "ConstraintMatrix":
        """For products alone, with the blocks in float32."""
        coarse = copy.copy(self)
        coarse.blocks = [block.coarse for block in self.blocks]
        return coarse

    @cached_property
    def outside_blocks(self) -> Ints:
        return (~self.in_block).nonzero()[0]

    def normal_diagonal(self, weights: Floats) -> Floats:
        """The diagonal of A G A', unless S overlaps a block."""
        diagonal = self.sparse.squared().dot(weights)
        for block in self.blocks:
            diagonal[block.rows] += block.normal_diagonal(weights)
        return diagonal

    @cached_property
    def squared_column_norms(self) -> Floats:
        """|A_j|^2, unless S overlaps a block."""
        norms = self.sparse.squared().tdot(np.ones(self.n_rows))
        for block in self.blocks:
            np.add.at(norms, block.parts.columns, block.squared_norms())
        return norms

    def stored_columns(self) -> Ints:
        """For each column, a number for the stored one that it repeats, or -1."""
        stored, earlier = np.full(self.n_cols, -1), 0
        for block in self.blocks:
            stored[block.parts.columns] = earlier + block.parts.stored
            earlier += block.X.count
        return stored

    def dense_columns(self, columns: Ints) -> Floats:
        """`columns` must differ from one another."""
        dense, position = self.sparse.take(columns).to_dense(), np.full(self.n_cols, -1)
        position[columns] = np.arange(len(columns))
        for block in self.blocks:
            block.add_columns(position, dense)
        return dense
