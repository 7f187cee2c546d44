"""A model on some of its columns, while the others rest on their bounds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints, Mask
from ..model.model import Model, Solution


class WorkingSet(NamedTuple):
    """The model on `columns`, with the others at `resting`."""

    model: Model
    columns: Ints
    resting: Floats

    def undo(self, solution: Solution) -> Solution:
        x = self.resting.copy()
        x[self.columns] = solution.x[: len(self.columns)]
        return Solution(x, solution.y)

    def follow(self, guess: Solution) -> Solution:
        x = np.zeros(self.model.A.n_cols)
        x[: len(self.columns)] = guess.x[self.columns]
        return Solution(x, guess.y)


def working_set(model: Model, working: Mask, at_upper: Mask) -> WorkingSet:
    """Two more columns move all that rest on one side together, which keeps the rows feasible."""
    part = restricted(model, working, np.where(at_upper, model.upper, model.lower))
    widths = np.where(working | np.isinf(model.upper - model.lower), 0.0, model.upper - model.lower)
    moves = [move for move in (widths * ~at_upper, -widths * at_upper) if move.any()]
    if not moves:
        return part
    small, m = part.model, model.A.n_rows
    # In units of a mean width, so that these columns scale like the others.
    counts = np.array([np.count_nonzero(move) for move in moves], float)
    sums = np.array([model.A.dot(move) for move in moves]) / counts[:, None]
    which, rows = sums.nonzero()
    together = Csc.from_entries(m, len(moves), rows, which, sums[which, rows])
    return part._replace(
        model=replace(
            small,
            A=small.A.beside(together),
            c=np.concatenate([small.c, np.array(moves) @ model.c / counts]),
            lower=np.concatenate([small.lower, np.zeros(len(moves))]),
            upper=np.concatenate([small.upper, counts]),
        )
    )


def restricted(model: Model, kept: Mask, resting: Floats) -> WorkingSet:
    columns, resting = kept.nonzero()[0], np.where(kept, 0.0, resting)
    sums = model.A.dot(resting)
    small = Model(
        model.A.take(columns).trimmed(),
        model.c[columns],
        model.row_lower - sums,
        model.row_upper - sums,
        model.lower[columns],
        model.upper[columns],
        None,
        model.offset + float(model.c @ resting),
    )
    return WorkingSet(small, columns, resting)
