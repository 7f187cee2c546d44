"""Before 1.8, CVXPY writes an objective's sum_squares(pos(x)), or the like, with a cone.

The cone is |(y - a t, u)| <= y + a t, or |u|^2 <= 4 a y t. Where y is a constant and t occurs only
there and with a cost w, that cost is w |u|^2 / (4 a y): a quadratic objective after all.
"""

from dataclasses import dataclass
from typing import Any

import cvxpy.settings as keys
import numpy as np
import scipy.sparse as sp

from ..linalg.types import Floats, Ints


@dataclass(frozen=True)
class SquaredCones:
    """They have the last rows, and each row gets a new last column for its entry of the cone."""

    sizes: Ints
    columns: Ints  # t
    divisors: Floats  # 4 a y
    costs: Floats  # w

    @classmethod
    def find(cls, data: dict[str, Any], cone_sizes: list[int]) -> "SquaredCones | None":
        """None unless every cone is of this kind."""
        sizes, b = np.array(cone_sizes), data[keys.B]
        first = len(b) - sizes.sum() + _starts(sizes)
        A = sp.csr_array(data[keys.A])
        A.eliminate_zeros()
        plus, minus = A[first], A[first + 1]
        if (np.diff(plus.indptr) != 1).any() or (plus + minus).count_nonzero():
            return None
        t, a, y = plus.indices, -plus.data, b[first]
        uses = np.bincount(A.indices, minlength=A.shape[1]) + np.diff(data[keys.P].indptr)
        fits = (uses[t] == 2) & (a > 0) & (y > 0) & (y == b[first + 1]) & (data[keys.C][t] >= 0)
        return cls(sizes, t, 4 * a * y, data[keys.C][t]) if fits.all() else None

    def as_quadratic(self, data: dict[str, Any]) -> dict[str, Any]:
        """The cones' rows are to be taken as equations."""
        (m, n), count = data[keys.A].shape, int(self.sizes.sum())
        kept = np.ones(n)
        kept[self.columns] = 0
        entries = sp.eye_array(m, count, k=count - m)
        curvature = np.repeat(2 * self.costs / self.divisors, self.sizes) * self._is_squared()
        return {
            keys.A: sp.hstack([data[keys.A] @ sp.diags_array(kept), entries], format="csc"),
            keys.C: np.concatenate([data[keys.C] * kept, np.zeros(count)]),
            keys.P: sp.block_diag([data[keys.P], sp.diags_array(curvature)], format="csc"),
        }

    def undo(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        count, starts = int(self.sizes.sum()), _starts(self.sizes)
        x, entries, y = x[:-count].copy(), x[-count:], y.copy()
        squares = np.add.reduceat(entries**2 * self._is_squared(), starts)
        x[self.columns] = squares / self.divisors
        constant, first = entries[starts], len(y) - count + starts
        moved, weight = squares / (4 * constant), 2 * self.costs / self.divisors
        y[first], y[first + 1] = -weight * (constant + moved), weight * (constant - moved)
        return x, y

    def _is_squared(self) -> Floats:
        place = np.arange(self.sizes.sum()) - np.repeat(_starts(self.sizes), self.sizes)
        return (place >= 2).astype(float)


def _starts(sizes: Ints) -> Ints:
    return np.cumsum(sizes) - sizes
