"""Linear constraints, some of which may be dropped."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ..linalg.types import Floats, Ints, Mask
from ..model.model import admits_nothing

GIVEN = -1
# Each round peels off one level of nested functions. What it misses costs only time.
MAX_PRUNING_ROUNDS = 12


@dataclass(frozen=True)
class System:
    """row_lower <= A x <= row_upper and lower <= x <= upper."""

    A: sp.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    labels: Ints
    """By row: the number of a member, which may be dropped, or GIVEN. Members' numbers ascend."""

    @property
    def is_member(self) -> Mask:
        return self.labels != GIVEN

    @property
    def members(self) -> Ints:
        return self.labels[self.is_member]

    def keeping(self, members: Ints) -> "System":
        """The given rows and these members, less what cannot bear on feasibility."""
        system = self._with_rows(~self.is_member | np.isin(self.labels, members))
        system = system._with_rows(system._rows_that_matter())
        used = np.flatnonzero(np.bincount(system.A.indices, minlength=len(self.lower)))
        return replace(system, A=system.A[:, used], lower=self.lower[used], upper=self.upper[used])

    def with_bounds_as_members(self, members: Ints, bounds: Ints) -> "System":
        """These members become given. Bound 2j is column j's lower one, and 2j + 1 its upper."""
        rows = self._with_rows(~self.is_member | np.isin(self.labels, members))
        columns, is_upper = bounds // 2, bounds % 2 == 1
        freed = self.without_bounds(bounds)
        units = sp.eye_array(len(self.lower), format="csr")[columns]
        return System(
            sp.vstack([rows.A, units], format="csr"),
            np.concatenate([rows.row_lower, np.where(is_upper, -np.inf, self.lower[columns])]),
            np.concatenate([rows.row_upper, np.where(is_upper, self.upper[columns], np.inf)]),
            freed.lower,
            freed.upper,
            np.concatenate([np.full(len(rows.labels), GIVEN), bounds]),
        )

    def without_bounds(self, bounds: Ints) -> "System":
        columns, is_upper = bounds // 2, bounds % 2 == 1
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns[~is_upper]], upper[columns[is_upper]] = -np.inf, np.inf
        return replace(self, lower=lower, upper=upper)

    def with_given_singletons_as_bounds(self) -> "System":
        single = ~self.is_member & (np.diff(self.A.indptr) == 1)
        at = self.A.indptr[:-1][single]
        columns, entries = self.A.indices[at], self.A.data[at]
        ends = self.row_lower[single] / entries, self.row_upper[single] / entries
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, columns, np.where(entries > 0, *ends))
        np.minimum.at(upper, columns, np.where(entries < 0, *ends))
        return replace(self._with_rows(~single), lower=lower, upper=upper)

    def finite_bounds(self) -> Ints:
        return np.flatnonzero(np.isfinite(np.column_stack([self.lower, self.upper])))

    def impossible_bounds(self) -> Ints:
        """Those of the first column whose bounds admit no number."""
        for j in np.flatnonzero(admits_nothing(self.lower, self.upper))[:1]:
            if self.lower[j] == np.inf:
                return np.array([2 * j])
            return np.array([2 * j + 1] if self.upper[j] == -np.inf else [2 * j, 2 * j + 1])
        return np.empty(0, np.int64)

    def _with_rows(self, kept: Mask) -> "System":
        if kept.all():
            return self
        limits = self.row_lower[kept], self.row_upper[kept]
        return System(self.A[kept], *limits, self.lower, self.upper, self.labels[kept])

    def _rows_that_matter(self) -> Mask:
        """A column that nothing stops in one direction can satisfy all its rows by itself.

        So go the rows that define abs(x), once the constraint on it has been dropped.
        """
        positive, negative = (self.A > 0).T.astype(float), (self.A < 0).T.astype(float)
        floored, capped = self.row_lower > -np.inf, self.row_upper < np.inf
        kept = floored | capped
        for _ in range(MAX_PRUNING_ROUNDS):
            floors, caps = kept & floored, kept & capped
            rises = (self.upper == np.inf) & (positive @ caps + negative @ floors == 0)
            falls = (self.lower == -np.inf) & (positive @ floors + negative @ caps == 0)
            free = rises | falls
            satisfied = kept & (positive.T @ free + negative.T @ free > 0)
            if not satisfied.any():
                break
            kept &= ~satisfied
        return kept
