"""Decide, at each iteration, whether to factor or to iterate."""

import math
from dataclasses import dataclass
from typing import Protocol

from ..linalg.arrays import Floats
from .analysis import SOLVES_PER_STEP, Costs
from .corrector import SINGLE_COST, Corrector
from .preconditioner import Preconditioners
from .settings import DIRECT, NewtonSettings, Plan

ALTERNATE_BUDGET = 200
# An iterative step is taken when it promises to cost less than this share of a direct one.
MAX_COST_SHARE = 0.85
# Nothing is tried unless forming and factoring cost this many PCG iterations.
MIN_SETUP_IN_ITERATIONS = 5
# PCG iterations per solve that are assumed before any was seen.
PRIOR = {"correct": 2.0, "factor": 2.0, "diagonal": 40.0}
# The diagonal's first trial is blind, so it may waste only this share of a direct step.
BLIND_SHARE = 0.3
# Corrections get easier as the weights settle, so what a resting one last needed fades.
FADING = 0.85
Q_STEP = 1.3
MIN_Q_PER_ROW = 1.5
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

    def __init__(self, corrector: Corrector) -> None:
        self._corrector = corrector
        self._factors_due = 2

    def plan(self, G: Floats) -> Plan:
        if self._factors_due > 0 or self._corrector.earlier_weights is None:
            return DIRECT
        return Plan("correct", q=self._corrector.first_q(G), budget=ALTERNATE_BUDGET)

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
        self, settings: NewtonSettings, preconditioners: Preconditioners, corrector: Corrector
    ) -> None:
        self._preconditioners, self._corrector = preconditioners, corrector
        self._q, self._q_is_fixed = settings.q, settings.q is not None
        normal = preconditioners.analysis.normal
        self._block = normal.A.block
        kinds = [("correct", False)] if self._block else [("correct", False), ("diagonal", False)]
        if settings.linear_solver != "cholmod" and len(normal.border) == 0:
            kinds.append(("factor", True))
            if corrector.forms_block:
                kinds.append(("correct", True))
        self._records = {kind: Record(PRIOR[kind[0]]) for kind in kinds}

    def plan(self, G: Floats) -> Plan:
        costs, corrector = self._preconditioners.analysis.costs, self._corrector
        best, least = DIRECT, MAX_COST_SHARE * costs.direct_step
        for (kind, single), record in self._records.items():
            if record.resting or (kind == "correct" and not corrector.worth_pricing(G)):
                continue
            q, expected = 0, record.expected
            if kind == "correct":
                q = corrector.first_q(G) if self._q is None else self._q
                if not corrector.forms_block:
                    expected = corrector.iterations_by_bound(G, q)
            setup, each = self._price(Plan(kind, single, q), costs)
            if (cost := setup + SOLVES_PER_STEP * expected * each) < least:
                blind = kind == "diagonal" and record.last is None
                affordable = costs.direct_step * (BLIND_SHARE if blind else 1)
                best, least = Plan(kind, single, q, int(affordable / each) + 1), cost
        return best

    def observe(self, plan: Plan, iterations: float, failed: bool) -> None:
        for (kind, _), record in self._records.items():
            if not failed:
                record.resting = max(record.resting - 1, 0)
                if kind == "correct":
                    record.expected = max(FADING * record.expected, PRIOR[kind])
        if plan.direct:
            return
        record = self._records[plan.kind, plan.single]
        if failed:
            record.failures += 1
            # For float32 and for the diagonal the systems only get harder.
            hopeless = plan.single or plan.kind == "diagonal"
            record.resting = math.inf if hopeless else 2**record.failures
        else:
            trend = iterations / record.last if record.last and plan.kind != "correct" else 1.0
            record.expected, record.last = iterations * max(trend, 1.0), iterations
        if plan.kind == "correct" and self._corrector.forms_block and not self._q_is_fixed:
            self._q = self._next_q(plan, iterations, failed)

    def _price(self, plan: Plan, costs: Costs) -> tuple[float, float]:
        """The set-up, and one PCG iteration."""
        if plan.kind == "diagonal":
            return costs.product, costs.product
        each = costs.product + costs.solve * (SINGLE_COST if plan.single else 1)
        if plan.kind == "correct":
            return self._corrector.setup_cost(plan.q, plan.single), each
        return costs.assemble + SINGLE_COST * (costs.gram + costs.factor), each

    def _next_q(self, plan: Plan, iterations: float, failed: bool) -> int:
        assert self._block is not None
        setup, each = self._price(plan, self._preconditioners.analysis.costs)
        avoidable = SOLVES_PER_STEP * (iterations - UNAVOIDABLE_ITERATIONS) * each
        if (failed and not plan.single) or avoidable > setup:
            return min(int(plan.q * Q_STEP), self._block.members.nnz)
        if Q_IMBALANCE * avoidable < setup and not failed:
            return int(max(plan.q / Q_STEP, MIN_Q_PER_ROW * self._block.n_rows))
        return plan.q


def make_schedule(
    settings: NewtonSettings, preconditioners: Preconditioners, corrector: Corrector
) -> Schedule:
    if settings.schedule == "alternate":
        return Alternate(corrector)
    costs = preconditioners.analysis.costs
    worth_trying = costs.direct_setup > MIN_SETUP_IN_ITERATIONS * (costs.product + costs.solve)
    if settings.schedule == "adaptive" and worth_trying:
        return Adaptive(settings, preconditioners, corrector)
    return Direct()
