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
from ._pcg import Outcome
from .analysis import BORDER_MIN_LENGTH
from .newton_solver import NewtonSolver
from .preconditioner import Preconditioners
from .settings import NewtonSettings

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
        own = np.arange(first, first + cones.size)
        by_cone = Csc(n, cones.starts, own.astype(np.int32), np.ones(cones.size))
        met = A.sparse.pattern().times(by_cone)
        is_long = met.take_rows(np.arange(m - A.block_rows)).column_counts() > BORDER_MIN_LENGTH
        self.pins = pins = _Pins.of(A, first + cones.starts[:-1], ~is_long & ~cones.rotated)
        self.kept = np.delete(np.arange(m), pins.rows)
        self._S, met = A.sparse.take_rows(self.kept), met.take_rows(self.kept)

        is_pinned = np.isin(np.arange(cones.count), pins.cones)
        kinds = ~is_pinned, ~is_pinned & ~is_long, is_pinned, is_long
        self._with_u, self._with_v, _, self._long = (kind.nonzero()[0] for kind in kinds)
        self._entries = [np.repeat(kind, cones.sizes).nonzero()[0] for kind in kinds]
        moving = np.concatenate([self._with_u, self._with_v, pins.cones])
        self.T, self.n_long = by_cone.take(moving), len(self._long)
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

    def move(self, G: Floats, cones: ConeWeights) -> tuple[Floats, Floats]:
        """Give the matrix its values. Returns its weights, and the diagonals of the added rows."""
        diagonal, u, v, larger, middle, smaller = cones
        (in_u, in_v, in_w, in_long), pinned = self._entries, self.pins.cones
        lifted, w = self.matrix.sparse, np.sqrt(2) * u[in_w]
        w[self.T.indptr[-len(pinned) - 1 : -1] - len(in_u) - len(in_v)] = 0  # at the heads
        np.concatenate([u[in_u], v[in_v], w], out=self.T.data)
        multiply_into(self._S, self.T, lifted, len(G))
        for combinations in self._combinations:
            combinations.write()
        if self.n_long:
            factors = np.sqrt((middle - smaller) * middle)[self._long]
            entries = np.repeat(factors, self._long_sizes) * v[in_long] / diagonal[in_long]
            lifted.data[lifted.indptr[self._long_columns]] = entries
        least = LEAST_WEIGHT * middle
        of_u, of_v = np.maximum(larger - middle, least), smaller - middle
        of_w = np.minimum(
            2 / (1 / larger[pinned] + 1 / smaller[pinned]) - middle[pinned], -least[pinned]
        )
        weights = np.concatenate([G, of_u[self._with_u], of_v[self._with_v], of_w])
        return weights, smaller[self._long]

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


class LiftedSolver(NewtonSolver):
    """Its preconditioners are for the lifting's matrix; its vectors are for A."""

    def __init__(
        self, preconditioners: Preconditioners, settings: NewtonSettings, lifting: Lifting
    ) -> None:
        super().__init__(preconditioners, settings)
        self._lifting = lifting

    def take_cones(self, weights: ConeWeights) -> None:
        self._cones = weights

    def prepare(
        self, G: Floats, tolerance: float, mu: float, epsilon: float, shift: Floats
    ) -> None:
        lifting, cones = self._lifting, self._cones
        weights, diagonals = lifting.move(G, cones)
        larger, smaller = cones.larger[lifting.pins.cones], cones.smaller[lifting.pins.cones]
        # A pinned cone's block of G has these in the head's column: at the head, and times w.
        self._at_head, self._along = (larger + smaller) / 2, (larger - smaller) / 2
        self._normal.refresh()
        shift = np.concatenate([diagonals, shift[lifting.kept]])
        super().prepare(weights, tolerance, mu, epsilon, shift)

    def solve(self, dx: Floats, rhs: Floats, slack: float = 1.0) -> Outcome:
        lifting, n, (_, heads, rows, entries) = self._lifting, len(dx), self._lifting.pins
        start = np.concatenate([dx, np.zeros(lifting.T.n_cols)])
        of_w = slice(len(start) - len(heads), len(start))
        pinned = rhs[rows] / entries
        start[of_w] = self._along / self._at_head * (pinned - dx[heads])
        own_rhs = np.concatenate([lifting.added_rows_dot(dx), rhs[lifting.kept]])
        # What the solve adds to w's columns tells their product with dy, so it begins at zero.
        if len(heads):
            start[:n] += lifting.T.dot(start[n:])
            start[of_w] = 0
        found = super().solve(start, own_rhs, slack)

        dy, residual = np.empty(len(rhs)), np.zeros(len(rhs))
        dy[lifting.kept] = found.dy[lifting.n_long :]
        residual[lifting.kept] = found.residual[lifting.n_long :]
        products = found.dx[of_w] / self._G[of_w]
        dy[rows] = (pinned - dx[heads] - self._along * products) / (self._at_head * entries)
        dx = found.dx[:n] + lifting.T.dot(found.dx[n:])
        dx[heads] = pinned
        return Outcome(dy, dx, residual, found.error, found.iterations)

    def should_refine(self, residual: Floats) -> bool:
        lifting = self._lifting
        return super().should_refine(np.append(np.zeros(lifting.n_long), residual[lifting.kept]))
