"""The cones of a model that is checked. Each of their columns is the slack of one equation.

A point's own slacks are not read. They are computed from the rest of x, and then raised
until they lie in their cone. So all that a cone is violated by shows in its rows.
"""

import numpy as np

from ..linalg.types import Floats
from ..model.model import Model
from .units import Units


class Slacks:
    def __init__(self, model: Model) -> None:
        assert model.cones is not None
        self.columns, self._kind = model.cones
        self.rows = model.A.S.first_entries(self.columns)[0]
        self._model = model
        self.centre, kind = self._kind.centre, self._kind
        triples = self.rows[kind.second_order.size :].reshape(-1, 3).astype(np.int64)
        # The rows y and z of each y log(z / y).
        self.logarithms = triples[kind.nonsymmetric.exponents == 0, 1:].T

    def sized_dot(self, x: Floats) -> tuple[Floats, Floats]:
        """A x and its terms, once the slacks are written into `x`."""
        x[self.columns] = 0
        sums, terms = self._model.A.sized_dot(x)
        limits = self._model.row_upper[self.rows]
        wanted, sizes = sums[self.rows] - limits, terms[self.rows]
        sizes += abs(wanted)
        x[self.columns] = slacks = self._kind.raised(wanted, sizes)
        sums[self.rows], terms[self.rows] = limits - (slacks - wanted), sizes
        return sums, terms

    def far_violation(self, x: Floats, sums: Floats, doubt: Floats, reach: Floats) -> float:
        """That of t^2 >= |r|^2 if each row is off by its `doubt`, relative to the limits' `reach`.

        Far enough out, t >= |(t, 1)| holds to any tolerance, though it is never true.
        """
        kind, first = self._kind.second_order, self._kind.second_order.starts[:-1]
        slacks = (x[self.columns] - (self._model.row_upper - sums)[self.rows])[: kind.size]
        second = first + kind.rotated
        p, q = self.rows[first], self.rows[second]
        at_stake = abs(slacks[first]) * doubt[q] + abs(slacks[second]) * doubt[p]
        return float(
            ((at_stake - kind.determinants(slacks)) / (reach[p] * reach[q])).max(initial=0)
        )

    def endless_violation(self, x: Floats, sums: Floats, units: Floats) -> float:
        """The largest y whose z is not positive. Far enough out, exp(x) <= 0 would seem to hold."""
        values = sums - self._model.row_upper
        values[self.rows] += x[self.columns]
        y, z = self.logarithms
        return float((values[y] / units[y])[values[z] <= 0].max(initial=0))

    def admissible(self, y: Floats) -> Floats:
        """With the multipliers of the cones' rows in the cones."""
        y = y.copy()
        y[self.rows] = self._kind.dual.raised(y[self.rows])
        return y

    def products(self, x: Floats, y: Floats) -> float:
        """What slack the cones have at their multipliers."""
        products = x[self.columns] * y[self.rows]
        return float(abs(np.add.reduceat(products, self._kind.starts[:-1])).sum())

    def misalignment(self, x: Floats, y: Floats, units: Units) -> float:
        """The mean angle between a slack and the one that its multipliers call for.

        Along a curved boundary, the objective changes only by the square of that.
        """
        kind = self._kind.second_order
        heads, own = self.rows[kind.starts[:-1]], slice(kind.size)
        least = float(units.rows[heads] @ units.y[heads]) or 1.0
        return kind.misalignment(x[self.columns[own]], y[self.rows[own]], least)
