"""The structure of the supernodal factor, computed once for each pattern."""

from typing import NamedTuple

import numpy as np

from ..linalg._csc import offsets_of
from ..linalg.types import Floats, Ints
from . import _symbolic
from ._tree import inverse_permutation
from .ordering import Ordering
from .protocol import Pattern


class Structure(NamedTuple):
    """The factor as panels: runs of columns with the same rows, each stored as a dense block."""

    order: Ints
    signs: Floats  # of the pivots, in that order
    # By panel
    first: Ints  # its first column; one more entry holds the size
    row_start: Ints  # where its rows start in `rows`
    height: Ints
    value_start: Ints
    update_start: Ints  # where its updates start in `updates`
    cost: Floats  # estimated nanoseconds
    rows: Ints
    updates: Ints
    # The permuted matrix by columns, and where each entry stands in the pattern
    entry_start: Ints
    entry_row: Ints
    entry_source: Ints
    diagonal_source: Ints


def analyse(pattern: Pattern, ordering: Ordering) -> Structure:
    top = _symbolic.amalgamate(ordering.parent, ordering.counts)
    order = ordering.order[np.argsort(top, kind="stable")]
    widths = np.bincount(top, minlength=pattern.size)
    tops = widths.nonzero()[0]
    widths = widths[tops]
    above = ordering.parent[tops]
    parent = np.where(above >= 0, np.searchsorted(tops, top[above]), -1)

    entries = _symbolic.permuted_entries(
        pattern.indptr, pattern.indices, inverse_permutation(order)
    )
    # Below its own columns a supernode has at most the rows of its parent column.
    capacity = pattern.size + int(ordering.counts[above[above >= 0]].sum())
    first = offsets_of(widths)
    row_start, rows = _symbolic.supernode_rows(first, parent, entries[0], entries[1], capacity)
    first, row_start, height = _symbolic.cut_into_panels(first, row_start)
    update_start, updates, cost = _symbolic.list_updates(first, row_start, height, rows)
    return Structure(
        order,
        np.where(order < pattern.n_negative, -1.0, 1.0),
        first,
        row_start,
        height,
        offsets_of((first[1:] - first[:-1]) * height),
        update_start,
        cost,
        rows,
        updates,
        *entries,
        pattern.indptr[order],
    )
