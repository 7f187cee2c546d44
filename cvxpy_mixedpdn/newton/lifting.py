"""Write A G A' for cones as the normal matrix of a larger A, with diagonal weights.

A second-order cone's block of G is D + a u u' - b v v'. So its columns keep the weights D, and two
*moving* columns are added, A u with the weight a, and A v with the weight -b. Their values change
at each step, and their pattern stays. The rest of the method then applies as it stands.
Nonsymmetric cones get their moving columns, if any, from groups.py.

A cone that meets many rows is *long*. Its A u is a dense column, which goes to the border. There a
negative weight would leave the rest indefinite. So A v is replaced by one more row, with entries
sqrt(b) v / D and a small diagonal: eliminating that row subtracts the same term.

A short cone's head is *pinned* if a row fixes it, as in the dual of a sum of norms. That row is
eliminated beforehand, which leaves the tail D - b w w', and so only one moving column.
"""

from typing import NamedTuple

import numpy as np

from ..blocks.constraint_matrix import ConstraintMatrix
from ..cones.product import Product, Weights
from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints, Mask
from ..runtime.runtime import Runtime
from ._lifting import multiply_into
from .analysis import BORDER_MIN_LENGTH
from .groups import Groups
from .moving_parts import MovingParts

LEAST_WEIGHT = 1e-14  # of a moving column, as a fraction of D, where something divides by it


class _Pins(NamedTuple):
    cones: Ints
    heads: Ints
    rows: Ints
    entries: Floats

    @classmethod
    def of(cls, A: ConstraintMatrix, heads: Ints, allowed: Mask) -> "_Pins":
        S = A.sparse
        cones = (allowed & (S.column_counts()[heads] == 1) & ~A.in_block[heads]).nonzero()[0]
        rows = S.first_entries(heads[cones])[0]
        alone = (S.row_counts()[rows] == 1) & (rows < A.n_rows - A.block_rows)
        cones = cones[alone] if alone.sum() < A.n_rows else cones[:0]
        rows, entries = S.first_entries(heads[cones])
        return cls(cones, heads[cones], rows.astype(np.int64), entries)


class Lifting:
    """`matrix` has the long cones' rows, then A's `kept` ones; and A's columns, then A T.

    T has the groups' moving columns, then each u, then each short v, then each pinned w.
    """

    def __init__(
        self, A: ConstraintMatrix, product: Product, first: int, coupled: Ints, runtime: Runtime
    ) -> None:
        """The cones hold A's columns from `first` on. P couples the columns `coupled`."""
        m, n, cones = A.n_rows, A.n_cols, product.second_order
        self.A, self.cones, self.first, self.coupled = A, cones, first, coupled
        self.in_cones = slice(first, first + cones.size)
        own = np.arange(first, first + cones.size)
        by_cone = Csc(n, cones.starts, own.astype(np.int32), np.ones(cones.size))
        met = A.sparse.pattern().times(by_cone)
        is_long = met.take_rows(np.arange(m - A.block_rows)).column_counts() > BORDER_MIN_LENGTH
        self.pins = pins = _Pins.of(A, first + cones.starts[:-1], ~is_long & ~cones.rotated)

        is_pinned = np.isin(np.arange(cones.count), pins.cones)
        kinds = ~is_pinned, ~is_pinned & ~is_long, is_pinned, is_long
        self._with_u, self._with_v, _, self.long = (kind.nonzero()[0] for kind in kinds)
        self._entries = [np.repeat(kind, cones.sizes).nonzero()[0] for kind in kinds]
        moving = np.concatenate([self._with_u, self._with_v, pins.cones])
        self.T, self.n_long = by_cone.take(moving), len(self.long)
        self._long_sizes, self._long_columns = cones.sizes[is_long], own[self._entries[3]]

        self.groups, eliminated, replaced = None, pins.rows, np.zeros(n, bool)
        if product.nonsymmetric.count:
            barred = np.isin(np.arange(n), np.append(own, coupled))
            self.groups = groups = Groups(
                A, slice(first + cones.size, first + product.size), barred
            )
            eliminated, replaced = np.append(pins.rows, groups.rows), groups.replaced
            self.T, moving = (
                groups.T.beside(self.T),
                np.append(np.full(groups.T.n_cols, -1), moving),
            )
        self.kept = np.delete(np.arange(m), eliminated)
        self._S = A.sparse.take_rows(self.kept)

        rows = np.repeat(np.arange(self.n_long), self._long_sizes)
        top = Csc.from_entries(
            self.n_long, n + len(moving), rows, self._long_columns, np.ones(len(rows))
        )
        sparse = top.above(self._S.emptied(replaced).beside(self._S.pattern().times(self.T)))
        self._blocks = MovingParts(A, sparse, self.T, self._mirrors(), replaced, runtime)

        cone_of = np.full(sparse.n_cols, -1)
        cone_of[own], cone_of[n:] = np.repeat(np.arange(cones.count), cones.sizes), moving
        self.matrix = ConstraintMatrix(sparse, self._blocks.blocks)
        self.matrix.take_cones(cone_of, n, np.append(~is_long, False)[cone_of])
        self.cone_of, dense = cone_of, np.zeros(cones.count + 1, bool)
        dense[cone_of[self.matrix.in_block]] = True
        self.meets_blocks = dense[cone_of]  # by column, whether its cone does

    def _mirrors(self) -> Ints:
        """For each column of T, itself; but for a v, its u, unless a head meets a block.

        Their tails are opposite, so a block need form only one of A u and A v.
        """
        mirrors, in_block = np.arange(self.T.n_cols), self.A.in_block
        if not self.A.blocks:
            return mirrors
        first_v = self.T.n_cols - len(self.pins.cones) - len(self._with_v)
        heads = self.first + self.cones.starts[self._with_v]
        mirrored = (
            ~in_block[heads] & ~in_block[heads + self.cones.rotated[self._with_v]]
        ).nonzero()[0]
        places = np.searchsorted(self._with_u, self._with_v[mirrored])
        mirrors[first_v + mirrored] = first_v - len(self._with_u) + places
        return mirrors

    def move(self, G: Floats, cones: Weights, shift: Floats) -> tuple[Floats, Floats]:
        """Give the matrix its values. Returns its weights, and the diagonals of the added rows."""
        self.weights, weights = cones.second_order, np.empty(self.matrix.n_cols)
        weights[: len(G)] = G
        if self.cones.count:
            self._move_second_order(weights)
        if groups := self.groups:
            groups.eliminator.factor(G, cones.factors, shift, weights, groups.T.data)
            self.T.data[: groups.T.nnz] = groups.T.data
        multiply_into(self._S, self.T, self.matrix.sparse, len(G))
        self._blocks.write()
        return weights, self.weights.smaller[self.long]

    def _move_second_order(self, weights: Floats) -> None:
        diagonal, u, v, larger, middle, smaller = self.weights
        (in_u, in_v, in_w, in_long), pinned = self._entries, self.pins.cones
        T, lifted, w = self.T, self.matrix.sparse, np.sqrt(2) * u[in_w]
        w[T.indptr[-len(pinned) - 1 : -1] - (T.nnz - len(w))] = 0  # at the heads
        np.concatenate([u[in_u], v[in_v], w], out=T.data[T.nnz - len(in_u) - len(in_v) - len(w) :])
        if self.n_long:
            factors = np.sqrt((middle - smaller) * middle)[self.long]
            entries = np.repeat(factors, self._long_sizes) * v[in_long] / diagonal[in_long]
            lifted.data[lifted.indptr[self._long_columns]] = entries
        least = LEAST_WEIGHT * middle
        of_u, of_v = np.maximum(larger - middle, least), smaller - middle
        of_w = np.minimum(
            2 / (1 / larger[pinned] + 1 / smaller[pinned]) - middle[pinned], -least[pinned]
        )
        own = np.concatenate([of_u[self._with_u], of_v[self._with_v], of_w])
        weights[len(weights) - len(own) :] = own

    def stretches(self) -> Floats:
        """Each cone's largest eigenvalue over its middle one, once a pinned head is gone."""
        stretches = self.weights.larger / self.weights.middle
        stretches[self.pins.cones] = 1
        return stretches
