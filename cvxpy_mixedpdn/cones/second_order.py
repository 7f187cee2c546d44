"""The second-order cones' part of the weights."""

from typing import NamedTuple

import numpy as np

from ..linalg.types import Floats
from ._nesterov_todd import Scaling
from ._second_order import SecondOrderCones


class SecondOrderWeights(NamedTuple):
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
    def identity(cls, cones: SecondOrderCones) -> "SecondOrderWeights":
        e = cones.centre()
        return cls(*Scaling(cones, e, e, 0.0).weights())

    def ratios_to(
        self, earlier: "SecondOrderWeights", cones: SecondOrderCones
    ) -> tuple[Floats, Floats]:
        """The largest and the least eigenvalue of each block against its earlier one.

        A block is middle * (2 w w' - J). Those of two such are exp(2 d) and exp(-2 d) times the
        ratio of their middles, where cosh(d) = w'J w_earlier.
        """
        cosh = np.maximum(cones.determinants(self._w(cones) + earlier._w(cones)) / 2 - 1, 1)
        stretch, ratio = np.exp(2 * np.arccosh(cosh)), self.middle / earlier.middle
        return ratio * stretch, ratio / stretch

    def _w(self, cones: SecondOrderCones) -> Floats:
        stretch = np.repeat((self.larger / self.smaller) ** 0.25, cones.sizes)
        return (self.u * stretch + self.v / stretch) / np.sqrt(2)
