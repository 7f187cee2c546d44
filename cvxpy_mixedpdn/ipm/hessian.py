"""The P of standard form. Its diagonal only changes the weights G; the rest is a coupling."""

import numpy as np

from ..linalg.types import Floats
from ..newton.coupling import Coupling

# A free variable with this much curvature of its own needs no other weight.
FIRM_CURVATURE = 1e-6


class Hessian:
    def __init__(self, diagonal: Floats, coupling: Coupling | None) -> None:
        self.diagonal, self.coupling = diagonal, coupling
        self._firm = diagonal >= FIRM_CURVATURE
        if coupling:
            self._firm[coupling.columns] = False  # together they may have none

    def times(self, multiple: float) -> "Hessian":
        return Hessian(multiple * self.diagonal, self.coupling and self.coupling.times(multiple))

    def dot(self, x: Floats) -> Floats:
        product = self.diagonal * x
        if self.coupling:
            product[self.coupling.columns] += self.coupling.dot(x[self.coupling.columns])
        return product

    def weights(self, G: Floats, n_free: int) -> Floats:
        """1 / (P + Z/X), from an LP's weights X/Z. Those of free variables then never change."""
        inverse = 1 / G
        inverse[:n_free] = np.where(self._firm[:n_free], 0, inverse[:n_free])
        return 1 / (inverse + self.diagonal)
