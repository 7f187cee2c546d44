"""Shrink an infeasible system until each of its members is needed.

A set is only ever replaced by a smaller one that the solver has proved infeasible, so the search
can be stopped at any time. Three means take turns:

- The least relaxation of the members that makes them feasible has, with generic weights, a vertex
  for its multipliers. Few of them are not zero, and the other members go.
- Witnesses show for most of the rest that they are needed.
- Those still in doubt are dropped on trial, in groups that grow on success and shrink on failure.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .. import result
from ..linalg.types import Floats, Ints
from ..model.model import admits_nothing
from ..result import Result
from ..runtime.runtime import Runtime, TimeLimitReached
from .system import GIVEN, System
from .witnesses import Witnesses

# Minimizes the costs over the system, within the seconds.
Solve = Callable[[System, Floats, float], Result]

# Multipliers below these fractions of the largest are tried as zeros, in this order.
NOISE_FRACTIONS = (1e-6, 1e-9, 1e-12, 0.0)
# The solver's gap is partly absolute, so a smaller relaxation is scaled up and solved again.
LEAST_RELAXATION = 1e-2
MAX_RELAXATION_COST = 1e9
NO_RELAXATION = 1e-11
FEWEST_FOR_WITNESSES = 3
TOO_CLOSE = "some of its parts are too close to feasible to decide"
OUT_OF_TIME = "the time limit was reached"


class Relaxed(NamedTuple):
    centre: Floats
    multipliers: Floats  # by member, in size


class Shrinker:
    def __init__(self, system: System, solve: Solve, clock: Runtime) -> None:
        self.system = system
        self.doubtful = False
        """Whether a member stays only because the solver could not decide."""
        self._solve, self._clock = solve, clock
        self._needed = np.empty(0, np.int64)
        self._relaxation_cost = 1.0
        self._ray: Floats | None = None
        self._importance = np.zeros(system.labels.max(initial=GIVEN) + 1)  # by label

    def test(self, members: Ints) -> str:
        """The status of these members. If infeasible, they replace the system."""
        system = self.system.keeping(members)
        answer = self._answer(system, np.zeros(len(system.lower)))
        if answer.status == result.INFEASIBLE:
            self.system, self._ray = system, answer.ray
        return answer.status

    def follow_certificate(self) -> None:
        """After a test has shown infeasibility."""
        assert self._ray is not None
        system = self.system
        self._keep_support((abs(self._ray) * _row_norms(system))[system.is_member])

    def thin(self) -> Floats | None:
        """Keep the support of a vertex. Returns the centre of what is left."""
        while len(self.system.members) and (relaxed := self._relax()):
            if not self._keep_support(relaxed.multipliers):
                return relaxed.centre
        return None

    def minimize(self) -> None:
        group = len(self.system.members)
        while len(self._in_doubt()):
            self._find_witnesses(self.thin())
            group = self._drop_some(group)

    def _in_doubt(self) -> Ints:
        """The least important first."""
        members = np.setdiff1d(self.system.members, self._needed)
        return members[np.argsort(self._importance[members], kind="stable")]

    def _find_witnesses(self, centre: Floats | None) -> None:
        members = self._in_doubt()
        if centre is None or len(members) < FEWEST_FOR_WITNESSES or not len(centre):
            return
        with suppress(RuntimeError), np.errstate(all="ignore"):  # a singular factor shows nothing
            shown = Witnesses(self.system, centre).needed(members, self._clock.check_clock)
            self._needed = np.union1d(self._needed, shown)

    def _drop_some(self, group: int) -> int:
        """Goes on until a group can be dropped. Returns the size to try next."""
        while len(members := self._in_doubt()):
            group = max(1, min(group, len(members) // 2))
            rest = np.setdiff1d(self.system.members, members[:group])
            status = self.test(rest)
            if status == result.INFEASIBLE:
                return 2 * group
            if group == 1:
                self._needed = np.append(self._needed, members[0])
                self.doubtful |= status != result.OPTIMAL and not self._need_no_relaxing(rest)
            group //= 2
        return group

    def _need_no_relaxing(self, members: Ints) -> bool:
        """A second way to a feasible point, which finds those that are very far out."""
        system = self.system.keeping(members)
        relaxed, _ = _relaxation(system, np.where(system.is_member, _row_norms(system), 0.0))
        answer = self._answer(relaxed, np.append(np.zeros(len(system.lower)), 1.0))
        return answer.status == result.OPTIMAL and answer.objective <= NO_RELAXATION

    def _keep_support(self, multipliers: Floats) -> bool:
        members, failed = self.system.members, -1
        self._importance[members] = multipliers
        needed = np.isin(members, self._needed)
        for fraction in NOISE_FRACTIONS:
            kept = members[needed | (multipliers > fraction * multipliers.max(initial=0))]
            if failed < len(kept) < len(members) and self.test(kept) == result.INFEASIBLE:
                return True
            failed = len(kept)
        return False

    def _relax(self) -> Relaxed | None:
        """Minimize t, when each member's limits give way by t times its weight."""
        system = self.system
        weights = np.where(system.is_member, _row_norms(system), 0.0)
        weights *= np.random.default_rng(0).uniform(1, 2, len(weights))
        relaxed, rows = _relaxation(system, weights)
        costs = np.zeros(len(relaxed.lower))
        while True:
            costs[-1] = self._relaxation_cost
            answer = self._answer(relaxed, costs)
            if answer.x is None or answer.y is None:
                return None
            if answer.status != result.OPTIMAL:  # still a hint, and whatever it suggests is tested
                break
            if answer.objective >= LEAST_RELAXATION or costs[-1] >= MAX_RELAXATION_COST:
                break
            self._relaxation_cost /= max(answer.objective, costs[-1] / MAX_RELAXATION_COST / 2)
        y = np.zeros(len(weights))
        np.add.at(y, rows, answer.y)
        return Relaxed(answer.x[:-1], abs(weights * y)[system.is_member])

    def _answer(self, system: System, costs: Floats) -> Result:
        self._clock.check_clock()
        answer = self._solve(system, costs, max(self._clock.remaining(), 0.0))
        if answer.status == result.USER_LIMIT and self._clock.remaining() <= 0:
            raise TimeLimitReached
        return answer


def _relaxation(system: System, weights: Floats) -> tuple[System, Ints]:
    """The system with t as its last column, and the row that each of its rows comes from."""
    given = np.flatnonzero(~system.is_member)
    floored = np.flatnonzero(system.is_member & (system.row_lower > -np.inf))
    capped = np.flatnonzero(system.is_member & (system.row_upper < np.inf))
    rows = np.concatenate([given, floored, capped])
    side = np.repeat([0, 1, -1], [len(given), len(floored), len(capped)])
    column = sp.csr_array((side * weights[rows])[:, None])
    relaxed = System(
        sp.hstack([system.A[rows], column], format="csr"),
        np.where(side < 0, -np.inf, system.row_lower[rows]),
        np.where(side > 0, np.inf, system.row_upper[rows]),
        np.append(system.lower, 0.0),
        np.append(system.upper, np.inf),
        np.full(len(rows), GIVEN),
    )
    return relaxed, rows


def _row_norms(system: System) -> Floats:
    norms = np.sqrt(system.A.power(2).sum(axis=1))
    return np.where(norms > 0, norms, 1.0)


class Members(NamedTuple):
    rows: Ints
    bounds: Ints  # numbered as in `System.with_bounds_as_members`
    proved: bool = True
    doubt: str | None = None  # why the set may not be minimal
    miss: float | None = None  # the least sum of the rows' violations


class Undecided(Exception):
    pass


def evident_conflict(system: System) -> Members | None:
    """A column or a row whose own limits admit no number, which takes no solve."""
    none = np.empty(0, np.int64)
    if len(crossed := system.impossible_bounds()):
        return Members(none, crossed)
    if len(impossible := system.labels[admits_nothing(system.row_lower, system.row_upper)]):
        return Members(impossible[impossible != GIVEN][:1], none)
    return None


def find(system: System, bounds: Ints, exact_bounds: bool, solve: Solve, clock: Runtime) -> Members:
    """A minimal set of members given all bounds, and which of `bounds` it takes.

    The bounds are minimal too if `exact_bounds`, and otherwise those of one vertex.
    """
    if evident := evident_conflict(system):
        return evident
    none = np.empty(0, np.int64)

    rows, limits, proved, doubt = Shrinker(system, solve, clock), None, False, None
    try:
        status = rows.test(system.members)
        if status == result.OPTIMAL:
            return Members(none, none, proved=False)
        if status != result.INFEASIBLE:
            raise Undecided
        proved = True
        rows.follow_certificate()
        rows.minimize()
        limits = Shrinker(_bounds_on(system, rows.system.members, bounds), solve, clock)
        if len(limits.system.members) and limits.test(none) != result.INFEASIBLE:
            (limits.minimize if exact_bounds else limits.thin)()
        if rows.doubtful or limits.doubtful:
            doubt = TOO_CLOSE
    except TimeLimitReached:
        doubt = OUT_OF_TIME
    members = rows.system.members
    used = limits.system if limits else _bounds_on(system, members, bounds)
    return Members(members, used.members, proved, doubt)


def _bounds_on(system: System, members: Ints, bounds: Ints) -> System:
    return system.with_bounds_as_members(members, bounds).keeping(bounds)
