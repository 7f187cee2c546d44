"""Judge points and certificates on a model as it was given. Every status rests on this module.

Each violation is measured against the terms of its own row or column, so that one huge number
elsewhere cannot hide it, and no change of units can either.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..linalg._vector import max_norm
from ..linalg.arrays import Floats
from ..linalg.blocked import with_singleton_rows
from ..linalg.extract import with_arrays
from ..linalg.memo import FORGETFUL, Memo
from ..transforms.dust import without_dust
from ..transforms.far_limits import cutoffs, without_far_limits
from ..transforms.model import Model, Solution
from ..transforms.quadratic import is_coupled
from ..transforms.scale import scaling_of
from ._verify import admissible, fine_violation, resolution, tighten, violation
from .units import Units

# Terms that are large only because they cancel count up to this multiple of the largest datum,
# and for their rounding up to the next.
FULL_TERMS, ROUNDED_TERMS = 10.0, 5e7
# The fine primal error is absolute, for a second matters however late the date: a violation may be
# this many times the tolerance, and for rounding this share of the terms as well.
FINE_SLACK, FINE_TERMS = 1e3, 1e-5
# The gap cannot be told from the rounding of its terms, which is forgiven up to a limit.
ROUNDING, MOST_NOISE = 1e-15, 2e-7
# A limit this many times further off than the size of what it limits has no multiplier.
FAR = 1e6
# An objective keeps all its digits down to this share of its unit.
SMALL_OBJECTIVE = 1e-4

# A certificate is exact for a matrix whose entries each differ from the model's by this share.
CERTIFICATE_ERROR = 1e-12
# What it leaves beyond rounding must not matter up to this multiple of the best point found.
CERTIFIED_REACH = 1e6
CERTIFICATE_ROUNDING = 1e-14


class Checked(NamedTuple):
    x: Floats
    y: Floats
    z: Floats
    primal: float
    dual: float
    gap: float
    # Stricter measures, which the solve tries to meet too.
    fine_primal: float  # as if the terms were small, but for their rounding
    fine_gap: float  # relative to the objective itself, even where that is far below its unit

    @property
    def error(self) -> float:
        total = self.primal + self.dual + self.gap
        return max(self.primal, self.dual, self.gap) if total < np.inf else np.inf

    @property
    def fine_error(self) -> float:
        return max(self.error, self.fine_primal, self.fine_gap)


class Verifier:
    def __init__(self, model: Model, memo: Memo = FORGETFUL) -> None:
        """Points are judged on `given`; certificates on `model`, which is that without dust."""
        given, model = model, without_dust(model, memo)
        has_dust = model is not given
        if not is_coupled(model.P):  # otherwise its columns form a border, which is sparse
            model = replace(model, A=memo.get(partial(with_arrays, model.A), "arrays", model.A))
        self._given = given if has_dust else model
        self.model, self.cutoffs = model, cutoffs(model)
        self._cost_sizes = abs(model.c)
        # The bounds, tightened by the rows with one entry. They may cross.
        self.simple_bounds = model.lower.copy(), model.upper.copy()
        tighten(with_singleton_rows(model.A), model.row_lower, model.row_upper, *self.simple_bounds)
        scaling = memo.get(lambda: scaling_of(model.A), "units", model.A)
        self._meant = without_far_limits(model, self.cutoffs[0])
        self.units = Units(self._meant, scaling)
        self._fine_unit = FINE_SLACK * np.minimum(self.units.rows, 1) + FINE_TERMS * self.units.rows

    def within_bounds(self, x: Floats) -> Floats:
        lower, upper = self.simple_bounds
        x = np.minimum(np.maximum(x, lower), upper)
        return np.minimum(np.maximum(x, self.model.lower), self.model.upper)

    def primal_errors(self, x: Floats) -> tuple[float, float]:
        """The usual and the fine one. `x` must be within its bounds."""
        return self._violations(x, *self._given.A.sized_dot(x))

    def check(self, solution: Solution) -> Checked:
        """Put x within its bounds and y within its signs, then measure the three errors."""
        model, units, x = self._given, self.units, self.within_bounds(solution.x)
        sums, row_terms = model.A.sized_dot(x)
        limits = model.row_lower, model.row_upper
        y, y_slack = admissible(solution.y, sums, *limits, row_terms, units.rows, FAR)
        Aty, column_terms = model.A.sized_tdot(y)
        reduced, column_terms = model.c - Aty, column_terms + self._cost_sizes
        value, gap_terms = float(model.c @ x), float(abs(y) @ row_terms)
        slope, largest = value, units.largest_cost
        if model.P is not None:
            Px, curved_terms = model.P.sized_dot(x)
            reduced, column_terms = reduced + Px, column_terms + curved_terms
            value, gap_terms = value + float(Px @ x) / 2, gap_terms + float(curved_terms @ abs(x))
            slope, largest = slope + float(Px @ x), max(largest, max_norm(Px / units.costs))
        z, z_slack = admissible(reduced, x, model.lower, model.upper, x, units.x, FAR)
        caps = FULL_TERMS * largest, ROUNDED_TERMS * largest
        dual = violation(reduced, z, z, column_terms, units.costs, *caps)

        # The two terms sum to the gap; in absolute value they cannot cancel.
        # The second is (reduced - z)'x, summed by rows, whose rounding is far smaller.
        gap = abs(y_slack + z_slack) + abs(slope - float(y @ sums + z @ x))
        unit = resolution(units.objective)
        noise = min(ROUNDING * gap_terms, MOST_NOISE * (unit + abs(value)))
        gap = max(float(gap - noise), 0.0)
        seen = min(abs(value), abs(value + model.offset))
        gaps = gap / (unit + abs(value)), gap / (SMALL_OBJECTIVE * unit + seen)
        primal, fine_primal = self._violations(x, sums, row_terms)
        return Checked(x, y, z, primal, dual, gaps[0], fine_primal, gaps[1])

    def _violations(self, x: Floats, sums: Floats, terms: Floats) -> tuple[float, float]:
        model, units = self.model, self.units
        largest = self._largest_limit(x, sums)
        caps = FULL_TERMS * largest, ROUNDED_TERMS * largest
        rows = sums, model.row_lower, model.row_upper, terms
        usual = violation(*rows, units.rows, *caps)
        return usual, max(usual, fine_violation(*rows, self._fine_unit, FINE_TERMS))

    def _largest_limit(self, x: Floats, sums: Floats) -> float:
        """In units. A stand-in for "no limit" counts only once it is reached."""
        model, units = self.model, self.units
        if len(self.cutoffs) == 1:
            return units.largest_limit
        return max(
            units.largest_limit,
            _largest_reached(x, model.lower, model.upper, units.x),
            _largest_reached(sums, model.row_lower, model.row_upper, units.rows),
        )

    def farkas_certificate(self, y: Floats, near: Floats) -> Floats | None:
        """y within its signs, if with z = -A'y the limits sum to more than y'A x + z'x = 0.

        `near` is the least infeasible point known, which tells what size x has.
        """
        reached = self._largest_limit(near, self.model.A.dot(near)) > self.units.largest_limit
        model = self.model if reached else self._meant
        y = np.where(np.isinf(np.where(y > 0, model.row_lower, model.row_upper)), 0.0, y)
        return y / abs(y).max() if self._farkas_holds(model, y, near) else None

    def _farkas_holds(self, model: Model, y: Floats, near: Floats) -> bool:
        Aty, terms = model.A.sized_tdot(y)
        z = np.where(abs(Aty) > CERTIFICATE_ROUNDING * terms, -Aty, 0.0)
        bounds = np.where(z > 0, model.lower, model.upper)
        reach = CERTIFIED_REACH * (self.units.x + abs(near))
        cancels = abs(z) <= CERTIFICATE_ERROR * terms
        near_bounds = np.where(z > 0, np.maximum(bounds, -reach), np.minimum(bounds, reach))
        bounds = np.where(cancels, near_bounds, bounds)
        limits = np.where(y > 0, model.row_lower, np.where(y < 0, model.row_upper, 0.0))
        value = y @ limits + z @ bounds
        size = abs(y) @ abs(limits) + abs(z) @ abs(bounds) + terms @ abs(near)
        return bool(value > CERTIFICATE_ROUNDING * size)

    def proves_beyond(self, certificate: Floats, near: Floats, tol: float) -> bool:
        """Whether it leaves no point whose fine primal error is within `tol`."""
        model = self.model
        allowed = tol * (self._fine_unit + FINE_TERMS * model.A.sized_dot(near)[1])
        widened = replace(
            model, row_lower=model.row_lower - allowed, row_upper=model.row_upper + allowed
        )
        return self._farkas_holds(widened, certificate, near)

    def improving_ray(self, direction: Floats, near: Floats) -> Floats | None:
        """`direction` within its signs, if it lowers the cost and no limit ever stops it.

        `near` holds multipliers that tell what size y has.
        """
        model, (lower, upper) = self.model, self.simple_bounds
        d = np.where(np.isinf(np.where(direction > 0, upper, lower)), direction, 0.0)
        sums, terms = model.A.sized_dot(d)
        resisted = np.isfinite(np.where(sums > 0, model.row_upper, model.row_lower))
        excess = np.where(resisted & (abs(sums) > CERTIFICATE_ROUNDING * terms), abs(sums), 0.0)
        if (excess > CERTIFICATE_ERROR * terms).any():
            return None
        gain = -(model.c @ d) - CERTIFIED_REACH * (excess @ (self.units.y + abs(near)))
        size = self._cost_sizes @ abs(d) + terms @ abs(near)
        return d / abs(d).max() if gain > CERTIFICATE_ROUNDING * size else None


def _largest_reached(values: Floats, lower: Floats, upper: Floats, units: Floats) -> float:
    """In units, the largest limit that a value is at least half way to."""
    limits = abs(np.where(values > 0, upper, lower))
    return float((limits / units)[limits <= 2 * abs(values)].max(initial=0))
