"""What the transforms do with P. A column is *curved* if it has an entry there."""

import numpy as np

from ..ipm.hessian import Hessian
from ..linalg._csc import Csc, offsets_of
from ..linalg._symmetric import diagonal_of
from ..linalg.types import Floats, Ints, Mask
from ..model.model import Model
from ..newton._coupling import Coupling
from ._quadratic import strictly_below
from ._scale import typical_size


def curved_columns(model: Model) -> Mask:
    return np.zeros(model.A.n_cols, bool) if model.P is None else model.P.column_counts() > 0


def coupled_columns(model: Model) -> Mask:
    return np.zeros(model.A.n_cols, bool) if model.P is None else model.P.column_counts() > 1


def is_coupled(P: Csc | None) -> bool:
    """Whether it has entries off the diagonal."""
    return P is not None and bool(P.column_counts().max() > 1)


def from_diagonal(diagonal: Floats) -> Csc | None:
    rows = diagonal.nonzero()[0]
    if len(rows) == 0:
        return None
    offsets = offsets_of((diagonal != 0).astype(np.int64))
    return Csc(len(diagonal), offsets, rows.astype(np.int32), diagonal[rows])


def restricted(P: Csc, kept: Ints) -> Csc | None:
    """To these ascending rows and columns."""
    if len(kept) < P.n_cols:
        P = P.take(kept).take_rows(kept)
    return P if P.nnz else None


def typical_sizes(limits: Floats, costs: Floats, curvatures: Floats | None) -> tuple[float, float]:
    """Of x and of the gradient, in a scaled problem."""
    if curvatures is None:
        return typical_size(limits), typical_size(costs)
    x_size = typical_size(limits)
    if not limits.any() and costs.any():  # as far as a typical cost pushes a curved variable
        curved = curvatures > 0
        pushes = costs[curved] if costs[curved].any() else typical_size(costs)
        x_size = typical_size(pushes / curvatures[curved])
    return x_size, typical_size(np.maximum(abs(costs), x_size * curvatures))


def hessian_of(P: Csc, columns: Ints, scale: Floats) -> Hessian:
    """For these columns in this order, so scaled. Any beyond P's own are slacks."""
    own = (columns < P.n_cols).nonzero()[0]
    diagonal = np.zeros(len(columns))
    diagonal[own] = diagonal_of(P)[columns[own]] * scale[own] ** 2
    coupled = own[P.column_counts()[columns[own]] > 1]
    if len(coupled) == 0:
        return Hessian(diagonal, None)
    kept = columns[coupled]
    ascending = np.sort(kept)
    block = restricted(P, ascending)
    assert block is not None
    if not np.array_equal(kept, ascending):
        order = np.searchsorted(ascending, kept)
        block = block.take(order).with_rows_in(order)
    lower = strictly_below(block, scale[coupled])
    return Hessian(diagonal, Coupling(coupled, lower) if lower.nnz else None)
