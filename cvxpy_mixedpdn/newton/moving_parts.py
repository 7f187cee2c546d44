"""What the moving columns A T have in the rows of A's blocks."""

import numpy as np

from ..blocks._stored import Stored
from ..blocks.block import Block, MovingBlock, Parts, TurningBlock
from ..blocks.constraint_matrix import ConstraintMatrix
from ..linalg._csc import Csc
from ..runtime.runtime import Runtime
from ._lifting import Combinations, multiply_into
from .groups import Groups


class MovingParts:
    """The `blocks` of the lifted matrix.

    Where each group repeats one stored column, only its ratios change. Any other moving column is
    written out, in a further block.
    """

    def __init__(
        self, A: ConstraintMatrix, lifted: Csc, T: Csc, groups: Groups | None, runtime: Runtime
    ) -> None:
        self._T, self._groups, self._runtime = T, groups, runtime
        self._shape, self._lowered = (lifted.n_rows, lifted.n_cols), lifted.n_rows - A.n_rows
        self._turned: list[tuple[TurningBlock, Csc, Csc, Csc]] = []
        self._combinations: list[Combinations] = []
        pairs = [self._lift(block) for block in A.blocks]
        self.blocks = [own for own, _ in pairs] + [further for _, further in pairs if further]

    def write(self) -> None:
        for block, slots, T, ratios in self._turned:
            multiply_into(slots, T, ratios, 0)
            block.turn(ratios.data)
        for combinations in self._combinations:
            combinations.write()

    def _lift(self, block: Block) -> tuple[Block, MovingBlock | None]:
        parts, n, top = block.parts, self._T.n_rows, block.rows.start + self._lowered
        rows = parts.stored * block.n_places + parts.places
        slots = Csc.from_entries(
            block.X.count * block.n_places, n, rows, parts.columns, parts.ratios
        )
        moving = self._T.tdot(slots.column_counts().astype(float)).nonzero()[0]
        own: Block | None = None
        rest = top, block.scale, self._shape, self._runtime
        if groups := self._groups:
            parts = parts.chosen(~groups.replaced[parts.columns])
            ratios = slots.pattern().times(groups.T)
            columns = np.repeat(n + np.arange(ratios.n_cols), ratios.column_counts())
            stored, places = np.divmod(ratios.indices.astype(np.int64), block.n_places)
            if ratios.nnz and not np.diff(stored)[np.diff(columns) == 0].any():
                parts = parts.joined(Parts(columns, stored, places, ratios.data))
                own = TurningBlock(block.X, parts, *rest)
                self._turned.append((own, slots, groups.T, ratios))
                moving = moving[moving >= groups.T.n_cols]
        own = own or Block(block.X, parts, *rest)
        if (count := len(moving)) == 0:
            return own, None
        values = np.zeros((block.scale.size, count), order="F")
        self._combinations.append(Combinations(block.X, slots, self._T, moving, values))
        parts = Parts(n + moving, np.arange(count), np.zeros(count, np.int64), np.ones(count))
        scale = block.scale.reshape(1, -1)
        return own, MovingBlock(Stored(values), parts, top, scale, self._shape, self._runtime)
