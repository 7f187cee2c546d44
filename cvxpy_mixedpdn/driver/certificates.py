"""Prove a model infeasible or unbounded, by two auxiliary problems that are always feasible.

They are built from the model as given, so a certificate never passes through a presolve rule
that assumed feasibility.
"""

from dataclasses import replace

import numpy as np

from ..checks.proofs import farkas_certificate, improving_ray, proves_beyond
from ..checks.units import Units
from ..checks.verify import Verifier
from ..linalg._csc import Csc
from ..linalg.types import Floats
from ..model.model import Model, Solution
from ..transforms.quadratic import is_coupled
from .candidates import BoundRows, Candidates
from .prepare import prepare

# Certificates often pass their check long before the auxiliary problem is solved.
EARLY_THRESHOLD = 1e-3
# The search for a feasible point goes on until it is this far within the tolerance.
FEASIBILITY_MARGIN = 1e-3
ROOM = 1e-2  # of the tolerance: how far the retry moves limits apart


class FeasibilityJudge:
    """Phase one: minimize the rows' violations. Its duals are a Farkas certificate."""

    threshold = EARLY_THRESHOLD

    def __init__(self, verifier: Verifier, tol: float) -> None:
        self._verifier, self.tol = verifier, tol
        self.point: Floats | None = None
        self.violation = self.fine_violation = np.inf
        self.certificate: Floats | None = None
        A, self._bound_rows = verifier.model.A, BoundRows(verifier)
        self._candidates = Candidates(verifier.sizes.scaling.rows, A.sized_tdot, A.tdot, A.dot)

    def model(self, model: Model) -> Model:
        verifier = self._verifier
        m, n = model.A.n_rows, model.A.n_cols
        # Rows that are consistent bounds stay as they are, to keep the problem small.
        lower, upper = verifier.simple_bounds
        elastic = model.A.row_counts() != 1
        elastic[model.A.with_singleton_rows().take((lower > upper).nonzero()[0]).indices] = True
        can_rise, can_fall = (
            elastic & np.isfinite(model.row_lower),
            elastic & np.isfinite(model.row_upper),
        )
        if slacks := verifier.slacks:  # a move towards its centre meets any cone
            can_rise[slacks.rows], can_fall[slacks.rows] = slacks.centre > 0, slacks.centre < 0
        raised, lowered = can_rise.nonzero()[0], can_fall.nonzero()[0]
        units = 1 / verifier.sizes.scaling.rows
        units /= np.exp2(np.rint(np.log2(units).mean())) if m else 1
        entries = np.concatenate([units[raised], -units[lowered]])
        k = len(entries)
        return replace(
            model,
            A=model.A.beside(Csc.unit_columns(m, np.concatenate([raised, lowered]), entries)),
            c=np.concatenate([np.zeros(n), np.ones(k)]),
            offset=0.0,
            P=None,
            lower=np.concatenate([model.lower, np.zeros(k)]),
            upper=np.concatenate([model.upper, np.full(k, np.inf)]),
        )

    def minimax_model(self, phase_one: Model) -> Model:
        """Minimize the largest violation t instead of their sum, by the rows e - t <= 0.

        Then the multipliers share a budget, so those that prove nothing vanish. Otherwise the
        rounding in a thousand of them can spoil a certificate that needs ten.
        """
        (m, n), first = (phase_one.A.n_rows, phase_one.A.n_cols), self._verifier.model.A.n_cols
        k = n - first
        places = np.tile(np.arange(k), 2), np.concatenate([first + np.arange(k), np.full(k, n)])
        caps = Csc.from_entries(k, n + 1, *places, np.repeat([1.0, -1.0], k))
        return Model(
            phase_one.A.beside(Csc.zeros(m, 1)).above(caps),
            np.append(np.zeros(n), 1.0),
            np.concatenate([phase_one.row_lower, np.full(k, -np.inf)]),
            np.concatenate([phase_one.row_upper, np.zeros(k)]),
            np.append(phase_one.lower, 0.0),
            np.append(phase_one.upper, np.inf),
            phase_one.cones,
        )

    def accepts(self, solution: Solution) -> bool:
        verifier = self._verifier
        readings = verifier.readings(solution.x[: verifier.model.A.n_cols])
        errors = [(x, *verifier.primal_errors(x)) for x in readings]
        x, violation, fine_violation = min(errors, key=lambda found: found[2])
        if fine_violation < self.fine_violation:
            self.point, self.violation, self.fine_violation = x, violation, fine_violation
        if fine_violation <= FEASIBILITY_MARGIN * self.tol:
            return True
        candidates = self._candidates.near(solution.y[: verifier.model.A.n_rows])
        for y in map(self._bound_rows.completed, candidates):
            if (certificate := farkas_certificate(verifier, y, x)) is not None:
                self.certificate = certificate
                # Otherwise the model may still be feasible to within the tolerance.
                return fine_violation <= self.tol or proves_beyond(
                    verifier, certificate, x, self.tol
                )
        return False


class RayJudge:
    """Minimize the cost over the directions, within a box, that no limit ever stops."""

    threshold = EARLY_THRESHOLD

    def __init__(self, model: Model, tol: float) -> None:
        if model.P is not None:
            model = _with_flat_directions(model, model.P)
        self.tol = tol
        self.ray: Floats | None = None
        limits = (model.row_lower, model.row_upper, model.lower, model.upper)
        row_lower, row_upper, lower, upper = (np.where(np.isinf(v), v, 0.0) for v in limits)
        cone = Model(model.A, model.c, row_lower, row_upper, lower, upper, model.cones)
        self._verifier, self._cone = prepare(cone)
        A, units = cone.A, self._verifier.sizes.scaling.columns
        self._candidates = Candidates(units, A.sized_dot, A.dot, A.tdot)

    def model(self) -> Model:
        cone = self._cone
        box = np.where(cone.in_cones(), np.inf, self._verifier.sizes.scaling.columns)
        return replace(cone, lower=np.maximum(cone.lower, -box), upper=np.minimum(cone.upper, box))

    def is_ray(self, direction: Floats) -> bool:
        multipliers = np.zeros(self._cone.A.n_rows)
        return improving_ray(self._verifier, direction, multipliers) is not None

    def accepts(self, solution: Solution) -> bool:
        for direction in self._candidates.near(solution.x):
            self.ray = improving_ray(self._verifier, direction, solution.y)
            if self.ray is not None:
                return True
        # Feasible multipliers show that there is no ray.
        origin = Solution(np.zeros_like(solution.x), solution.y)
        return self._verifier.check(origin).error <= FEASIBILITY_MARGIN * self.tol


def _with_flat_directions(model: Model, P: Csc) -> Model:
    """An LP with the same rays: it has the further rows P x = 0."""
    curved = P.column_counts().nonzero()[0]
    if not is_coupled(P):
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[curved] = upper[curved] = 0
        return replace(model, lower=lower, upper=upper, offset=0.0, P=None)
    zeros = np.zeros(len(curved))
    return Model(
        model.A.above(P.take(curved).transposed()),
        model.c,
        np.concatenate([model.row_lower, zeros]),
        np.concatenate([model.row_upper, zeros]),
        model.lower,
        model.upper,
        model.cones,
    )


def widened_to(model: Model, point: Floats, units: Units, tol: float) -> Model:
    """Move the rows' limits, far within the tolerance, so that `point` has room around it.

    Where totals are off by rounding, the multipliers would otherwise grow without end.
    """
    sums, terms = model.A.sized_dot(point)
    shift = sums - np.minimum(np.maximum(sums, model.row_lower), model.row_upper)
    has_room = (model.row_lower < model.row_upper) & (model.A.row_counts() > 1)
    room = np.where(has_room, ROOM * tol * np.minimum(terms, units.rows), 0.0)
    return replace(
        model, row_lower=model.row_lower + shift - room, row_upper=model.row_upper + shift + room
    )
