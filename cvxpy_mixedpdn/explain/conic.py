"""Shrink an infeasible system that has cones.

Vertices and witnesses are for linear rows. Here the certificate suggests what to keep, and the
rest is dropped on trial. A set is only ever replaced by one that the solver has proved infeasible.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .. import result
from ..linalg.types import Floats, Ints, Mask
from ..runtime.runtime import Runtime, TimeLimitReached
from .shrinking import NOISE_FRACTIONS, OUT_OF_TIME, TOO_CLOSE, Members, Undecided, evident_conflict
from .system import GIVEN, System
from .wording import MAX_LINES

# The kinds of blocks, in the order that the solver wants.
ZERO, NONNEG, SECOND_ORDER, EXPONENTIAL, POWER = KINDS = range(5)
# Enough of this, added to a block's first rows, makes it hold. An equation takes either sign.
LOOSENING = np.array([[1, 0, 0], [1, 0, 0], [1, 0, 0], [-1, 1, 1], [1, 1, 0]], float)


class ConeRows(NamedTuple):
    """b - A x lies in cones, one after the other."""

    A: sp.csr_array
    b: Floats
    sizes: Ints
    kinds: Ints
    exponents: Floats  # by cone; only a power cone's is read
    labels: Ints  # by cone, as in a System


class Subset(NamedTuple):
    """b - A x has `zero` zeros, then `nonneg` entries that are not negative, then the cones."""

    A: sp.csr_array
    b: Floats
    zero: int
    nonneg: int
    soc: list[int]
    exp: int
    p3d: list[float]
    costs: Floats


# The status within the seconds; and the rows' multipliers if infeasible, or the point if optimal.
Solve = Callable[[Subset, float], tuple[str, Floats | None]]
# The status of some labels. If infeasible, also how much the certificate uses each.
Test = Callable[[Ints], tuple[str, Floats]]


class ConicSystem:
    """Rows, bounds and cones as one list of blocks. A bound is labelled by its number too."""

    def __init__(self, system: System, cones: ConeRows, is_added: Mask) -> None:
        """The rows are equations or have no lower limit. `is_added` marks CVXPY's own columns."""
        bounds = system.finite_bounds()
        signs = np.where(bounds % 2 == 1, 1.0, -1.0)
        limits = np.column_stack([system.lower, system.upper]).ravel()[bounds]
        units = sp.csr_array(
            (signs, (np.arange(len(bounds)), bounds // 2)), (len(bounds), len(is_added))
        )
        self._A = sp.vstack([system.A, units, cones.A], format="csr")
        self._b = np.concatenate([system.row_upper, signs * limits, cones.b])
        self._norms = np.sqrt(self._A.power(2).sum(axis=1) + np.nan_to_num(self._b, posinf=0) ** 2)

        # By block.
        m, count = len(system.labels), len(cones.sizes)
        self._sizes = np.append(np.ones(m + len(bounds), np.int64), cones.sizes)
        self._kinds = np.append(np.full(m + len(bounds), NONNEG), cones.kinds)
        self._kinds[:m][system.row_lower == system.row_upper] = ZERO
        self._exponents = np.append(np.zeros(m + len(bounds)), cones.exponents)
        self._labels = np.concatenate([system.labels, np.full(len(bounds), GIVEN), cones.labels])
        self._bounds = np.concatenate([np.full(m, GIVEN), bounds, np.full(count, GIVEN)])
        self._block = np.repeat(np.arange(len(self._sizes)), self._sizes)  # by row
        self._uses = self._definitions_used(is_added)

    def _definitions_used(self, is_added: Mask) -> sp.csr_array:
        """Sets `_definition`, by block. Returns which of the definitions each block draws on.

        The given blocks that define sqrt(x) also say x >= 0, so they must go with the last member
        that uses them. Those that share an added column form one definition.
        """
        rows, columns = self._A[:, is_added].nonzero()
        shape = len(self._sizes), int(is_added.sum())
        touches = sp.csr_array((np.ones(len(rows)), (self._block[rows], columns)), shape)
        given = sp.diags_array((self._labels == GIVEN).astype(float)) @ touches
        graph = sp.block_array([[None, given], [given.T, None]], format="csr")
        count, parts = connected_components(graph, directed=False)
        self._definition = parts[: shape[0]]
        blocks, columns = touches.nonzero()
        used = np.ones(len(blocks)), (blocks, parts[shape[0] + columns])
        return sp.csr_array(used, (shape[0], count))

    def test(
        self, members: Ints, spared_bounds: Ints, solve: Solve, clock: Runtime
    ) -> tuple[str, Floats, Floats]:
        """The status, and the certificate's weight by member and by bound."""
        subset, rows = self._subset(members, spared_bounds)
        clock.check_clock()
        status, ray = solve(subset, max(clock.remaining(), 0.0))
        if status == result.USER_LIMIT and clock.remaining() <= 0:
            raise TimeLimitReached
        weights = np.zeros(len(self._sizes))
        if status == result.INFEASIBLE and ray is not None:
            np.add.at(weights, self._block[rows], abs(ray) * self._norms[rows])
        # One more place at the end takes what is GIVEN.
        by_member = np.zeros(self._labels.max(initial=GIVEN) + 2)
        by_bound = np.zeros(2 * self._A.shape[1] + 1)
        np.add.at(by_member, self._labels, weights)
        np.add.at(by_bound, self._bounds, weights)
        return status, by_member, by_bound

    def least_violation(self, members: Ints, solve: Solve, clock: Runtime) -> float | None:
        """The least sum by which the members must be loosened; None if none is found."""
        subset, rows = self._subset(members, np.empty(0, np.int64))
        blocks = self._block[rows]
        within = rows - np.searchsorted(self._block, blocks)
        loose = np.flatnonzero((self._labels[blocks] != GIVEN) & (within < LOOSENING.shape[1]))
        owners, columns = np.unique(blocks[loose], return_inverse=True)
        entries = LOOSENING[self._kinds[blocks[loose]], within[loose]], (loose, columns)
        slacks = sp.csc_array(entries, (len(rows), len(owners)))
        slacks = sp.hstack([slacks, -slacks[:, np.flatnonzero(self._kinds[owners] == ZERO)]])
        count, first = slacks.shape[1], subset.zero
        A = sp.block_array([[subset.A, -slacks], [None, -sp.eye_array(count)]], format="csr")
        # The rows that keep the slacks from being negative go behind the equations.
        order = np.insert(np.arange(len(rows)), first, len(rows) + np.arange(count))
        b, costs = np.append(subset.b, np.zeros(count)), np.append(subset.costs, np.ones(count))
        elastic = subset._replace(A=A[order], b=b[order], nonneg=subset.nonneg + count, costs=costs)
        status, x = solve(elastic, max(clock.remaining(), 0.0))
        return float(costs @ x) if status == result.OPTIMAL and x is not None else None

    def _subset(self, members: Ints, spared_bounds: Ints) -> tuple[Subset, Ints]:
        """These members and what they draw on; and which rows those are."""
        is_member, chosen = self._labels != GIVEN, np.isin(self._labels, members)
        idle = (self._uses.T @ is_member > 0) & (self._uses.T @ chosen == 0)
        kept = chosen | (~is_member & ~idle[self._definition])
        kept &= ~np.isin(self._bounds, spared_bounds)
        rows = np.flatnonzero(kept[self._block] & (self._b < np.inf))
        rows = rows[np.argsort(self._kinds[self._block[rows]], kind="stable")]
        counts = np.bincount(self._kinds[self._block[rows]], minlength=len(KINDS)).tolist()
        subset = Subset(
            self._A[rows],
            self._b[rows],
            zero=counts[ZERO],
            nonneg=counts[NONNEG],
            soc=self._sizes[kept & (self._kinds == SECOND_ORDER)].tolist(),
            exp=int(np.sum(kept & (self._kinds == EXPONENTIAL))),
            p3d=self._exponents[kept & (self._kinds == POWER)].tolist(),
            costs=np.zeros(self._A.shape[1]),
        )
        return subset, rows


class Trials:
    """`kept` is infeasible at all times, if it was at the start."""

    def __init__(self, labels: Ints, test: Test) -> None:
        self.kept, self.doubtful, self._test = labels, False, test
        self._weights: Floats = np.zeros(len(labels))

    def attempt(self, chosen: Mask) -> str:
        status, weights = self._test(self.kept[chosen])
        if status == result.INFEASIBLE:
            self.kept, self._weights = self.kept[chosen], weights
        return status

    def follow_certificate(self) -> None:
        failed = -1
        for fraction in NOISE_FRACTIONS:
            chosen = self._weights > fraction * self._weights.max(initial=0)
            if failed < chosen.sum() < len(chosen) and self.attempt(chosen) == result.INFEASIBLE:
                return
            failed = chosen.sum()

    def minimize(self) -> None:
        """Drop the least used first, in groups that grow on success and shrink on failure."""
        needed, group = np.empty(0, np.int64), len(self.kept)
        while len(places := np.flatnonzero(~np.isin(self.kept, needed))):
            group = max(1, min(group, len(places) // 2))
            dropped = places[np.argsort(self._weights[places], kind="stable")[:group]]
            status = self.attempt(~np.isin(np.arange(len(self.kept)), dropped))
            if status != result.INFEASIBLE and group == 1:
                needed = np.append(needed, self.kept[dropped])
                self.doubtful |= status != result.OPTIMAL
            group = 2 * group if status == result.INFEASIBLE else group // 2


def find(
    system: System, cones: ConeRows, is_added: Mask, bounds: Ints, solve: Solve, clock: Runtime
) -> Members:
    """A minimal set of members given all bounds, and those of `bounds` that its proof uses."""
    if evident := evident_conflict(system):
        return evident
    none = np.empty(0, np.int64)
    whole = ConicSystem(system, cones, is_added)

    def test_members(members: Ints) -> tuple[str, Floats]:
        status, weights, _ = whole.test(members, none, solve, clock)
        return status, weights[members]

    def test_bounds(kept: Ints) -> tuple[str, Floats]:
        status, _, weights = whole.test(rows.kept, np.setdiff1d(bounds, kept), solve, clock)
        return status, weights[kept]

    rows, limits = Trials(system.members, test_members), Trials(bounds, test_bounds)
    proved, doubt = False, None
    try:
        status = rows.attempt(np.ones(len(rows.kept), bool))
        if status == result.OPTIMAL:
            return Members(none, none, proved=False)
        if status != result.INFEASIBLE:
            raise Undecided
        proved = True
        rows.follow_certificate()
        rows.minimize()
        if len(bounds) and limits.attempt(np.zeros(len(bounds), bool)) != result.INFEASIBLE:
            limits.attempt(np.ones(len(bounds), bool))
            limits.follow_certificate()
            if len(limits.kept) <= MAX_LINES:  # few enough to be read, and worth a solve each
                limits.minimize()
        doubt = TOO_CLOSE if rows.doubtful else None
    except TimeLimitReached:
        doubt = OUT_OF_TIME
    miss = None if doubt == OUT_OF_TIME else whole.least_violation(rows.kept, solve, clock)
    return Members(rows.kept, limits.kept, proved, doubt, miss)
