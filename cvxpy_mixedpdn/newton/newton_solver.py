"""The seam between the interior-point loop and the linear algebra.

The loop hands over weights and right-hand sides, and cannot tell a factored step from an
iterated one.
"""

import math
from dataclasses import dataclass

from ..cholesky.protocol import FactorizationFailed
from ..cones.product import Weights
from ..linalg._vector import inverse_capped_roots, max_norm, weighted_max
from ..linalg.types import Floats
from ._bordered import BorderedSystem
from ._pcg import NormalEquations, Outcome
from .corrections import Corrections
from .preconditioner import Preconditioner, Preconditioners
from .schedule import make_schedule
from .settings import DIRECT, NewtonSettings

# The factor's diagonal gains this fraction of itself. Refinement is against the matrix without it,
# which recovers the directions in which rows are nearly dependent.
REGULARIZATION, BORDERED_REGULARIZATION = 1e-15, 1e-14
MAX_REFINEMENTS = 20
REFINEMENT_PATIENCE = 3
# More refinements than this, or a result this far off, show that the factor is losing digits.
STRAINED_REFINEMENTS, STRAINED_ERROR = 2, 100.0
# A solve leaves its residual in A x = b. Row i may keep this fraction of |A_i X|, its terms' size.
ROW_FRACTION = 3e-2
# Accuracy is cheap after an exact factor, so more is asked of it.
DIRECT_TIGHTENING = 0.02
LEFTOVER_SLACK = 2.0  # a direction may miss the tolerance by this factor without another solve
# While the tolerance is above this fraction of a row's terms, float32 products are exact enough.
FLOAT32_PRODUCT_ERROR = 3e-6
# The paper's Table 1: at most 7 PCG iterations while epsilon >= 0.1, then 40.
PAPER_EARLY_CAP, PAPER_LATE_CAP, PAPER_EPSILON = 7, 40, 0.1
PAPER_RESIDUAL = 1e-5


@dataclass
class StepReport:
    """How the systems of one iteration were solved."""

    kind: str = "factor"
    single: bool = False
    q: int = 0
    pcg_iterations: int = 0
    factorizations: int = 0
    condition_bound: float | None = None
    strained: bool = False  # the factor was so inexact that refinement struggled


class NewtonSolver:
    def __init__(self, preconditioners: Preconditioners, settings: NewtonSettings) -> None:
        self._settings, self.report = settings, StepReport()
        self._use(preconditioners)

    def _use(self, preconditioners: Preconditioners) -> None:
        self._preconditioners, settings = preconditioners, self._settings
        self._normal = preconditioners.analysis.normal
        bordered = len(self._normal.border) > 0
        preconditioners.regularization = BORDERED_REGULARIZATION if bordered else REGULARIZATION
        self._corrections = self._new_corrections()
        self._schedule = make_schedule(settings, preconditioners, self._corrections)
        self._plan, self._iterations, self._solves = DIRECT, 0, 0

    def _new_corrections(self) -> Corrections:
        return Corrections(self._settings, self._preconditioners)

    def prepare(
        self, G: Floats, tolerance: float, mu: float, epsilon: float, shift: Floats
    ) -> None:
        """Begin an iteration on A G A' + diag(shift).

        `tolerance` bounds the residual; `epsilon` is the iterate's error.
        """
        if self._solves and self._border_has_failed():
            old = self._preconditioners
            plain = old.analysis.without_border(old.runtime)
            self._use(Preconditioners(plain, old.linear_solver, old.runtime))
        if self._solves:
            self._schedule.observe(self._plan, self._iterations / self._solves, failed=False)
        self._G, self._tolerance, self._mu, self._epsilon = G, tolerance, mu, epsilon
        self._preconditioners.shift = shift
        self.report = StepReport()
        self._follow_schedule()

    def take_cones(self, weights: Weights) -> None:
        """Their blocks of the next G."""
        raise NotImplementedError

    def foresee(self, G: Floats) -> None:
        """Weights like those to come, from which the schedule learns how many will change."""
        if len(G) == self._normal.A.n_cols:  # folded rows have weights of their own
            self._preconditioners.grams.fraction_to_form(G)

    def solve(self, dx: Floats, rhs: Floats, slack: float = 1.0) -> Outcome:
        """Find dy such that dx + G A' dy, which replaces dx, meets A dx = rhs.

        `slack` loosens an iterated solve whose residual the caller will hand back.
        """
        while not self._plan.direct:
            outcome = self._iterate(dx.copy(), rhs, slack)
            self._iterations += outcome.iterations
            self.report.pcg_iterations += outcome.iterations
            if outcome.error <= 1 or (self._settings.paper and not outcome.broke_down):
                self._solves += 1
                return outcome
            self._schedule.observe(self._plan, self._iterations, failed=True)
            self._follow_schedule()
        self._solves += 1
        outcome = self._refine(dx, rhs)
        self._iterations += outcome.iterations
        if outcome.iterations > STRAINED_REFINEMENTS or outcome.error > STRAINED_ERROR:
            self.report.strained = True
        return outcome

    def should_refine(self, residual: Floats) -> bool:
        """Whether what iterated solves have left in a direction is too much."""
        return not self._plan.direct and weighted_max(residual, self._row_weights) > LEFTOVER_SLACK

    def solves_per_setup(self) -> float:
        """How many more solves cost as much as this iteration's set-up did."""
        costs, plan = self._preconditioners.analysis.costs, self._plan
        each = costs.solve + 2 * costs.product
        each += (costs.solve + costs.product) * max(self._iterations / self._solves - 1, 0)
        if plan.kind == "correct":
            return self._corrections.setup_cost(plan.q, plan.single) / each
        # However cheap the factor, the weights and residuals cost about as much as a solve.
        return 1 + costs.direct_setup / each if plan.kind == "factor" else 0.0

    def _border_has_failed(self) -> bool:
        """A bordered factor is less stable. It goes once refining it costs more than it saves."""
        analysis = self._preconditioners.analysis
        if not (self._bordered and self._iterations >= MAX_REFINEMENTS * self._solves):
            return False
        costs = analysis.costs
        spent = costs.direct_setup + self._iterations * (costs.solve + costs.product)
        return spent > analysis.borderless_step

    def _follow_schedule(self) -> None:
        while True:
            self._plan, self._iterations, self._solves = self._schedule.plan(self._G), 0, 0
            try:
                precondition, diagonal = self._build()
                break
            except FactorizationFailed:
                if self._plan.direct:
                    raise
                self._schedule.observe(self._plan, 0, failed=True)
        self._row_weights = inverse_capped_roots(
            diagonal, ROW_FRACTION**2 * self._mu, self._tolerance
        )
        A, direct, owner = self._normal.A, self._plan.direct, self._preconditioners
        self._bordered = self._bordered_system() if direct and len(self._normal.border) else None
        if self._bordered:
            return
        if self._plan.single:
            largest_row = math.sqrt(self._mu * max_norm(diagonal))
            if self._tolerance > FLOAT32_PRODUCT_ERROR * largest_row:
                A = A.coarse
        weights = None if self._settings.paper and not direct else self._row_weights
        self._equations = NormalEquations(
            A, self._G, owner.shift, precondition, weights, owner.runtime
        )

    def _build(self) -> Preconditioner:
        plan, report, G = self._plan, self.report, self._G
        report.kind, report.single = plan.kind, plan.single
        report.q, report.condition_bound = 0, None
        if plan.kind == "diagonal":
            return self._preconditioners.diagonal(G)
        if plan.kind == "factor":
            report.factorizations += 1
            self._corrections.factored()
            # The weight rule does best with the even weights of the first matrix.
            first = self._preconditioners.formed is None
            keep = first or self._settings.schedule == "alternate"
            return self._preconditioners.factor(
                G, plan.single, keep=keep and self._corrections.forms_block
            )
        preconditioner, correction = self._corrections.build(G, plan)
        report.q, report.condition_bound = len(correction.Q), self._corrections.bound(G, correction)
        return preconditioner

    def _bordered_system(self) -> BorderedSystem:
        shift, solve = self._preconditioners.shift, self._preconditioners.cholesky.solve
        weights = 1 / self._tolerance, self._row_weights
        return BorderedSystem(self._normal, self._G, shift, solve, *weights, DIRECT_TIGHTENING)

    def _refine(self, dx: Floats, rhs: Floats) -> Outcome:
        if self._bordered:
            return self._bordered.solve(dx, rhs, MAX_REFINEMENTS)
        return self._equations.solve(
            dx, rhs, DIRECT_TIGHTENING, MAX_REFINEMENTS, REFINEMENT_PATIENCE
        )

    def _iterate(self, dx: Floats, rhs: Floats, slack: float) -> Outcome:
        plan, chosen_cap = self._plan, self._settings.pcg_max_iter
        if self._settings.paper:
            cap = PAPER_EARLY_CAP if self._epsilon >= PAPER_EPSILON else PAPER_LATE_CAP
            return self._equations.solve(dx, rhs, PAPER_RESIDUAL, chosen_cap or cap)
        # A step has at least two solves, so one that needs half the budget will not do.
        cap = min(plan.budget - self._iterations, plan.budget // 2 + 1)
        # A diagonal's first iterations say little of its last.
        hasty = plan.kind != "diagonal"
        return self._equations.solve(dx, rhs, slack, chosen_cap or cap, may_give_up=hasty)
