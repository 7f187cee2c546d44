"""Where a model's second-order cones are, and their part of the weights."""

from typing import NamedTuple

import numpy as np

from ..linalg.types import Floats, Ints, Mask
from ._nesterov_todd import Scaling
from ._second_order import SecondOrderCones


class Cones(NamedTuple):
    """x[columns] lies in these cones. Such a column has no bounds, and no curvature."""

    columns: Ints
    kind: SecondOrderCones

    def among(self, kept: Ints) -> "Cones":
        """In a model of these ascending columns, which include its own."""
        return self._replace(columns=np.searchsorted(kept, self.columns))

    def mask(self, n: int) -> Mask:
        found = np.zeros(n, bool)
        found[self.columns] = True
        return found


class ConeWeights(NamedTuple):
    """Each cone's block of G is  diagonal + (larger - middle) u u' - (middle - smaller) v v'.

    The last three are its eigenvalues, once a rotated cone is made plain.
    """

    diagonal: Floats
    u: Floats
    v: Floats
    larger: Floats
    middle: Floats
    smaller: Floats

    @classmethod
    def identity(cls, cones: SecondOrderCones) -> "ConeWeights":
        e = cones.centre()
        return cls(*Scaling(cones, e, e, 0.0).weights())
