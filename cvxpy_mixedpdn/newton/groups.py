"""Fold each sample's nonsymmetric cones into weights on the columns that hold its data.

A *group* is a few such cones, with the rows and columns that concern them alone: its *own* ones.
A sample of a logistic regression is one. Once its own rows are eliminated, the group has a small
dense matrix of weights on its *outward* columns. One outward column thus gets a weight like any in
an LP. Of k, the last does, and the others give way to k - 1 moving columns.
"""

from typing import NamedTuple

import numpy as np

from ..blocks._find_blocks import joined_rows
from ..blocks.constraint_matrix import ConstraintMatrix
from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Ints, Mask
from ._groups import Eliminator

# Rows up to the first length join cones, if that leaves groups of at most so many columns.
# Failing which, the next pair is tried. The last one always succeeds.
LIMITS = ((40, 100), (8, 40), (2, 12), (1, 3))


class Labels(NamedTuple):
    """The group of each row and column, or -1."""

    rows: Ints
    columns: Ints


def find_groups(S: Csc, in_cones: Ints, may_own: Mask, barred: Mask, stored: Ints) -> Labels:
    """`may_own` marks rows, and `barred` columns. A group meets at most one `stored` column.

    That is a number for each column, or -1. A single cone is a group whatever it meets.
    """
    pattern, lengths, n = S.pattern(), S.row_counts(), S.n_cols
    may_own = may_own & (lengths > 0) & (lengths <= LIMITS[0][0])
    is_hub = pattern.tdot(1.0 * may_own) > LIMITS[0][1]
    may_own &= pattern.dot(1.0 * (barred | is_hub)) == 0
    rows = may_own.nonzero()[0]
    cones = np.sort(in_cones.reshape(-1, 3)).astype(np.int32).ravel()
    ties = Csc(n, np.arange(0, len(cones) + 1, 3), cones, np.ones(len(cones)))
    links, everywhere = ties.beside(pattern.take_rows(rows).transposed()), np.ones(n, np.uint8)
    link_lengths = np.append(np.zeros(ties.n_cols, np.int64), lengths[rows])
    members, dense = links.indices[links.indptr[:-1]], (stored >= 0).nonzero()[0]

    of_links, of_columns = np.full(links.n_cols, -1), np.full(n, -1)
    for length, size in LIMITS:
        if not len(left := in_cones[of_columns[in_cones] < 0]):
            break
        used = ((link_lengths <= length) & (of_columns[members] < 0)).nonzero()[0]
        labels = joined_rows(links, used, everywhere)
        fits, met = np.zeros(n, bool), np.empty(n, np.int64)
        fits[labels[left]] = True
        met[labels[dense]] = stored[dense]
        if length > 1:
            fits &= np.bincount(labels, minlength=n) <= size
            fits[labels[dense[met[labels[dense]] != stored[dense]]]] = False
        of_columns = np.where(fits[labels], labels, of_columns)
        of_links[used] = of_columns[members[used]]
    of_rows = np.full(S.n_rows, -1)
    of_rows[rows] = of_links[ties.n_cols :]
    numbers = np.append(np.cumsum(of_columns == np.arange(n)) - 1, -1)  # a label is a member
    return Labels(numbers[of_rows], numbers[of_columns])


class Groups:
    """Their own `rows`, the columns that are `replaced`, and T for the moving columns A T."""

    def __init__(self, A: ConstraintMatrix, in_cones: slice, barred: Mask) -> None:
        S, m, n = A.sparse, A.n_rows, A.n_cols
        cone_columns, outside = np.arange(n)[in_cones], np.arange(m) < m - A.block_rows
        labels = find_groups(S, cone_columns, outside, barred, A.stored_columns())
        count = int(labels.columns.max()) + 1
        self.rows = (labels.rows >= 0).nonzero()[0]
        own = S.take_rows(self.rows)
        by_group, row_starts = _by_group(labels.rows[self.rows], count)
        place = np.empty(len(self.rows), np.int64)
        place[by_group] = np.arange(len(place)) - row_starts[labels.rows[self.rows[by_group]]]

        columns, column_starts = _by_group(labels.columns, count)
        places = ((S.column_counts() > own.column_counts()) | A.in_block)[columns].nonzero()[0]
        outward, group = columns[places], labels.columns[columns[places]]
        outward_starts = offsets_of(np.bincount(group, minlength=count))
        lengths = outward_starts[group + 1] - np.arange(len(outward))
        moving = (lengths > 1).nonzero()[0]
        indptr, carriers = offsets_of(lengths[moving]), outward.copy()
        entries = np.arange(indptr[-1]) + np.repeat(moving - indptr[:-1], lengths[moving])
        self.T = Csc(n, indptr, outward[entries].astype(np.int32), np.ones(len(entries)))
        self.replaced = np.zeros(n, bool)
        self.replaced[outward[moving]], carriers[moving] = True, n + np.arange(len(moving))

        lists = columns, self.rows[by_group], places - column_starts[group], carriers
        starts = column_starts, row_starts, outward_starts
        self.eliminator = Eliminator(own, place, *lists, starts, in_cones, m)


def _by_group(labels: Ints, count: int) -> tuple[Ints, Ints]:
    """Those that have a group, and where each group's start."""
    order = np.argsort(labels, kind="stable")[np.count_nonzero(labels < 0) :]
    return order, offsets_of(np.bincount(labels[order], minlength=count))
