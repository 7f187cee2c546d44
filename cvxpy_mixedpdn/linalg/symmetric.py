"""How far rounding may have moved the entries of a symmetric matrix."""

import numpy as np

from ._csc import Csc
from ._symmetric import diagonal_of
from .types import Floats

# The relative error of a number written with six digits. It covers sums made in float32 too.
ROUNDING = 5e-6
# What cancellation leaves of an entry that should be zero, as a fraction of the terms around it.
CANCELLATION = 1e-14
SPREAD_OF_NOISE = 1e-6


def column_of(P: Csc, entry: int) -> int:
    return int(np.searchsorted(P.indptr, entry, side="right")) - 1


def _column_maxima(P: Csc, values: Floats) -> Floats:
    """`values` has a number for each entry of P. An empty column gives zero."""
    maxima, filled = np.zeros(P.n_cols), P.column_counts() > 0
    maxima[filled] = np.maximum.reduceat(values, P.indptr[:-1][filled])
    return maxima


def noise_levels(P: Csc) -> Floats:
    """By column: the size of noise, if beside the variables coupled to it that is all it holds.

    A variable in tiny units has a tiny column too, but there the diagonal is far smaller still.
    """
    diagonal, largest = abs(diagonal_of(P)), _column_maxima(P, abs(P.data))
    levels = CANCELLATION * _column_maxima(P, diagonal[P.indices])
    is_even = (diagonal == 0) | (diagonal >= SPREAD_OF_NOISE * largest)
    return np.where((largest <= levels) & is_even, levels, 0.0)
