"""Settle how an earlier matrix is corrected: the rule for Q, the update method, and q."""

import math

import numpy as np

from ..linalg._vector import few_ratios_beyond
from ..linalg.types import Floats
from ..runtime import prices
from . import selection
from .analysis import SOLVES_PER_STEP
from .preconditioner import Preconditioner, Preconditioners
from .selection import Correction
from .settings import NewtonSettings, Plan

# The first q of a refactored correction, per row of the blocks.
COLUMNS_PER_ROW = 3.0
LOW_RANKS = (6, 20, 60)
PCG_REDUCTION = 1e-4  # the fall of the residual that a solve is assumed to need
ITERATIONS_PER_ROOT = math.log(2 / PCG_REDUCTION) / 2  # of the condition number
SINGLE_COST = 0.65  # of float32 arithmetic, relative to float64


class Corrections:
    def __init__(self, settings: NewtonSettings, preconditioners: Preconditioners) -> None:
        self._settings, self._preconditioners = settings, preconditioners
        self._A = A = preconditioners.analysis.normal.A
        costs = preconditioners.analysis.costs
        self.method = settings.update
        if self.method == "auto":
            worth_forming = A.gram_columns > COLUMNS_PER_ROW * A.block_rows
            dense = worth_forming and costs.gram > costs.factor
            self.method = "refactor" if dense else "woodbury"
        self.forms_block = self.method == "refactor" and A.gram_columns > 0
        self.rule = settings.selection
        if self.rule == "auto":
            self.rule = "weight" if self.forms_block else "ratio"

    @property
    def earlier_weights(self) -> Floats | None:
        """H"""
        if self.forms_block:
            formed = self._preconditioners.formed
            return None if formed is None else formed.weights
        return self._preconditioners.factored

    def factored(self) -> None:
        """The whole matrix was, for the present weights."""

    def bound(self, G: Floats, correction: Correction) -> float:
        return selection.condition_bound(G, correction.K)

    def worth_pricing(self, G: Floats) -> bool:
        """A quick test: can taking out q ratios leave a bound at which iterating pays?"""
        H = self.earlier_weights
        if H is None or self.forms_block:
            return H is not None
        costs = self._preconditioners.analysis.costs
        affordable = costs.direct_step / (SOLVES_PER_STEP * (costs.solve + costs.product))
        largest_bound = 1 + ((affordable - 1) / ITERATIONS_PER_ROOT) ** 2
        return few_ratios_beyond(
            *self._compared(G), largest_bound, self._settings.q or LOW_RANKS[-1]
        )

    def first_q(self, G: Floats) -> int:
        if self._settings.q is not None:
            return self._settings.q
        if self.forms_block:
            q = int(COLUMNS_PER_ROW * self._A.block_rows)
        else:
            q = min(LOW_RANKS, key=lambda q: self._cost_by_bound(G, q))
        return max(q, self._settings.q1 or 0)

    def iterations_by_bound(self, G: Floats, q: int) -> float:
        """The PCG iterations of a solve that Theorem 1's bound would allow."""
        _, bound = selection.best_split(*self._compared(G), q)
        return 1 + math.sqrt(bound - 1) * ITERATIONS_PER_ROOT

    def setup_cost(self, q: int, single: bool) -> float:
        costs = self._preconditioners.analysis.costs
        if self.method == "refactor":
            arithmetic = costs.factor + min(q * costs.gram_column, costs.gram)
            choosing = prices.CALL + prices.SELECTED_COLUMN * self._A.n_cols
            return choosing + costs.assemble + arithmetic * (SINGLE_COST if single else 1)
        return q * (costs.solve / 2 + prices.FLOP * q * self._A.n_rows)

    def build(self, G: Floats, plan: Plan) -> tuple[Preconditioner, Correction]:
        correction = self._select(G, plan.q)
        if self.method == "refactor":
            return self._preconditioners.refactor(correction, plan.single), correction
        return self._preconditioners.low_rank(correction, self.method, G), correction

    def _cost_by_bound(self, G: Floats, q: int) -> float:
        costs = self._preconditioners.analysis.costs
        iterations = min(self.iterations_by_bound(G, q), self._A.n_rows)
        return self.setup_cost(q, False) + SOLVES_PER_STEP * iterations * (
            costs.solve + costs.product
        )

    def _compared(self, G: Floats) -> tuple[Floats, Floats]:
        """G and H, as the rules see them."""
        H = self.earlier_weights
        assert H is not None
        return G, H

    def _weighed(self, G: Floats) -> Floats:
        """G, as the weight rule sees it."""
        return G

    def _select(self, given: Floats, q: int) -> Correction:
        (G, H), A, q1 = self._compared(given), self._A, self._settings.q1
        exact = A.outside_blocks if self.forms_block else np.empty(0, np.int64)
        if len(exact):
            H = H.copy()
            H[exact] = G[exact]
        if self.rule == "ratio":
            q1 = selection.best_split(G, H, q)[0] if q1 is None else min(q1, q)
            return selection.ratio_rule(G, H, q, q1)
        if self.rule == "difference":
            return selection.difference_rule(G, H, q)
        norms = A.squared_column_norms.copy()
        norms[exact] = norms[A.n_fixed :] = 0
        correction = selection.weight_rule(self._weighed(given), H, q, norms)
        correction.K[exact] = G[exact]
        return correction
