"""Split a matrix into a dense block, which stores parallel columns once, and a sparse rest."""

from typing import NamedTuple

import numpy as np

from . import _dense_split
from ._csc import Csc
from .arrays import Floats, Ints
from .memory import require_memory

# BLAS beats the sparse loops from about this density on.
MIN_DENSITY = 0.25
MIN_ROWS = 12
MIN_ENTRIES = 5_000
# With fewer columns for each row, bordering them costs less than a dense normal matrix.
MIN_COLUMNS_PER_ROW = 0.25


class Split(NamedTuple):
    """Column j is rest[:, j], plus ratio[j] * block[stored[j]] on `rows` unless stored[j] < 0."""

    rest: Csc
    rows: Ints
    block: Floats
    stored: Ints
    ratio: Floats


def split_off_dense_block(A: Csc, row_scale: Floats) -> Split:
    """The block comes out with its rows scaled; the rest does not."""
    rows, columns = _dense_lines(A)
    if len(columns) == 0:
        return Split(A, columns, np.empty((0, 0)), columns, np.empty(0))
    place = np.full(A.n_rows, -1, np.int32)
    place[rows] = np.arange(len(rows))
    original, ratio = _dense_split.find_multiples(A, columns, place)
    originals = (original == np.arange(A.n_cols)).nonzero()[0]
    require_memory(8 * len(originals) * len(rows), "the dense block of the matrix")
    block = np.zeros((len(originals), len(rows)))
    capacity = (
        A.column_counts()[original < 0].sum()
        + A.row_counts()[place < 0].sum()
        + _dense_split.MAX_EXCEPTIONS * (len(columns) - len(originals))
    )
    rest = _dense_split.extract(A, original, ratio, place, row_scale, block, capacity)
    stored = np.where(original < 0, -1, np.searchsorted(originals, original))
    return Split(rest, rows, block, stored, ratio)


def _dense_lines(A: Csc) -> tuple[Ints, Ints]:
    nothing = np.empty(0, np.int64)
    counts = A.column_counts()
    if A.nnz < MIN_ENTRIES or counts.max() < MIN_ROWS:
        return nothing, nothing
    # The longest length that enough columns have; any far longer ones are better in the border.
    columns_by_length = np.bincount(counts)
    lengths = np.arange(len(columns_by_length))
    at_least = np.cumsum(columns_by_length[::-1])[::-1]
    length = np.argmax(
        np.where(at_least >= MIN_COLUMNS_PER_ROW * lengths, at_least * lengths**2, 0)
    )
    candidates = (counts >= max(MIN_ROWS, length / 2)) & (MIN_DENSITY * counts <= length)
    others = (~candidates).nonzero()[0]
    hits = A.row_counts() - A.take(others).row_counts()
    n_columns = A.n_cols - len(others)
    rows = (hits >= MIN_DENSITY * n_columns).nonzero()[0]
    inside = hits[rows].sum()
    # Each entry that a dense column has outside the block costs a full row of the normal matrix.
    outside = hits.sum() - inside
    if (
        inside < MIN_ENTRIES
        or len(rows) < MIN_ROWS
        or outside > MIN_DENSITY * inside
        or n_columns < MIN_COLUMNS_PER_ROW * len(rows)
    ):
        return nothing, nothing
    return rows, candidates.nonzero()[0]
