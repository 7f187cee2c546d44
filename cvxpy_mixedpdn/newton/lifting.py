"""Write A G A' for cones as the normal matrix of a larger A, with diagonal weights.

A cone's block of G is D + a u u' - b v v'. So its columns keep the weights D, and two *moving*
columns are added, A u with the weight a, and A v with the weight -b. Their values change at each
step, and their pattern stays. The rest of the method then applies as it stands.

A cone that meets many rows is *long*. Its A u is a dense column, which goes to the border. There a
negative weight would leave the rest indefinite. So A v is replaced by one more row, with entries
sqrt(b) v / D and a small diagonal: eliminating that row subtracts the same term.

A short cone's head is *pinned* if a row fixes it, as in the dual of a sum of norms. That row is
eliminated beforehand, which leaves the tail D - b w w', and so only one moving column.
"""

from typing import NamedTuple

import numpy as np

from ..blocks._stored import Stored
from ..blocks.block import Block, MovingBlock, Parts
from ..blocks.constraint_matrix import ConstraintMatrix
from ..cones._second_order import SecondOrderCones
from ..cones.second_order import ConeWeights
from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Floats, Ints, Mask
from ..runtime.runtime import Runtime
from ._lifting import Combinations, multiply_into
from .analysis import BORDER_MIN_LENGTH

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
        rows = S.indices[S.indptr[heads[cones]]].astype(np.int64)
        alone = (S.row_counts()[rows] == 1) & (rows < A.n_rows - A.block_rows)
        cones = cones[alone] if alone.sum() < A.n_rows else cones[:0]
        at = S.indptr[heads[cones]]
        return cls(cones, heads[cones], S.indices[at].astype(np.int64), S.data[at])


class Lifting:
    """`matrix` has the long cones' rows, then A's `kept` ones; and A's columns, then A T.

    T has each u, then each short v, then each pinned w.
    """

    def __init__(
        self, A: ConstraintMatrix, cones: SecondOrderCones, first: int, runtime: Runtime
    ) -> None:
        """The cones hold A's columns from `first` on."""
        m, n = A.n_rows, A.n_cols
        self.cones, self.first, self.in_cones = cones, first, slice(first, first + cones.size)
        own = np.arange(first, first + cones.size)
        by_cone = Csc(n, cones.starts, own.astype(np.int32), np.ones(cones.size))
        met = A.sparse.pattern().times(by_cone)
        is_long = met.take_rows(np.arange(m - A.block_rows)).column_counts() > BORDER_MIN_LENGTH
        self.pins = pins = _Pins.of(A, first + cones.starts[:-1], ~is_long & ~cones.rotated)
        self.kept = np.delete(np.arange(m), pins.rows)
        self._S, met = A.sparse.take_rows(self.kept), met.take_rows(self.kept)

        is_pinned = np.isin(np.arange(cones.count), pins.cones)
        kinds = ~is_pinned, ~is_pinned & ~is_long, is_pinned, is_long
        self._with_u, self._with_v, _, self.long = (kind.nonzero()[0] for kind in kinds)
        self._entries = [np.repeat(kind, cones.sizes).nonzero()[0] for kind in kinds]
        moving = np.concatenate([self._with_u, self._with_v, pins.cones])
        self.T, self.n_long = by_cone.take(moving), len(self.long)
        self._long_sizes, self._long_columns = cones.sizes[is_long], own[self._entries[3]]

        rows = np.repeat(np.arange(self.n_long), self._long_sizes)
        top = Csc.from_entries(
            self.n_long, n + len(moving), rows, self._long_columns, np.ones(len(rows))
        )
        sparse = top.above(self._S.beside(met.take(moving)))
        shape, lowered = (sparse.n_rows, sparse.n_cols), sparse.n_rows - m
        self._combinations: list[Combinations] = []
        blocks = [
            Block(b.X, b.parts, b.rows.start + lowered, b.scale, shape, runtime) for b in A.blocks
        ]
        blocks += filter(None, [self._moving_block(b, n, shape, runtime) for b in blocks])

        cone_of = np.full(sparse.n_cols, -1)
        cone_of[own], cone_of[n:] = np.repeat(np.arange(cones.count), cones.sizes), moving
        self.matrix = ConstraintMatrix(sparse, blocks)
        self.matrix.take_cones(cone_of, n, np.append(~is_long, False)[cone_of])
        self.cone_of, dense = cone_of, np.zeros(cones.count + 1, bool)
        dense[cone_of[self.matrix.in_block]] = True
        self.meets_blocks = dense[cone_of]  # by column, whether its cone does

    def move(self, G: Floats, cones: ConeWeights) -> tuple[Floats, Floats]:
        """Give the matrix its values. Returns its weights, and the diagonals of the added rows."""
        diagonal, u, v, larger, middle, smaller = self.weights = cones
        (in_u, in_v, in_w, in_long), pinned = self._entries, self.pins.cones
        lifted, w = self.matrix.sparse, np.sqrt(2) * u[in_w]
        w[self.T.indptr[-len(pinned) - 1 : -1] - len(in_u) - len(in_v)] = 0  # at the heads
        np.concatenate([u[in_u], v[in_v], w], out=self.T.data)
        multiply_into(self._S, self.T, lifted, len(G))
        for combinations in self._combinations:
            combinations.write()
        if self.n_long:
            factors = np.sqrt((middle - smaller) * middle)[self.long]
            entries = np.repeat(factors, self._long_sizes) * v[in_long] / diagonal[in_long]
            lifted.data[lifted.indptr[self._long_columns]] = entries
        least = LEAST_WEIGHT * middle
        of_u, of_v = np.maximum(larger - middle, least), smaller - middle
        of_w = np.minimum(
            2 / (1 / larger[pinned] + 1 / smaller[pinned]) - middle[pinned], -least[pinned]
        )
        weights = np.concatenate([G, of_u[self._with_u], of_v[self._with_v], of_w])
        return weights, smaller[self.long]

    def stretches(self) -> Floats:
        """Each cone's largest eigenvalue over its middle one, once a pinned head is gone."""
        stretches = self.weights.larger / self.weights.middle
        stretches[self.pins.cones] = 1
        return stretches

    def added_rows_dot(self, x: Floats) -> Floats:
        lifted = self.matrix.sparse
        terms = lifted.data[lifted.indptr[self._long_columns]] * x[self._long_columns]
        return np.add.reduceat(terms, offsets_of(self._long_sizes)[:-1]) if self.n_long else terms

    def _moving_block(
        self, block: Block, n: int, shape: tuple[int, int], runtime: Runtime
    ) -> MovingBlock | None:
        """What the moving columns have in the rows of this block."""
        columns, stored, places, ratios = block.parts
        slots = stored * block.n_places + places
        by_column = Csc.from_entries(block.X.count * block.n_places, n, slots, columns, ratios)
        moving = self.T.tdot(by_column.column_counts().astype(float)).nonzero()[0]
        if (count := len(moving)) == 0:
            return None
        values = np.zeros((block.scale.size, count), order="F")
        self._combinations.append(Combinations(block.X, by_column, self.T, moving, values))
        parts = Parts(n + moving, np.arange(count), np.zeros(count, np.int64), np.ones(count))
        scale = block.scale.reshape(1, -1)
        return MovingBlock(Stored(values), parts, block.rows.start, scale, shape, runtime)
