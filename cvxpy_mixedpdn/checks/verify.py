"""Measure the errors of a point on the model as it was given. `optimal` rests on this module.

Each residual is measured against the terms of its own row or column, so that one huge number
elsewhere cannot hide it. The gap is what all of them together can do to the objective.
"""

import math
from typing import NamedTuple

import numpy as np

from ..linalg._symmetric import diagonal_of
from ..linalg.types import Floats
from ..model.model import Model, Solution
from ..transforms.scale import Scaling
from ._charges import ROUNDING, column_charges, repair_costs, row_charges
from ._residuals import FINEST_FRACTION, admissible, fine_violation, resolution, tighten, violation
from .cones import Slacks
from .domains import within_domains
from .units import DataSizes, Units

# Terms that are large only because they cancel count up to this multiple of the largest limit.
FULL_TERMS = 10.0
# A reduced cost above this fraction of the least cost may be a cost that the point has ignored.
HIDDEN_COST = 0.01
# Rounding may move the objective by this multiple of the tolerance: no iteration can lessen it.
ROUNDING_ALLOWANCE = 20.0
# What people read, a violation in their own units or the digits of x and y, aims at this multiple
# of the tolerance. For its rounding, a violation may be the next fraction of the terms as well.
FINE_SLACK, FINE_TERMS = 1e3, 1e-5


class Checked(NamedTuple):
    x: Floats
    y: Floats
    z: Floats
    primal: float
    dual: float
    # The objective's relative error, in two parts.
    charges: float  # what slacks, violations and reduced costs account for
    rounding: float  # the objectives' difference as computed, or their expected rounding if more
    # Stricter measures, which the solve tries to meet too.
    fine_primal: float  # as if the terms were small, but for their rounding
    fine_gap: float  # relative to the objective itself, even where that is far below its unit
    undecided: float  # how far x and y have yet to move, in their units

    @property
    def gap(self) -> float:
        return max(self.charges, self.rounding)

    @property
    def error(self) -> float:
        errors = self.primal, self.dual, self.charges, self.rounding / ROUNDING_ALLOWANCE
        return max(errors) if sum(errors) < np.inf else np.inf

    @property
    def fine_error(self) -> float:
        return max(self.error, self.fine_primal, self.fine_gap, self.undecided / FINE_SLACK)


class Verifier:
    def __init__(self, model: Model, scaling: Scaling) -> None:
        """`scaling` brings the entries of A near 1. It only tells what size each line has."""
        self.model, limits = model, (model.row_lower, model.row_upper)
        # The bounds, tightened by the rows with one entry. They may cross.
        lower, upper = self.simple_bounds = model.lower.copy(), model.upper.copy()
        tighten(model.A.with_singleton_rows(), *limits, lower, upper)
        self.slacks = Slacks(model) if model.cones else None
        if self.slacks:
            lower[self.slacks.columns], upper[self.slacks.columns] = -np.inf, np.inf
        curvatures = self._own_curvatures = None
        if model.P is not None:
            curvatures = diagonal_of(model.P)
            self._own_curvatures = np.where(model.P.column_counts() > 1, -1.0, curvatures)
        self.sizes = DataSizes(model, scaling, curvatures, np.maximum(abs(lower), abs(upper)))
        S = model.A.S.emptied(model.A.meets_arrays()) if model.A.arrays else model.A.S
        self._repair_costs = repair_costs(S, model.c, curvatures, *limits)

    def readings(self, x: Floats) -> list[Floats]:
        """x within its bounds; and before it, if that differs, x within the cones' domains too."""
        x, units = self.within_bounds(x), self.sizes.scaling.columns
        if not self.slacks:
            return [x]
        moved = within_domains(self.model, self.slacks, units, x, self.within_bounds)
        return [x] if moved is None else [moved, x]

    def within_bounds(self, x: Floats) -> Floats:
        lower, upper = self.simple_bounds
        x = np.minimum(np.maximum(x, lower), upper)
        return np.minimum(np.maximum(x, self.model.lower), self.model.upper)

    def sized_dot(self, x: Floats) -> tuple[Floats, Floats]:
        """A x and its terms. The slacks of any cones are written into `x` first."""
        return (self.slacks or self.model.A).sized_dot(x)

    def units_at(self, x: Floats) -> Units:
        return self.sizes.units_at(x, self.model.A.dot(x))

    def primal_errors(self, x: Floats) -> tuple[float, float]:
        """The usual and the fine one. `x` must be within its bounds."""
        sums, terms = self.sized_dot(x)
        return self._primal_errors(x, sums, terms, self.sizes.units_at(x, sums))

    def fine_sizes(self, x: Floats) -> Floats:
        """What each row's violation is divided by, for the fine primal error."""
        sums, terms = self.sized_dot(x)
        return _fine_units(self.sizes.units_at(x, sums)) + FINE_TERMS * terms

    def check(self, solution: Solution) -> Checked:
        """Put x within its bounds and y within its signs, then measure the errors."""
        model, x = self.model, self.within_bounds(solution.x)
        limits = model.row_lower, model.row_upper
        sums, row_terms = self.sized_dot(x)
        units = self.sizes.units_at(x, sums)
        primal, fine_primal = self._primal_errors(x, sums, row_terms, units)

        y = self.slacks.admissible(solution.y) if self.slacks else solution.y
        y, y_slack = admissible(y, sums, *limits, row_terms, units.rows)
        Aty, column_terms = model.A.sized_tdot(y)
        gradient, column_terms, curved_size = model.c, column_terms + abs(model.c), 0.0
        if model.P is not None:
            Px, curved_terms = model.P.sized_dot(x)
            gradient, column_terms = gradient + Px, column_terms + curved_terms
            curved_terms *= x
            curved_size = math.sqrt(curved_terms @ curved_terms)
        reduced, of_cones = gradient - Aty, 0.0
        if self.slacks:
            reduced[self.slacks.columns], of_cones = 0, self.slacks.products(x, y)
        # Twice x reaches both bounds from the middle of a box, where an idle variable rests.
        z, z_slack = admissible(reduced, x, model.lower, model.upper, 2 * x, units.x)
        dual = violation(reduced, z, z, column_terms, units.costs, np.inf)

        of_rows, rows_undecided, linear_size = row_charges(
            y, sums, row_terms, *limits, *self._repair_costs, units.rows, units.y
        )
        of_columns, columns_undecided = column_charges(
            *(reduced, column_terms, x, *self.simple_bounds, self._own_curvatures),
            *(units.x, units.costs, HIDDEN_COST * units.least_cost),
        )
        charges, slope = of_rows + of_columns + of_cones, float(gradient @ x)
        # The primal objective less the dual one. Summed by rows, it has far less rounding.
        difference = y_slack + z_slack + slope - float(y @ sums + z @ x)
        rounding = max(abs(difference), math.ulp(0.5) * math.hypot(linear_size, curved_size))

        value = (float(model.c @ x) + slope) / 2
        size, fine_size = _objective_sizes(min(abs(value), abs(value + model.offset)), units)
        gaps = charges / size, rounding / size
        fine = fine_primal, max(charges, rounding) / fine_size
        undecided = max(rows_undecided, columns_undecided)
        if self.slacks:
            undecided = max(undecided, self.slacks.misalignment(x, y, units))
        return Checked(x, y, z, primal, dual, *gaps, *fine, undecided)

    def _primal_errors(
        self, x: Floats, sums: Floats, terms: Floats, units: Units
    ) -> tuple[float, float]:
        rows = sums, self.model.row_lower, self.model.row_upper, terms
        usual = violation(*rows, units.rows, FULL_TERMS * units.largest_limit)
        if self.slacks:
            reach = FULL_TERMS * units.largest_limit * units.rows
            doubt = ROUNDING / FULL_TERMS * terms + FULL_TERMS * usual * units.rows
            usual = max(usual, self.slacks.far_violation(x, sums, doubt, reach))
            usual = max(usual, self.slacks.endless_violation(x, sums, units.rows))
        return usual, max(usual, fine_violation(*rows, _fine_units(units), FINE_TERMS))


def _fine_units(units: Units) -> Floats:
    return FINE_SLACK * np.minimum(units.rows, 1) + FINE_TERMS * units.rows


def _objective_sizes(value: float, units: Units) -> tuple[float, float]:
    """What the gap is relative to, and the fine gap. The part added serves an optimum of zero.

    It exceeds 1 only if the least cost, paid on the least limit, does too. So no heavy weight
    makes a light term count for nothing.
    """
    typical = resolution(units.objective)
    least = units.objective * units.least_cost * units.least_limit
    return value + min(typical, max(least, 1.0)), value + min(FINEST_FRACTION * typical, least)
