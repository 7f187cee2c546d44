"""The entries of P off its diagonal, C. The columns that they couple join the border:

[ -(1/G_b + C)   A_b'   ]
[      A_b       A G A' ]
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from ..cholesky.protocol import Pattern
from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Floats, Ints

# A row with only coupled columns has no diagonal in A G A'. It gets this fraction of their weight.
COUPLED_REGULARIZATION = 1e-10
DENSE_FRACTION = 0.4  # from which BLAS multiplies faster


class Coupling:
    def __init__(self, columns: Ints, lower: Csc) -> None:
        """`lower` is the strict lower triangle of C on these ascending columns."""
        self.columns, self.lower = columns, lower

    def times(self, multiple: float) -> "Coupling":
        lower = self.lower
        scaled = Csc(lower.n_rows, lower.indptr, lower.indices, multiple * lower.data)
        return Coupling(self.columns, scaled)

    def dot(self, x: Floats) -> Floats:
        """C x, on its own columns."""
        if self._dense is not None:
            return blas.dsymv(1.0, self._dense, x, lower=True)
        below, above = self.lower.both_dots(x, x)
        return below + above

    @cached_property
    def _dense(self) -> Floats | None:
        lower, size = self.lower, len(self.columns)
        if lower.nnz < DENSE_FRACTION * size**2 / 2:
            return None
        return sp.csc_array((lower.data, lower.indices, lower.indptr), (size, size)).toarray("F")


def pattern_key(coupling: Coupling | None) -> tuple[Ints | None, ...]:
    """What an analysis depends on."""
    if coupling is None:
        return (None,)
    return coupling.columns, coupling.lower.indptr, coupling.lower.indices


class CoupledBorder:
    """Widens the pattern and the values of a bordered matrix by -C."""

    def __init__(self, coupling: Coupling, border: Ints, pattern: Pattern) -> None:
        self._nodes, lower = np.searchsorted(border, coupling.columns), coupling.lower
        own, added = np.diff(pattern.indptr), np.zeros(pattern.size, np.int64)
        added[self._nodes] = lower.column_counts()
        indptr = offsets_of(own + added)
        # In a column the diagonal comes first, then C, then the rows of A.
        self._own_places = np.arange(len(pattern.indices)) + np.repeat(np.cumsum(added), own)
        self._own_places[pattern.indptr[:-1]] = indptr[:-1]
        self._added = np.ones(indptr[-1], bool)
        self._added[self._own_places] = False
        indices = np.empty(indptr[-1], np.int32)
        indices[self._own_places], indices[self._added] = (
            pattern.indices,
            self._nodes[lower.indices],
        )
        self.pattern = Pattern(indptr, indices, pattern.n_negative)
        self._values = np.empty(indptr[-1])
        self.take_values(coupling)

    def take_values(self, coupling: Coupling) -> None:
        """Of a coupling with the same pattern."""
        self._coupling = coupling
        self._values[self._added] = -coupling.lower.data

    def widened(self, values: Floats) -> Floats:
        self._values[self._own_places] = values
        return self._values

    def dot(self, u: Floats) -> Floats:
        """C u, on the border."""
        product = np.zeros(len(u))
        product[self._nodes] = self._coupling.dot(u[self._nodes])
        return product
