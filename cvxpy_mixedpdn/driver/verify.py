"""Judge points and certificates on a model as it was given. Every status rests on this module.

Each violation is measured against the terms of its own row or column, so that one huge number
elsewhere cannot hide it.
"""

from typing import NamedTuple

import numpy as np

from ..linalg._vector import max_norm
from ..linalg.arrays import Floats
from ..transforms.far_limits import cutoffs
from ..transforms.model import Model, Solution
from ._verify import admissible, tighten, violation

# Terms that are large only because they cancel count up to this multiple of the largest datum.
MAX_TERMS_MULTIPLE = 10.0
ROUNDING = 1e-15
# Where even the smaller data are in the millions, zero is resolved to this share of them.
UNIT_SHARE = 1e-4
# A limit this many times further off than the size of what it limits has no multiplier.
FAR = 1e6
# A certificate must rule out every point up to this multiple of the best one found.
CERTIFIED_REACH = 1e6
CERTIFICATE_ROUNDING = 1e-13


class Checked(NamedTuple):
    x: Floats
    y: Floats
    z: Floats
    primal: float
    dual: float
    gap: float

    @property
    def error(self) -> float:
        total = self.primal + self.dual + self.gap
        return max(self.primal, self.dual, self.gap) if total < np.inf else np.inf


class Verifier:
    def __init__(self, model: Model) -> None:
        self.model, self.cutoffs = model, cutoffs(model)
        limits = abs(np.concatenate([model.row_lower, model.row_upper, model.lower, model.upper]))
        limits = limits[(limits > 0) & (limits < self.cutoffs[0])]
        self._cost_sizes = abs(model.c)
        costs = self._cost_sizes[model.c != 0]
        self._largest_limit, self._largest_cost = max(max_norm(limits), 1.0), max_norm(costs) or 1.0
        # What counts as "1" where a row, a column or the objective has no size of its own.
        self._row_unit = _unit(limits, self._largest_limit)
        self._cost_unit = min(_unit(costs, self._largest_cost), self._largest_cost)
        # The bounds, tightened by the rows with one entry. They may cross.
        self.simple_bounds = model.lower.copy(), model.upper.copy()
        tighten(model.A, model.row_lower, model.row_upper, *self.simple_bounds)

    def within_bounds(self, x: Floats) -> Floats:
        lower, upper = self.simple_bounds
        x = np.minimum(np.maximum(x, lower), upper)
        return np.minimum(np.maximum(x, self.model.lower), self.model.upper)

    def primal_error(self, x: Floats) -> float:
        """`x` must be within its bounds."""
        return self._violation(x, *self.model.A.sized_dot(x))

    def check(self, solution: Solution) -> Checked:
        """Put x within its bounds and y within its signs, then measure the three errors."""
        model, x = self.model, self.within_bounds(solution.x)
        sums, row_terms = model.A.sized_dot(x)
        one = self._row_unit
        limits = model.row_lower, model.row_upper
        y, y_slack = admissible(solution.y, sums, *limits, row_terms, one, FAR)
        Aty, column_terms = model.A.sized_tdot(y)
        reduced = model.c - Aty
        z, z_slack = admissible(reduced, x, model.lower, model.upper, x, one, FAR)
        cap = MAX_TERMS_MULTIPLE * self._largest_cost
        dual = violation(reduced, z, z, self._cost_sizes + column_terms, self._cost_unit, cap)

        # The two terms sum to the gap; in absolute value they cannot cancel.
        gap = abs(y_slack + z_slack) + abs(float((reduced - z) @ x))
        unit = self._row_unit * self._cost_unit
        noise = ROUNDING * min(abs(y) @ row_terms, FAR * (unit + self._cost_sizes @ abs(x)))
        gap = float((gap - noise) / (unit + abs(model.c @ x)))
        return Checked(x, y, z, self._violation(x, sums, row_terms), dual, max(gap, 0.0))

    def _violation(self, x: Floats, sums: Floats, terms: Floats) -> float:
        model, largest = self.model, self._largest_limit
        if len(self.cutoffs) > 1:  # a stand-in for "no limit" counts only once it is reached
            largest = max(
                largest,
                _largest_reached(x, model.lower, model.upper),
                _largest_reached(sums, model.row_lower, model.row_upper),
            )
        cap = MAX_TERMS_MULTIPLE * largest
        return violation(sums, model.row_lower, model.row_upper, terms, self._row_unit, cap)

    def farkas_certificate(self, y: Floats, near: Floats) -> Floats | None:
        """y within its signs, if with z = -A'y the limits sum to more than y'A x + z'x = 0.

        `near` is the least infeasible point known, which tells what size x has.
        """
        model = self.model
        y = np.where(np.isinf(np.where(y > 0, model.row_lower, model.row_upper)), 0.0, y)
        Aty, terms = model.A.sized_tdot(y)
        z = np.where(abs(Aty) > CERTIFICATE_ROUNDING * terms, -Aty, 0.0)
        bounds = np.where(z > 0, model.lower, model.upper)
        reach = CERTIFIED_REACH * (1 + abs(near))
        bounds = np.where(z > 0, np.maximum(bounds, -reach), np.minimum(bounds, reach))
        limits = np.where(y > 0, model.row_lower, np.where(y < 0, model.row_upper, 0.0))
        value = y @ limits + z @ bounds
        size = abs(y) @ abs(limits) + abs(z) @ abs(bounds) + terms @ abs(near)
        return y / abs(y).max() if value > CERTIFICATE_ROUNDING * size else None

    def improving_ray(self, direction: Floats, near: Floats) -> Floats | None:
        """`direction` within its signs, if it lowers the cost and no limit ever stops it.

        `near` holds multipliers that tell what size y has.
        """
        model, (lower, upper) = self.model, self.simple_bounds
        d = np.where(np.isinf(np.where(direction > 0, upper, lower)), direction, 0.0)
        sums, terms = model.A.sized_dot(d)
        resisted = np.isfinite(np.where(sums > 0, model.row_upper, model.row_lower))
        excess = np.where(resisted & (abs(sums) > CERTIFICATE_ROUNDING * terms), abs(sums), 0.0)
        gain = -(model.c @ d) - CERTIFIED_REACH * (excess @ (1 + abs(near)))
        size = self._cost_sizes @ abs(d) + terms @ abs(near)
        return d / abs(d).max() if gain > CERTIFICATE_ROUNDING * size else None


def _unit(sizes: Floats, largest: float) -> float:
    if largest * UNIT_SHARE <= 1:
        return 1.0
    quartile = (len(sizes) - 1) // 4
    return max(1.0, UNIT_SHARE * float(np.partition(sizes, quartile)[quartile]))


def _largest_reached(values: Floats, lower: Floats, upper: Floats) -> float:
    """The size of the largest limit that a value is at least half way to."""
    limits = abs(np.where(values > 0, upper, lower))
    return float(limits[limits <= 2 * abs(values)].max(initial=0))
