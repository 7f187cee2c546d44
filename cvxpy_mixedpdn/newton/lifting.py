"""Write A G A' for cones as the normal matrix of a larger A, with diagonal weights.

A cone's block of G is D + a u u' - b v v'. So its columns keep the weights D, and two *moving*
columns are added, A u with the weight a, and A v with the weight -b. Their values change at each
step, and their pattern stays. The rest of the method then applies as it stands.

A cone that meets many rows is *long*. Its A u is a dense column, which goes to the border. There a
negative weight would leave the rest indefinite. So A v is replaced by one more row, with entries
sqrt(b) v / D and a small diagonal: eliminating that row subtracts the same term.
"""

import numpy as np

from ..blocks._stored import Stored
from ..blocks.block import Block, MovingBlock, Parts
from ..blocks.constraint_matrix import ConstraintMatrix
from ..cones._second_order import SecondOrderCones
from ..cones.second_order import ConeWeights
from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Floats
from ..runtime.runtime import Runtime
from ._lifting import Combinations, multiply_into
from ._pcg import Outcome
from .analysis import BORDER_MIN_LENGTH
from .newton_solver import NewtonSolver
from .preconditioner import Preconditioners
from .settings import NewtonSettings

LEAST_WEIGHT = 1e-14  # of A u, as a fraction of D, since a border divides by it


class Lifting:
    """`matrix` has the long cones' rows, then A's; and A's columns, each A u, each short A v."""

    def __init__(
        self, A: ConstraintMatrix, cones: SecondOrderCones, first: int, runtime: Runtime
    ) -> None:
        """The cones hold A's columns from `first` on."""
        self._S, m, n = A.sparse, A.n_rows, A.n_cols
        own = np.arange(first, first + cones.size)
        by_cone = Csc(n, cones.starts, own.astype(np.int32), np.ones(cones.size))
        met = A.sparse.pattern().times(by_cone)
        is_long = met.take_rows(np.arange(m - A.block_rows)).column_counts() > BORDER_MIN_LENGTH
        self._long, self._short = is_long.nonzero()[0], (~is_long).nonzero()[0]
        self._in_long = np.repeat(is_long, cones.sizes)
        self._long_sizes, self.n_long = cones.sizes[is_long], len(self._long)
        self.T = by_cone.beside(by_cone.take(self._short))

        self._long_columns = own[self._in_long]
        rows = np.repeat(np.arange(self.n_long), self._long_sizes)
        top = Csc.from_entries(
            self.n_long, n + self.T.n_cols, rows, self._long_columns, np.ones(len(rows))
        )
        sparse = top.above(A.sparse.beside(met).beside(met.take(self._short)))
        shape = sparse.n_rows, sparse.n_cols
        self._combinations: list[Combinations] = []
        blocks = [
            Block(b.X, b.parts, b.rows.start + self.n_long, b.scale, shape, runtime)
            for b in A.blocks
        ]
        blocks += filter(None, [self._moving_block(b, n, shape, runtime) for b in blocks])

        cone_of = np.full(sparse.n_cols, -1)
        cone_of[own] = np.repeat(np.arange(cones.count), cones.sizes)
        cone_of[n:] = np.concatenate([np.arange(cones.count), self._short])
        self.matrix = ConstraintMatrix(sparse, blocks)
        self.matrix.take_cones(cone_of, n, np.append(~is_long, False)[cone_of])

    def move(self, G: Floats, cones: ConeWeights) -> tuple[Floats, Floats]:
        """Give the matrix its values. Returns its weights, and the diagonals of the added rows."""
        diagonal, u, v, larger, middle, smaller = cones
        lifted, size, lost = self.matrix.sparse, len(u), middle - smaller
        self.T.data[:size] = u
        self.T.data[size:] = v[~self._in_long] if self.n_long else v
        multiply_into(self._S, self.T, lifted, len(G))
        for combinations in self._combinations:
            combinations.write()
        if self.n_long:
            factors = np.repeat(np.sqrt(lost * middle)[self._long], self._long_sizes)
            entries = factors * (v / diagonal)[self._in_long]
            lifted.data[lifted.indptr[self._long_columns]] = entries
        gained = np.maximum(larger - middle, LEAST_WEIGHT * middle)
        return np.concatenate([G, gained, -lost[self._short]]), smaller[self._long]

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
        weights, diagonals = self._lifting.move(G, self._cones)
        self._normal.refresh()
        super().prepare(weights, tolerance, mu, epsilon, np.concatenate([diagonals, shift]))

    def solve(self, dx: Floats, rhs: Floats, slack: float = 1.0) -> Outcome:
        lifting, n = self._lifting, len(dx)
        start = np.concatenate([dx, np.zeros(lifting.T.n_cols)])
        if added := lifting.n_long:
            rhs = np.concatenate([lifting.added_rows_dot(dx), rhs])
        found = super().solve(start, rhs, slack)
        dx = found.dx[:n] + lifting.T.dot(found.dx[n:])
        return Outcome(found.dy[added:], dx, found.residual[added:], found.error, found.iterations)

    def should_refine(self, residual: Floats) -> bool:
        return super().should_refine(np.concatenate([np.zeros(self._lifting.n_long), residual]))
