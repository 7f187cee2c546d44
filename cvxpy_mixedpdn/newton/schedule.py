"""Decide, at each iteration, whether to factor or to iterate."""

from dataclasses import dataclass
from typing import Protocol

from ..linalg.arrays import Floats
from .analysis import Costs
from .corrector import SINGLE_COST, Corrector
from .preconditioner import Preconditioners
from .settings import DIRECT, NewtonSettings, Plan

ALTERNATE_BUDGET = 200
# An iterative step is taken when it promises to cost less than this share of a direct one.
MAX_COST_SHARE = 0.8
# Nothing is tried unless forming and factoring cost this many PCG iterations.
MIN_SETUP_IN_ITERATIONS = 8
# PCG iterations per step that are assumed before any was seen.
PRIOR_REFACTORED = 8
PRIOR_SINGLE = 10
PRIOR_DIAGONAL = 150
DIAGONAL_MAX_SHARE = 0.25  # the first trial is blind, so it may waste only this much
Q_STEP = 1.4
MIN_Q_PER_ROW = 1.5
# q moves when PCG costs this many times as much as the correction, or the other way round.
Q_IMBALANCE = 1.5


class Schedule(Protocol):
    def plan(self, G: Floats) -> Plan: ...

    def observe(self, plan: Plan, iterations: int, failed: bool) -> None:
        """After a failure `plan` is asked again for the same G, and must come to DIRECT."""


class Direct:
    def plan(self, G: Floats) -> Plan:
        return DIRECT

    def observe(self, plan: Plan, iterations: int, failed: bool) -> None:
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

    def observe(self, plan: Plan, iterations: int, failed: bool) -> None:
        self._factors_due = self._factors_due - 1 if plan.direct else 1


@dataclass
class Record:
    """What is known of one kind of plan."""

    iterations: float
    failures: int = 0
    resting: int = 0  # steps until it may be tried again


class Adaptive:
    """Takes the plan of least estimated cost: its set-up, and the PCG iterations it last needed."""

    def __init__(
        self, settings: NewtonSettings, preconditioners: Preconditioners, corrector: Corrector
    ) -> None:
        self._preconditioners, self._corrector = preconditioners, corrector
        self._q, self._q_is_fixed = settings.q, settings.q is not None
        normal = preconditioners.analysis.normal
        self._block = normal.A.block
        self._records = {("correct", False): Record(PRIOR_REFACTORED)}
        if settings.linear_solver != "cholmod" and len(normal.border) == 0:
            self._records["factor", True] = Record(PRIOR_SINGLE)
            if corrector.forms_block:
                self._records["correct", True] = Record(PRIOR_REFACTORED)
        if not self._block:
            self._records["diagonal", False] = Record(PRIOR_DIAGONAL)

    def plan(self, G: Floats) -> Plan:
        costs = self._preconditioners.analysis.costs
        best, least = DIRECT, MAX_COST_SHARE * costs.direct_step
        for (kind, single), record in self._records.items():
            if record.resting or (kind == "correct" and self._corrector.earlier_weights is None):
                continue
            q, expected = 0, record.iterations
            if kind == "correct":
                q = self._q or self._corrector.first_q(G)
                if not self._corrector.forms_block:
                    expected = self._corrector.iterations_by_bound(G, q)
            setup, each = self._price(Plan(kind, single, q), costs)
            if setup + expected * each < least:
                least = setup + expected * each
                blind = kind == "diagonal" and record.iterations == PRIOR_DIAGONAL
                affordable = costs.direct_step * (DIAGONAL_MAX_SHARE if blind else 1)
                best = Plan(kind, single, q, int(affordable / each) + 1)
        return best

    def observe(self, plan: Plan, iterations: int, failed: bool) -> None:
        if not failed:
            for record in self._records.values():
                record.resting = max(record.resting - 1, 0)
        if plan.direct:
            return
        record = self._records[plan.kind, plan.single]
        if failed:
            record.failures += 1
            # The systems only get harder for a float32 factor and for the diagonal.
            record.resting = 2**record.failures if plan.kind == "correct" else 10**9
            if plan.single:
                record.resting = 10**9
        else:
            record.iterations = iterations
        if plan.kind == "correct" and self._corrector.forms_block and not self._q_is_fixed:
            self._adjust_q(plan, iterations, failed)

    def _price(self, plan: Plan, costs: Costs) -> tuple[float, float]:
        """The set-up, and one PCG iteration."""
        if plan.kind == "diagonal":
            return costs.product, costs.product
        each = costs.product + costs.solve * (SINGLE_COST if plan.single else 1)
        if plan.kind == "correct":
            return self._corrector.setup_cost(plan.q, plan.single), each
        return costs.assemble + SINGLE_COST * (costs.gram + costs.factor), each

    def _adjust_q(self, plan: Plan, iterations: int, failed: bool) -> None:
        """Keep the cost of the correction and that of PCG in balance."""
        assert self._block is not None
        setup, each = self._price(plan, self._preconditioners.analysis.costs)
        self._q = plan.q
        if failed or iterations * each > Q_IMBALANCE * setup:
            self._q = min(int(plan.q * Q_STEP), self._block.members.nnz)
            self._records[plan.kind, plan.single].iterations /= Q_STEP**0.5
        elif setup > Q_IMBALANCE * iterations * each:
            self._q = int(max(plan.q / Q_STEP, MIN_Q_PER_ROW * self._block.n_rows))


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
