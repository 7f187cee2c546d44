"""The entries of P off its diagonal, C. The columns that they couple join the border:

[ -(1/G_b + C)   A_b'   ]
[      A_b       A G A' ]
"""

import numpy as np

from ..cholesky.protocol import Pattern
from ..linalg._csc import offsets_of
from ..linalg.types import Floats, Ints
from ._coupling import Coupling

# A row with only coupled columns has no diagonal in A G A'. It gets this fraction of their weight.
COUPLED_REGULARIZATION = 1e-10


def pattern_key(coupling: Coupling | None) -> tuple[Ints | None, ...]:
    """What an analysis depends on."""
    if coupling is None:
        return (None,)
    return coupling.columns, coupling.lower.indptr, coupling.lower.indices


class CoupledBorder:
    """Widens the pattern and the values of a bordered matrix by -C."""

    def __init__(self, coupling: Coupling, border: Ints, pattern: Pattern) -> None:
        self.nodes, lower = np.searchsorted(border, coupling.columns), coupling.lower
        own, added = np.diff(pattern.indptr), np.zeros(pattern.size, np.int64)
        added[self.nodes] = lower.column_counts()
        indptr = offsets_of(own + added)
        # In a column the diagonal comes first, then C, then the rows of A.
        self._own_places = np.arange(len(pattern.indices)) + np.repeat(np.cumsum(added), own)
        self._own_places[pattern.indptr[:-1]] = indptr[:-1]
        self._added = np.ones(indptr[-1], bool)
        self._added[self._own_places] = False
        indices = np.empty(indptr[-1], np.int32)
        indices[self._own_places], indices[self._added] = (
            pattern.indices,
            self.nodes[lower.indices],
        )
        self.pattern = Pattern(indptr, indices, pattern.n_negative)
        self._values = np.empty(indptr[-1])
        self.take_values(coupling)

    def take_values(self, coupling: Coupling) -> None:
        """Of a coupling with the same pattern."""
        self.coupling = coupling
        self._values[self._added] = -coupling.multiple * coupling.lower.data

    def widened(self, values: Floats) -> Floats:
        self._values[self._own_places] = values
        return self._values
