"""What the moving columns A T have in the rows of A's blocks."""

from collections.abc import Iterator

import numpy as np

from ..blocks._stored import Stored
from ..blocks.block import Block, MovingBlock, Parts, TurningBlock
from ..blocks.constraint_matrix import ConstraintMatrix
from ..linalg._csc import Csc
from ..linalg.types import Ints, Mask
from ..runtime.runtime import Runtime
from ._lifting import Combinations, multiply_into


class MovingParts:
    """The `blocks` of the lifted matrix: each of A's, and another for its moving columns.

    Where each of those repeats one stored column, only its ratios change. Otherwise they are
    written out, except that column j of A T is minus column `mirrors[j]` there, if that is another.
    """

    def __init__(
        self,
        A: ConstraintMatrix,
        lifted: Csc,
        T: Csc,
        mirrors: Ints,
        replaced: Mask,
        runtime: Runtime,
    ) -> None:
        self._T, self._mirrors, self._runtime = T, mirrors, runtime
        self._shape, self._lowered = (lifted.n_rows, lifted.n_cols), lifted.n_rows - A.n_rows
        self._turned: list[tuple[TurningBlock, Csc, Csc]] = []
        self._combinations: list[Combinations] = []
        each = [[*self._fixed(block, replaced), *self._moving(block)] for block in A.blocks]
        self.blocks = [blocks[0] for blocks in each] + [b for blocks in each for b in blocks[1:]]

    def write(self) -> None:
        for block, slots, ratios in self._turned:
            multiply_into(slots, self._T, ratios, 0)
            block.turn(ratios.data)
        for combinations in self._combinations:
            combinations.write()

    def _fixed(self, block: Block, replaced: Mask) -> Iterator[Block]:
        parts, top = block.parts, block.rows.start + self._lowered
        if not (gone := replaced[parts.columns]).any() or not gone.all():
            yield Block(block.X, parts.chosen(~gone), top, block.scale, self._shape, self._runtime)

    def _moving(self, block: Block) -> Iterator[Block]:
        parts, n, top = block.parts, self._T.n_rows, block.rows.start + self._lowered
        shape = block.X.count * block.n_places, n
        rows = parts.stored * block.n_places + parts.places
        slots = Csc.from_entries(*shape, rows, parts.columns, parts.ratios)
        ratios = slots.pattern().times(self._T)
        if ratios.nnz == 0:
            return
        columns = np.repeat(n + np.arange(ratios.n_cols), ratios.column_counts())
        stored, places = np.divmod(ratios.indices.astype(np.int64), block.n_places)
        if not np.diff(stored)[np.diff(columns) == 0].any():
            parts = Parts(columns, stored, places, ratios.data)
            turning = TurningBlock(block.X, parts, top, block.scale, self._shape, self._runtime)
            self._turned.append((turning, slots, ratios))
            yield turning
            return
        moving = ratios.column_counts().nonzero()[0]
        mirrors, scale = self._mirrors[moving], block.scale.reshape(1, -1)
        written, signs = moving[mirrors == moving], np.where(mirrors == moving, 1.0, -1.0)
        values = np.zeros((scale.size, len(written)), order="F")
        self._combinations.append(Combinations(block.X, slots, self._T, written, values))
        parts = Parts(n + moving, np.searchsorted(written, mirrors), np.zeros_like(moving), signs)
        yield MovingBlock(Stored(values), parts, top, scale, self._shape, self._runtime)
