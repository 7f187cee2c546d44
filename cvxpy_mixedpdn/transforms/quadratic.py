"""What the transforms do with P. A column is *curved* if it has an entry there."""

import numpy as np
import scipy.sparse as sp

from ..ipm.hessian import Hessian
from ..linalg._csc import Csc, offsets_of
from ..linalg.arrays import Floats, Ints, Mask
from ..newton.coupling import Coupling
from ._scale import typical_size
from .model import Model


def curved_columns(model: Model) -> Mask:
    return np.zeros(model.A.n_cols, bool) if model.P is None else model.P.column_counts() > 0


def is_coupled(P: Csc | None) -> bool:
    """Whether it has entries off the diagonal."""
    return P is not None and bool(P.column_counts().max() > 1)


def diagonal_of(P: Csc) -> Floats:
    columns, diagonal = _entry_columns(P), np.zeros(P.n_cols)
    on = P.indices == columns
    diagonal[columns[on]] = P.data[on]
    return diagonal


def from_diagonal(diagonal: Floats) -> Csc | None:
    rows = diagonal.nonzero()[0]
    if len(rows) == 0:
        return None
    offsets = offsets_of((diagonal != 0).astype(np.int64))
    return Csc(len(diagonal), offsets, rows.astype(np.int32), diagonal[rows])


def restricted(P: Csc, kept: Ints) -> Csc | None:
    """To these ascending rows and columns."""
    if len(kept) < P.n_cols:
        P = P.take(kept).take_rows(kept, Csc.unit_columns(len(kept), kept[:0], np.empty(0)), False)
    return P if P.nnz else None


def typical_sizes(limits: Floats, costs: Floats, curvatures: Floats | None) -> tuple[float, float]:
    """Of x and of the gradient, in a scaled problem."""
    if curvatures is None:
        return typical_size(limits), typical_size(costs)
    curved = curvatures > 0
    x_size = typical_size(limits if limits.any() else costs[curved] / curvatures[curved])
    return x_size, typical_size(np.maximum(abs(costs), x_size * curvatures))


def hessian_of(P: Csc, columns: Ints, scale: Floats) -> Hessian:
    """For these columns in this order, so scaled. Any beyond P's own are slacks."""
    own = (columns < P.n_cols).nonzero()[0]
    diagonal = np.zeros(len(columns))
    diagonal[own] = diagonal_of(P)[columns[own]] * scale[own] ** 2
    coupled = own[P.column_counts()[columns[own]] > 1]
    if len(coupled) == 0:
        return Hessian(diagonal, None)
    place = np.full(P.n_cols, -1, np.int32)
    place[columns[coupled]] = np.arange(len(coupled))
    block = P.take(columns[coupled])
    rows, within = place[block.indices], _entry_columns(block)
    above = (rows >= 0) & (rows < within)
    counts = np.bincount(within[above], minlength=len(coupled))
    upper = Csc(len(coupled), offsets_of(counts), rows[above], block.data[above])
    lower = _sorted_transpose(upper).scaled(scale[coupled], scale[coupled])
    return Hessian(diagonal, Coupling(coupled, lower) if lower.nnz else None)


def _sorted_transpose(matrix: Csc) -> Csc:
    """Unlike `Csc.transposed`, this takes columns whose rows are in any order."""
    rows = sp.csc_array((matrix.data, matrix.indices, matrix.indptr), (matrix.n_cols,) * 2).tocsr()
    return Csc(
        matrix.n_cols, rows.indptr.astype(np.int64), rows.indices.astype(np.int32), rows.data
    )


def _entry_columns(matrix: Csc) -> Ints:
    return np.repeat(np.arange(matrix.n_cols, dtype=np.int32), matrix.column_counts())
