"""The P of standard form. Its diagonal only changes the weights G; the rest is a coupling."""

from ..linalg._vector import plus_product
from ..linalg.types import Floats
from ..newton._coupling import Coupling
from ._point import curved_weights

# A free variable with this much curvature of its own needs no other weight.
FIRM_CURVATURE = 1e-6


class Hessian:
    def __init__(self, diagonal: Floats, coupling: Coupling | None) -> None:
        self.diagonal, self.coupling = diagonal, coupling
        self._own = diagonal
        if coupling:  # together these variables may have no curvature
            self._own = diagonal.copy()
            self._own[coupling.columns] = 0

    def times(self, multiple: float) -> "Hessian":
        return Hessian(multiple * self.diagonal, self.coupling and self.coupling.times(multiple))

    def gradient(self, c: Floats, x: Floats) -> Floats:
        gradient = plus_product(c, self.diagonal, x)
        if self.coupling:
            self.coupling.add_product(x, gradient)
        return gradient

    def weights(self, G: Floats, n_free: int) -> Floats:
        """1 / (P + Z/X), from an LP's weights X/Z. Those of free variables then never change."""
        return curved_weights(G, self.diagonal, self._own, n_free, FIRM_CURVATURE)
