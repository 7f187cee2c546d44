"""Write a curved x that also stands in an absolute value as a difference.

Presolve leaves |x| as a row a x + b v >= 0 with v >= 0. With s = x + (b/a) v that row is a bound
on s. Where a larger v never helps, s or v is zero at an optimum, so p x^2 may be counted as
p s^2 + p (b v / a)^2, and P stays diagonal.
"""

from typing import NamedTuple

import numpy as np

from ..blocks.matrix import Matrix
from ..linalg._csc import Csc, offsets_of
from ..linalg._symmetric import diagonal_of
from ..linalg.types import Floats, Ints, Mask
from ..model.model import Model, Solution
from ..runtime.memo import remembered
from .quadratic import from_diagonal, is_coupled


class CurvedSplit(NamedTuple):
    before: Model
    kept_rows: Ints
    rows: Ints
    columns: Ints  # of x, and then of s
    partners: Ints  # of v
    entries: Floats  # a
    ratios: Floats  # b / a

    def undo(self, solution: Solution) -> Solution:
        x, y = solution.x.copy(), np.zeros(self.before.A.n_rows)
        x[self.columns] -= self.ratios * x[self.partners]
        y[self.kept_rows] = solution.y
        reduced_costs = self.before.gradient(x) - self.before.A.tdot(y)
        y[self.rows] = reduced_costs[self.columns] / self.entries
        return Solution(x, y)

    def follow(self, guess: Solution) -> Solution:
        x = guess.x.copy()
        x[self.columns] += self.ratios * x[self.partners]
        return Solution(x, guess.y[self.kept_rows])


def split_curved_columns(model: Model) -> tuple[Model, CurvedSplit] | None:
    if model.P is None or is_coupled(model.P):
        return None
    if not (model.A.row_counts() == 2).any():
        return None
    p = diagonal_of(model.P)
    split = _find(model, p)
    _, kept, rows, columns, partners, entries, ratios = split
    if len(rows) == 0:
        return None
    c, lower, upper = model.c.copy(), model.lower.copy(), model.upper.copy()
    c[partners] -= ratios * c[columns]
    p[partners] = p[columns] * ratios**2
    rises = (entries > 0) == (model.row_lower[rows] == 0)
    lower[columns[rises]] = upper[columns[~rises]] = 0
    A = remembered(lambda: Matrix(_matrix(split)), "curved split", model.A, rows, columns, partners)
    limits = model.row_lower[kept], model.row_upper[kept]
    P = from_diagonal(p)
    return Model(
        A, c, *limits, lower, upper, model.cones, model.offset, P, model.placeholders
    ), split


def _find(model: Model, p: Floats) -> CurvedSplit:
    A, free = model.A.S, np.isinf(model.lower) & np.isinf(model.upper)
    row_sign, sign = _sides(model.row_lower, model.row_upper), _sides(model.lower, model.upper)
    at = ((A.row_counts() == 2) & (row_sign != 0))[A.indices].nonzero()[0]
    pairs = at[np.argsort(A.indices[at], kind="stable")].reshape(-1, 2)
    owners = np.searchsorted(A.indptr, pairs, side="right") - 1
    swapped = p[owners[:, 0]] == 0
    pairs[swapped], owners[swapped] = pairs[swapped, ::-1], owners[swapped, ::-1]
    rows, (columns, partners), (a, b) = A.indices[pairs[:, 0]], owners.T.copy(), A.data[pairs].T

    fits = free[columns] & (p[columns] > 0) & (p[partners] == 0)
    fits &= (row_sign[rows] * b * sign[partners] > 0) & (sign[partners] * model.c[partners] >= 0)
    fits &= _helps_only_its_row(model, partners, sign[partners])
    fits &= np.bincount(owners.ravel(), minlength=A.n_cols)[owners].max(axis=1, initial=0) == 1
    kept = np.delete(np.arange(A.n_rows), rows[fits])
    return CurvedSplit(
        model, kept, rows[fits], columns[fits], partners[fits], a[fits], (b / a)[fits]
    )


def _sides(lower: Floats, upper: Floats) -> Floats:
    """1 for [0, inf), -1 for (-inf, 0], and otherwise 0."""
    return 1.0 * ((lower == 0) & np.isinf(upper)) - ((upper == 0) & np.isinf(lower))


def _helps_only_its_row(model: Model, columns: Ints, signs: Floats) -> Mask:
    part = model.A.S.take(columns)
    owners = np.repeat(np.arange(len(columns)), part.column_counts())
    raises = signs[owners] * part.data > 0
    left_behind = np.where(raises, model.row_lower[part.indices], model.row_upper[part.indices])
    return np.bincount(owners, np.isfinite(left_behind), len(columns)) == 1


def _matrix(split: CurvedSplit) -> Csc:
    """Each v's column gains that of its x, times -b/a."""
    A, m, n = split.before.A.S, len(split.kept_rows), split.before.A.n_cols
    A = A.take_rows(split.kept_rows, A.take(split.columns[:0]), False)
    order = np.argsort(split.partners)
    gained = A.take(split.columns[order]).scaled(np.ones(m), -split.ratios[order])
    counts = np.zeros(n, np.int64)
    counts[split.partners[order]] = gained.column_counts()
    return A.plus(Csc(m, offsets_of(counts), gained.indices, gained.data))
