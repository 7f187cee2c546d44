"""Give a cone's column that is alone in a row the form of a slack, which costs the dual no row.

Its entry becomes -1. And since a head may always be raised, an inequality that only holds the head
down becomes an equation: t <= u with |r| <= t is |r| <= u.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..blocks.matrix import Matrix
from ..linalg.types import Floats
from ..model.model import Model, Solution
from ..runtime.memo import remembered


class ScaledRows(NamedTuple):
    factors: Floats

    def undo(self, solution: Solution) -> Solution:
        return Solution(solution.x, solution.y * self.factors)

    def follow(self, guess: Solution) -> Solution:
        return Solution(guess.x, guess.y / self.factors)


def with_slack_form(model: Model) -> tuple[Model, ScaledRows]:
    assert model.cones is not None
    A, (columns, kind) = model.A, model.cones
    alone = ((A.S.column_counts() == 1) & ~A.meets_arrays() & (model.c == 0))[columns]
    at = A.S.indptr[columns[alone]]
    rows, factors = A.S.indices[at], np.ones(A.n_rows)
    single = np.bincount(rows, minlength=A.n_rows)[rows] == 1
    factors[rows[single]] = -1 / A.S.data[at[single]]
    ends = model.row_lower * factors, model.row_upper * factors
    row_lower, row_upper = np.minimum(*ends), np.maximum(*ends)
    for way, near, far in (1, row_lower, row_upper), (-1, row_upper, row_lower):
        held = rows[single & (kind.free_ways == way)[alone]]
        held = held[np.isinf(far[held]) & np.isfinite(near[held])]
        far[held] = near[held]

    def scaled() -> Matrix:
        S, L = (part.scaled(factors, np.ones(part.n_cols)) for part in (A.S, A.L))
        S.data[at[single]] = -1  # exactly
        return Matrix(S, L, A.arrays, A.R)

    matrix = remembered(scaled, "slack form", A, factors) if (factors != 1).any() else A
    return replace(model, A=matrix, row_lower=row_lower, row_upper=row_upper), ScaledRows(factors)
