"""Take the dense data out of a sparse matrix as it arrives, so that nothing else need read that.

Columns that are full in the same rows are a group: a variable that multiplies a matrix. Within a
group, and among groups of one width, rows that are multiples of one another are stored once.
A few columns tell which those are, and then all their entries are compared.
"""

from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Floats, Ints
from . import _extract
from ._extract import Reader
from .array import Array
from .find_blocks import MIN_SHARED
from .matrix import Matrix

# With less data, or shorter rows, presolve reads the entries sooner than their placeholders.
MIN_ENTRIES, MIN_WIDTH = 100_000, 24
# Where a column is full is judged from so many windows, of so many rows.
WINDOWS, WINDOW_HEIGHT = 24, 16
GOLDEN_RATIO = 0.6180339887
# The columns of a group differ by at most this fraction of their entries.
MAX_DIFFERENCE = 0.4
MIN_ROW_DENSITY = 0.55
# Repeats may differ in so many columns at each end of a group, such as an intercept or a bound t.
ENDS = 2
SAMPLED_COLUMNS = 8
# What stays sparse: its fraction of all entries, and how many of those each dense row may have.
MAX_REST_FRACTION, MAX_REST_PER_ROW = 0.25, 4.5
# Data whose columns repeat is left to `find_blocks`, which stores those once.
MAX_REPEATED_COLUMNS, SAMPLED_ROWS = 0.2, 32


class Group(NamedTuple):
    columns: Ints
    rows: Ints  # those that are dense in these columns
    lengths: Ints  # of all rows, in these columns


class Repeats(NamedTuple):
    """In these columns, row `rows[k]` is `ratios[k]` times row `stored[k]` of an array."""

    columns: Ints
    rows: Ints
    stored: Ints
    ratios: Floats


class Shared(NamedTuple):
    X: Floats
    places: list[Repeats]


def extracted(A: Csc) -> Matrix | None:
    """The same matrix to within the rounding of a product, if it is mostly dense."""
    if A.nnz < MIN_ENTRIES:
        return None
    groups = sorted(_groups(A), key=lambda group: (len(group.columns), group.columns[0]))
    if not groups or not _leaves_little(A, groups):
        return None
    found: list[Shared] = []
    for width, same in groupby(groups, key=lambda group: len(group.columns)):
        alike = list(same)
        # Data with few distinct values needs all its columns to tell the rows apart.
        shared = _stored_once(A, alike, SAMPLED_COLUMNS) or _stored_once(A, alike, width)
        if not shared:
            return None
        found += shared
    if not _suits_blocks(A, found):
        return None
    matrix = _assembled(A, found)
    matrix.sparse = A
    return matrix


def _groups(A: Csc) -> list[Group]:
    long = (A.column_counts() >= WINDOW_HEIGHT).nonzero()[0]
    if len(long) < MIN_WIDTH:
        return []
    # The windows lie where the entries do, at places that no period of the columns can match.
    entries = (np.arange(WINDOWS) * GOLDEN_RATIO % 1 * A.nnz).astype(np.int64)
    tops = np.unique(A.indices[entries]).astype(np.int64)
    fill = _extract.window_counts(A, long, tops, WINDOW_HEIGHT)
    left, groups = (fill.max(axis=1) > MIN_ROW_DENSITY * WINDOW_HEIGHT).nonzero()[0], []
    if A.column_counts()[long[left]].sum() < (1 - MAX_REST_FRACTION) * A.nnz:
        return []
    for _ in range(WINDOWS):
        if len(left) < MIN_WIDTH:
            break
        leader = fill[left[len(left) // 2]]
        alike = abs(fill[left] - leader).sum(axis=1) <= MAX_DIFFERENCE * leader.sum()
        columns, left = long[left[alike]], left[~alike]
        if len(columns) >= MIN_WIDTH:
            lengths = A.row_counts_in(columns)
            if len(rows := (lengths > MIN_ROW_DENSITY * len(columns)).nonzero()[0]):
                groups.append(Group(columns, rows, lengths))
    return groups


def _leaves_little(A: Csc, groups: list[Group]) -> bool:
    taken = np.zeros(A.n_rows, np.int64)
    for _, rows, lengths in groups:
        taken[rows] += lengths[rows]
    if taken.sum() < (1 - MAX_REST_FRACTION) * A.nnz:
        return False
    return bool((A.row_counts() - taken)[taken > 0].mean() <= MAX_REST_PER_ROW)


def _stored_once(A: Csc, groups: list[Group], n_sampled: int) -> list[Shared]:
    """For groups of one width. Nothing, if the sample has misjudged a row."""
    width, starts = len(groups[0].columns), offsets_of(np.array([len(g.rows) for g in groups]))
    own = [slice(first, last) for first, last in pairwise(starts)]
    inner = np.unique(np.linspace(ENDS, width - ENDS - 1, n_sampled).round().astype(np.int64))
    sampled, numbers = np.r_[:ENDS, inner, width - ENDS : width], np.arange(starts[-1])
    sample = np.zeros((len(numbers), len(sampled)), order="F")
    for (columns, rows, _), part in zip(groups, own, strict=True):
        Reader(A, columns[sampled], rows, numbers[part], sample).write()
    original, ratios = _extract.find_multiples(sample[:, ENDS:-ENDS])

    lengths = np.concatenate([group.lengths[group.rows] for group in groups])
    kept = np.ones(width, bool)
    for end in range(-ENDS, ENDS):
        if not _extract.agreeing(sample[:, end], ratios * sample[:, end][original]):
            kept[end], lengths = False, lengths - (sample[:, end] != 0)
    if (lengths != lengths[original]).any() or not sample[:, ENDS:-ENDS].any(axis=1).all():
        return []

    # A group begins a new array unless it or a later one repeats an earlier row.
    earliest = np.minimum.accumulate(np.minimum.reduceat(original, starts[:-1])[::-1])[::-1]
    is_new, found = original == numbers, []
    for first, last in pairwise([*(earliest == starts[:-1]).nonzero()[0], len(groups)]):
        before, news = starts[first], np.cumsum(is_new[starts[first] : starts[last]])
        places = [
            Repeats(columns[kept], rows, news[original[part] - before] - 1, ratios[part])
            for (columns, rows, _), part in zip(groups[first:last], own[first:last], strict=True)
        ]
        # The dual will read a tall array row by row.
        X = np.zeros((news[-1], kept.sum()), order="C" if news[-1] > width + ENDS else "F")
        for (columns, rows, stored, ratio), part in zip(places, own[first:last], strict=True):
            new = is_new[part]
            Reader(A, columns, rows[new], stored[new], X).write()
            if not Reader(A, columns, rows[~new], stored[~new], X).finds_multiples(ratio[~new]):
                return []
        found.append(Shared(X, places))
    return found


def columns_repeat(X: Floats) -> bool:
    middle = X[len(X) // 4 : len(X) - len(X) // 4]  # a model's odd rows tend to be at its ends
    original, _ = _extract.find_multiples(middle[:: len(middle) // SAMPLED_ROWS + 1].T)
    return bool(np.mean(original < np.arange(len(original))) > MAX_REPEATED_COLUMNS)


def _suits_blocks(A: Csc, found: list[Shared]) -> bool:
    """Otherwise `find_blocks` does better with what presolve leaves."""
    repeated, first = np.full(A.n_rows, -1), 0
    for X, places in found:
        if sum(len(place.rows) for place in places) < MIN_SHARED * len(places) * len(X):
            return False
        if columns_repeat(X):
            return False
        for _, rows, stored, _ in places:
            if ((repeated[rows] >= 0) & (repeated[rows] != first + stored)).any():
                return False
            repeated[rows] = first + stored
        first += len(X)
    return True


def _assembled(A: Csc, found: list[Shared]) -> Matrix:
    m, n = A.n_rows, A.n_cols
    arrays: list[Array] = []
    L, loose = Csc.zeros(m, 0), []
    for X, places in found:
        arrays += [Array.of(X)] * len(places)
        for columns, rows, stored, ratios in places:
            L = L.beside(Csc.from_entries(m, len(X), rows, stored, ratios))
            loose.append(_extract.entries_outside(A, columns, rows))
    taken = np.concatenate([place.columns for _, places in found for place in places])
    R = Csc.from_entries(len(taken), n, np.arange(len(taken)), taken, np.ones(len(taken)))
    S = Csc.from_entries(m, n, *map(np.concatenate, zip(*loose, strict=True)))
    return Matrix(S.plus(A.emptied(R.column_counts() > 0)), L, arrays, R)
