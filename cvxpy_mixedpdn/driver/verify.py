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


import os
from ._verify import repair_costs
from ..linalg.blocked import sparse_part
from ..linalg.symmetric import diagonal_of
E=lambda k,d: float(os.environ.get(k,d))
FAR=E("FAR",1e3); RND=E("RND",1e-14); HID=E("HID",.01); NAT=E("NAT",0); DBG=E("DBG",0)

class Verifier:
    def __init__(self, model: Model, memo: Memo = FORGETFUL) -> None:
        self._given, model = model, without_dust(model, memo)
        if not is_coupled(model.P):  # otherwise its columns form a border, which is sparse
            model = replace(model, A=memo.get(partial(with_arrays, model.A), "arrays", model.A))
        self.model, self.cutoffs = model, cutoffs(model)
        self._cost_sizes = abs(model.c)
        # The bounds, tightened by the rows with one entry. They may cross.
        self.simple_bounds = model.lower.copy(), model.upper.copy()
        tighten(with_singleton_rows(self._given.A), model.row_lower, model.row_upper, *self.simple_bounds)
        self._scaling = memo.get(lambda: scaling_of(model.A), "units", model.A)
        self._meant = without_far_limits(model, self.cutoffs[0])
        self.units = Units(self._meant, self._scaling, np.zeros(model.A.n_cols), np.zeros(model.A.n_rows))
        self._p = None if model.P is None else diagonal_of(model.P)
        self._repair = repair_costs(sparse_part(self._given.A), model.c, self._p, model.row_lower, model.row_upper)

    def within_bounds(self, x: Floats) -> Floats:
        lower, upper = self.simple_bounds
        x = np.minimum(np.maximum(x, lower), upper)
        return np.minimum(np.maximum(x, self.model.lower), self.model.upper)

    def primal_errors(self, x: Floats) -> tuple[float, float]:
        """The usual and the fine one. `x` must be within its bounds."""
        sums, terms = self._given.A.sized_dot(x)
        return self._violations(Units(self._given, self._scaling, x, sums), sums, terms)

    @np.errstate(all="ignore")
    def check(self, solution: Solution) -> Checked:
        """Put x within its bounds and y within its signs, then measure the three errors."""
        model, x = self._given, self.within_bounds(solution.x)
        sums, row_terms = model.A.sized_dot(x)
        box = np.maximum(*map(abs,self.simple_bounds))
        units = Units(model, self._scaling, x, sums, np.where(box>0,box,np.inf))
        limits = model.row_lower, model.row_upper
        y, y_slack = admissible(solution.y, sums, *limits, row_terms, units.rows, FAR)
        Aty, column_terms = model.A.sized_tdot(y)
        reduced, column_terms = model.c - Aty, column_terms + self._cost_sizes
        value = float(model.c @ x)
        slope, largest, noise = value, units.largest_cost, 0.0
        if model.P is not None:
            Px, curved_terms = model.P.sized_dot(x)
            reduced, column_terms = reduced + Px, column_terms + curved_terms
            value += float(Px @ x) / 2
            noise = 1.1e-16*float(np.linalg.norm(curved_terms * x))
            slope, largest = slope + float(Px @ x), max(largest, max_norm(Px / units.costs))
        z, z_slack = admissible(reduced, x, model.lower, model.upper, x, units.x, 1.0)
        caps = FULL_TERMS * largest, ROUNDED_TERMS * largest
        dual = violation(reduced, z, z, column_terms, units.costs, *caps)
        signed = abs(y_slack + z_slack + slope - float(y @ sums + z @ x))

        slack = np.where(y==0, 0, abs(sums - np.where(y>0, *limits)))
        viol = np.maximum(np.maximum(model.row_lower - sums, sums - model.row_upper), 0)
        rowc = abs(y) @ slack
        noise += E('NS',.55e-16)*np.linalg.norm(y*row_terms)
        price, bend = self._repair
        rep = np.maximum(price-abs(y),0) @ viol + bend @ viol**2 / 2
        lower, upper = self.simple_bounds
        dist = np.maximum(np.where(reduced > 0, x - lower, upper - x), 0)
        r = np.where(abs(reduced) > RND*column_terms, abs(reduced), 0)
        reach = dist
        if self._p is not None:
            diag = model.P.column_counts() == 1
            reach = np.where(diag, np.minimum(dist, r / (2*self._p)), dist)
        hidden = r > HID * units.least_cost * units.costs
        if self._p is not None: hidden &= self._p == 0
        colc = r @ np.minimum(reach, abs(x) + units.x)
        hid = r[hidden] @ reach[hidden]
        gap = max(rowc + rep + colc + noise, hid)
        if not gap >= 0: gap = np.inf
        seen = min(abs(value), abs(value + model.offset))
        unit, least = resolution(units.objective), units.objective * units.least_cost * units.least_limit
        floor, fine = min(unit, max(1, least)), min(SMALL_OBJECTIVE * unit, least)
        primal, fine_primal = self._violations(units, sums, row_terms)
        nat = max(np.minimum(slack / units.rows, abs(y) / units.y).max(initial=0), np.minimum(dist / units.x, r / units.costs).max(initial=0))
        if DBG: print(f"      p {primal:.0e} {fine_primal:.0e} d {dual:.0e} | sg {signed:.0e} row {rowc:.0e} rep {rep:.0e} col {colc:.0e} noise {noise:.0e} hid {hid:.0e} | seen {seen:.0e} floor {floor:.0e} {fine:.0e} nat {nat:.0e} X {(units.x/self._scaling.columns)[0]:.0e} lc {units.least_cost:.0e}")
        return Checked(x, y, z, primal, dual, gap / (floor + seen), fine_primal, max(NAT*nat, max(gap,signed) / (fine + seen)))

    def _violations(self, units, sums: Floats, terms: Floats) -> tuple[float, float]:
        model = self.model
        largest = units.largest_limit
        caps = FULL_TERMS * largest, ROUNDED_TERMS * largest
        rows = sums, model.row_lower, model.row_upper, terms
        usual = violation(*rows, units.rows, *caps)
        return usual, max(usual, fine_violation(*rows, _fine_unit(units), FINE_TERMS))

    def farkas_certificate(self, y: Floats, near: Floats) -> Floats | None:
        """y within its signs, if with z = -A'y the limits sum to more than y'A x + z'x = 0.

        `near` is the least infeasible point known, which tells what size x has.
        """
        model = self._given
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
        model = self._given
        sums, terms = model.A.sized_dot(near)
        allowed = tol * (_fine_unit(Units(model, self._scaling, near, sums)) + FINE_TERMS * terms)
        widened = replace(
            model, row_lower=model.row_lower - allowed, row_upper=model.row_upper + allowed
        )
        return self._farkas_holds(widened, certificate, near)

    def improving_ray(self, direction: Floats, near: Floats) -> Floats | None:
        """`direction` within its signs, if it lowers the cost and no limit ever stops it.

        `near` holds multipliers that tell what size y has.
        """
        model, (lower, upper) = self._given, self.simple_bounds
        d = np.where(np.isinf(np.where(direction > 0, upper, lower)), direction, 0.0)
        sums, terms = model.A.sized_dot(d)
        resisted = np.isfinite(np.where(sums > 0, model.row_upper, model.row_lower))
        excess = np.where(resisted & (abs(sums) > CERTIFICATE_ROUNDING * terms), abs(sums), 0.0)
        if (excess > CERTIFICATE_ERROR * terms).any():
            return None
        gain = -(model.c @ d) - CERTIFIED_REACH * (excess @ (self.units.y + abs(near)))
        size = self._cost_sizes @ abs(d) + terms @ abs(near)
        return d / abs(d).max() if gain > CERTIFICATE_ROUNDING * size else None


def _fine_unit(units):
    return FINE_SLACK * np.minimum(units.rows, 1) + FINE_TERMS * units.rows
