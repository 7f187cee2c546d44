"""Decide, at each iteration, whether to factor or to iterate."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from ..linalg.types import Floats
from .analysis import SOLVES_PER_STEP, Costs
from .corrections import SINGLE_COST, Corrections
from .preconditioner import Preconditioners
from .settings import DIRECT, NewtonSettings, Plan

ALTERNATE_BUDGET = 200
# An iterative step is taken when it promises to cost less than this fraction of a direct one.
MAX_COST_FRACTION = 0.85
# Nothing is tried unless forming and factoring cost this many PCG iterations.
MIN_SETUP_IN_ITERATIONS = 5
# PCG iterations per solve that are assumed before any was seen.
PRIOR = {"correct": 2.0, "factor": 2.0, "diagonal": 40.0}
# The diagonal's first trial is blind, so it may waste only this fraction of the next plan.
BLIND_FRACTION = 0.3
OVERRUN = 1.3
# Iterations that grow by this factor in one step show that float32 has run out of digits.
# So do this many for a solve with a correction.
FLOAT32_JUMP, FLOAT32_MAX_ITERATIONS = 2.5, 4.0
# Corrections get easier as the weights settle. So the PCG iterations that are expected of one
# are multiplied by this at every step, and one that was too slow is tried again in time.
FADING = 0.85
Q_STEP = 1.3
MIN_Q_PER_ROW = 2.2
# q grows while PCG's iterations beyond this many per solve cost more than the correction.
UNAVOIDABLE_ITERATIONS = 2.0
Q_IMBALANCE = 4.0


class Schedule(Protocol):
    def plan(self, G: Floats) -> Plan: ...

    def observe(self, plan: Plan, iterations: float, failed: bool) -> None:
        """`iterations` is per solve. After a failure `plan` is asked again, for the same G."""


class Direct:
    def plan(self, G: Floats) -> Plan:
        return DIRECT

    def observe(self, plan: Plan, iterations: float, failed: bool) -> None:
        pass


class Alternate:
    """The paper's odd-even rule. The starting point's factor does not count as an iteration's."""

    def __init__(self, corrections: Corrections) -> None:
        self._corrections = corrections
        self._factors_due = 2

    def plan(self, G: Floats) -> Plan:
        if self._factors_due > 0 or self._corrections.earlier_weights is None:
            return DIRECT
        return Plan("correct", q=self._corrections.first_q(G), budget=ALTERNATE_BUDGET)

    def observe(self, plan: Plan, iterations: float, failed: bool) -> None:
        self._factors_due = self._factors_due - 1 if plan.direct else 1


@dataclass
class Record:
    """What is known of one kind of plan."""

    expected: float  # PCG iterations per solve
    last: float | None = None
    failures: int = 0
    resting: float = 0  # steps until it may be tried again


class Adaptive:
    """Takes the plan of least estimated cost: its set-up, and the PCG iterations it last needed."""

    def __init__(
        self, settings: NewtonSettings, preconditioners: Preconditioners, corrections: Corrections
    ) -> None:
        self._preconditioners, self._corrections = preconditioners, corrections
        self._q, self._q_is_fixed = settings.q, settings.q is not None
        normal = preconditioners.analysis.normal
        self._A = normal.A
        kinds = [("correct", False)]
        if not normal.A.blocks:
            kinds.append(("diagonal", False))
        if settings.linear_solver != "cholmod" and len(normal.border) == 0:
            kinds.append(("factor", True))
            if corrections.forms_block:
                kinds.append(("correct", True))
        self._records = {kind: Record(PRIOR[kind[0]]) for kind in kinds}

    def plan(self, G: Floats) -> Plan:
        costs = self._preconditioners.analysis.costs
        direct = costs.direct_step - costs.gram * (
            1 - self._preconditioners.grams.fraction_to_form(G)
        )
        offers = sorted(self._offers(G, costs))
        if not offers or offers[0][0] > MAX_COST_FRACTION * direct:
            return DIRECT
        plan = offers[0][1]
        # PCG may go on until the next plan would have been done; then that one takes over.
        affordable = OVERRUN * min([direct, *(cost for cost, _ in offers[1:])])
        if plan.kind == "diagonal" and self._records[plan.kind, plan.single].last is None:
            affordable *= BLIND_FRACTION
        return replace(plan, budget=int(affordable / self._price(plan, costs)[1]) + 1)

    def _offers(self, G: Floats, costs: Costs) -> Iterator[tuple[float, Plan]]:
        corrections = self._corrections
        for (kind, single), record in self._records.items():
            if record.resting or (kind == "correct" and not corrections.worth_pricing(G)):
                continue
            q, expected = 0, record.expected
            if kind == "correct":
                q = corrections.first_q(G) if self._q is None else self._q
                if not corrections.forms_block:
                    expected = corrections.iterations_by_bound(G, q)
            setup, each = self._price(plan := Plan(kind, single, q), costs)
            yield setup + SOLVES_PER_STEP * expected * each, plan

    def observe(self, plan: Plan, iterations: float, failed: bool) -> None:
        correcting = [record for (kind, _), record in self._records.items() if kind == "correct"]
        if not failed:
            for record in correcting:
                record.resting = max(record.resting - 1, 0)
                record.expected = max(FADING * record.expected, PRIOR["correct"])
        if plan.direct:
            return
        record = self._records[plan.kind, plan.single]
        jump = FLOAT32_JUMP * (record.last or math.inf)
        limit = FLOAT32_MAX_ITERATIONS if plan.kind == "correct" else jump
        if plan.single and (failed or iterations > limit):
            # The systems only get harder for float32, whatever is formed in it.
            self._records = {key: value for key, value in self._records.items() if not key[1]}
            return
        if failed:
            record.failures += 1
            record.resting = math.inf if plan.kind == "diagonal" else 2**record.failures
        elif plan.kind == "correct":
            for correction in correcting:
                correction.expected = correction.last = max(iterations, PRIOR["correct"])
        else:
            trend = max(iterations / record.last, 1.0) if record.last else 1.0
            record.expected, record.last = iterations * trend, max(iterations, PRIOR["factor"])
        if plan.kind == "correct" and plan.single:  # float32 itself may be what slows it
            self._records["factor", True].expected = record.expected
        if plan.kind == "correct" and self._corrections.forms_block and not self._q_is_fixed:
            self._q = self._next_q(plan, iterations, failed)

    def _price(self, plan: Plan, costs: Costs) -> tuple[float, float]:
        """The set-up, and one PCG iteration."""
        if plan.kind == "diagonal":
            return costs.product, costs.product
        each = costs.product + costs.solve * (SINGLE_COST if plan.single else 1)
        if plan.kind == "correct":
            return self._corrections.setup_cost(plan.q, plan.single), each
        return costs.assemble + SINGLE_COST * (costs.gram + costs.factor), each

    def _next_q(self, plan: Plan, iterations: float, failed: bool) -> int:
        setup, each = self._price(plan, self._preconditioners.analysis.costs)
        avoidable = SOLVES_PER_STEP * (iterations - UNAVOIDABLE_ITERATIONS) * each
        if failed or avoidable > setup:
            return min(int(plan.q * Q_STEP), self._A.n_cols)
        if Q_IMBALANCE * avoidable < setup:
            return int(max(plan.q / Q_STEP, MIN_Q_PER_ROW * self._A.block_rows))
        return plan.q


def make_schedule(
    settings: NewtonSettings, preconditioners: Preconditioners, corrections: Corrections
) -> Schedule:
    if preconditioners.analysis.normal.coupled:  # the paper's corrections need diagonal weights
        return Direct()
    if settings.schedule == "alternate":
        return Alternate(corrections)
    costs = preconditioners.analysis.costs
    worth_trying = costs.direct_setup > MIN_SETUP_IN_ITERATIONS * (costs.product + costs.solve)
    if settings.schedule == "adaptive" and worth_trying:
        return Adaptive(settings, preconditioners, corrections)
    return Direct()
