"""From an interior point to vectors that may be exact proofs.

A certificate or a ray v needs some sums of M v to vanish, where M is A' or A. An iterate only
comes near that, and has noise where v should be zero.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr

from ..checks.verify import Verifier
from ..linalg.types import Floats

# Entries below these fractions of the largest are tried as zeros, which they are at the optimum.
NOISE = (1e-7, 1e-11, 0.0)
# The loop usually reaches a proof by itself, so the projection waits for this many iterates.
PLAIN_TRIES = 4
CANCELLED = 1e-6  # a sum below this fraction of its terms is meant to vanish
PROJECTION_ITERATIONS = 50


@dataclass
class Candidates:
    units: Floats
    sized_product: Callable[[Floats], tuple[Floats, Floats]]  # M v and |M| |v|
    product: Callable[[Floats], Floats]
    transposed_product: Callable[[Floats], Floats]
    tries: int = 0

    def near(self, vector: Floats) -> Iterator[Floats]:
        sizes = abs(vector) / self.units
        largest = sizes.max(initial=0)
        if not 0 < largest < np.inf:
            return
        self.tries += 1
        cleaned = [np.where(sizes > noise * largest, vector, 0.0) for noise in NOISE]
        yield from cleaned
        if self.tries > PLAIN_TRIES and self.tries % PLAIN_TRIES == 1:
            yield self._projected(cleaned[0])

    def _projected(self, v: Floats) -> Floats:
        """The least relative change of v that makes the nearly cancelled sums vanish."""
        sums, terms = self.sized_product(v)
        weights = np.where(abs(sums) < CANCELLED * terms, 1 / terms, 0.0)
        operator = LinearOperator(
            (len(sums), len(v)),
            lambda change: weights * self.product(v * change),
            lambda misses: v * self.transposed_product(weights * misses),
            dtype=float,
        )
        change = lsmr(operator, weights * sums, atol=0, btol=0, maxiter=PROJECTION_ITERATIONS)[0]
        return v - v * change


class BoundRows:
    """Rows with one entry, as CVXPY writes bounds. They can cancel what a certificate leaves."""

    def __init__(self, verifier: Verifier) -> None:
        model, (lower, upper) = verifier.model, verifier.simple_bounds
        self._A, entries = model.A, model.A.with_singleton_rows().to_scipy().tocoo()
        single = (model.A.row_counts() == 1)[entries.row] & ((lower <= upper) & ~model.in_cones())[
            entries.col
        ]
        i, j, a = entries.row[single], entries.col[single], entries.data[single]
        self._rows, ends = i, (model.row_lower[i] / a, model.row_upper[i] / a)
        # For each side: the columns whose bound a row gives, that row, and its entry.
        self._sides = []
        for gives in (np.minimum(*ends) == lower[j], np.maximum(*ends) == upper[j]):
            columns, first = np.unique(j[gives], return_index=True)
            self._sides.append((columns, i[gives][first], a[gives][first]))

    def completed(self, y: Floats) -> Floats:
        if len(self._rows) == 0:
            return y
        y = y.copy()
        y[self._rows] = 0
        z = -self._A.tdot(y)
        for part, (columns, rows, entries) in zip(
            (np.maximum, np.minimum), self._sides, strict=True
        ):
            y[rows] += part(z[columns], 0) / entries
        return y
