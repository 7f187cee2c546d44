"""What an MPS file leaves to convention: default bounds, ranges and the sign of the offset."""

import numpy as np

from ...linalg.types import Floats
from ..draft import Draft, spread
from ..syntax import shown
from ..writers import Writer
from .sections import Bounds, Columns


def settle_offset(draft: Draft, rhs: float, line_number: int) -> None:
    """From the objective's right-hand side."""
    if draft.writer is Writer.GLPK and rhs:
        draft.offset = rhs
        text = (
            f"GLPK wrote this file, so took the objective's constant as {rhs:g}, where most "
            f"readers take {-rhs:g}"
        )
        draft.notes.add("offset", line_number, text)
    else:
        draft.offset = 0.0 - rhs


def settle_bounds(draft: Draft, bounds: Bounds, columns: Columns) -> None:
    for name, number in bounds.negative_upper.items():
        column = draft.columns[name]
        if column not in draft.lower and draft.upper[column] < 0:
            draft.lower[column] = -np.inf
            text = (
                f"column {shown(name)} has a negative upper bound and no lower bound; took "
                "the lower bound as -inf, where some readers keep 0"
            )
            draft.notes.add("negative upper bound", number, text)
    for column, number in columns.marked_integer.items():
        if column not in draft.lower and column not in draft.upper:
            draft.upper[column] = 1.0
            text = (
                "an integer column has no bounds; took its upper bound as 1, where some "
                "readers leave it infinite"
            )
            draft.notes.add("unbounded integer", number, text)


def row_limits(
    types: np.ndarray, rhs: dict[int, float], ranges: dict[int, float]
) -> tuple[Floats, Floats]:
    side, width = spread(rhs, len(types), 0.0), spread(ranges, len(types), np.inf)
    width[(types == "E") & (spread(ranges, len(types), 0.0) == 0)] = 0.0
    downward = (types == "L") | ((types == "E") & (width < 0))
    # An infinite width leaves no limit, even from an infinite right-hand side.
    start = np.where(np.isinf(width), 0.0, side)
    return (
        np.where(downward, start - abs(width), side),
        np.where(downward, side, start + abs(width)),
    )
