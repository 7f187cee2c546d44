"""Scale a model with cones. A cone's columns must share one factor, but for its p and q.

A part of the matrix that no entry joins to the rest can be scaled as a whole, by any factor. The t
of |r| <= t is often such a part. It takes the factor that suits r.
"""

import numpy as np

from ..blocks._find_blocks import joined_rows
from ..blocks.matrix import Matrix
from ..cones.product import Cones
from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints, Mask
from .scale import Scaling, scaling_of


def scaling_with(A: Matrix, cones: Cones | None) -> Scaling:
    """Powers of two."""
    rows, columns = scaling = scaling_of(A)
    if cones is None:
        return scaling
    kind, (of_row, of_column) = cones.kind, parts_of(A)
    exponents, parts = np.log2(columns[cones.columns]), of_column[cones.columns]
    is_head, has_tail = kind.centre > 0, _has_tail(A, cones, of_column)
    wanted = np.repeat(np.rint(_tail_means(cones, exponents)), kind.sizes)
    p = kind.starts[:-1][kind.rotated]
    # Of p and q, one that is joined to a tail keeps its factor, if the other can make up for it.
    excess = (exponents - wanted) * has_tail[parts]
    joined = np.maximum(1.0 * has_tail[parts[p]] + has_tail[parts[p + 1]], 1)
    apart = np.rint((excess[p] - excess[p + 1]) / joined)
    wanted[p] += apart
    wanted[p + 1] -= apart

    free = is_head & ~has_tail[parts]
    sums = np.bincount(parts[free], (wanted - exponents)[free], len(has_tail))
    shifts = np.exp2(np.rint(sums / np.maximum(np.bincount(parts[free], None, len(sums)), 1)))
    columns = columns * shifts[of_column]
    columns[cones.columns] = np.exp2(wanted)
    return Scaling(rows / shifts[of_row], columns)


def _tail_means(cones: Cones, values: Floats) -> Floats:
    is_tail, heads = cones.kind.centre <= 0, cones.kind.starts[:-1]
    counts = np.add.reduceat(1.0 * is_tail, heads)
    return np.add.reduceat(values * is_tail, heads) / np.maximum(counts, 1)


def _has_tail(A: Matrix, cones: Cones, of_column: Ints) -> Mask:
    """By part."""
    found = np.zeros(A.n_rows + 1 + A.n_cols, bool)
    found[of_column[cones.columns[cones.kind.centre <= 0]]] = True
    return found


def parts_of(A: Matrix) -> tuple[Ints, Ints]:
    """A number for each row and each column, the same for those that entries connect."""
    S, m, n = A.S, A.n_rows, A.n_cols
    if A.arrays:  # one more row and one more column stand for all of them
        columns, rows = A.meets_arrays().nonzero()[0], np.append(A.L.row_counts().nonzero()[0], m)
        S = S.above(Csc.from_entries(1, n, 0 * columns, columns, np.ones(len(columns))))
        S = S.beside(Csc.from_entries(m + 1, 1, rows, 0 * rows, np.ones(len(rows))))
    filled = S.column_counts().nonzero()[0]
    of_row, of_column = np.arange(S.n_rows), m + 1 + np.arange(S.n_cols)
    if len(filled):
        of_row = joined_rows(S, filled, np.ones(S.n_rows, np.uint8))
        of_column[filled] = of_row[S.first_entries(filled)[0]]
    return of_row[:m], of_column[:n]
