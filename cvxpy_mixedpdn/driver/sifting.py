"""Solve a program with few rows and very many columns on a working set of those columns.

This is the dual of very tall data, most of whose rows are far from the fit. After Portnoy and
Koenker (1997): a sample estimates y; the columns whose reduced cost is then clearly of one sign
rest on that bound; the others are solved for. Any that rested on the wrong bound join them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..linalg._csc import Csc
from ..linalg.arrays import Floats, Ints, Mask
from ..linalg.blocked import Matrix, is_on_dask, sparse_columns
from ..transforms.model import Model, Solution

MIN_COLUMNS, MAX_ROWS = 40_000, 100
MAX_SAMPLE_SHARE = 0.2
MAX_FETCHED_SHARE = 0.03  # from Dask's workers to the client
SAMPLE_SEED = 0
SAMPLE_TOL = 1e-3  # the estimate's own error is larger
MAX_ROUNDS = 5
RIDGE = 1e-12  # as a share of the diagonal, for the leverages
SKETCH = 8  # they are estimated from this many directions

Accepts = Callable[[Solution], bool]
# Solves a model until a point with less error than the number is accepted; says whether one was.
Solve = Callable[[Model, float, Accepts], bool]


class WorkingSet(NamedTuple):
    """The model on `columns`, with the others at `resting`."""

    model: Model
    columns: Ints
    resting: Floats

    def undo(self, solution: Solution) -> Solution:
        x = self.resting.copy()
        x[self.columns] = solution.x[: len(self.columns)]
        return Solution(x, solution.y)


def is_worth_sifting(model: Model) -> bool:
    if model.P is not None or model.A.n_cols < MIN_COLUMNS or not 0 < model.A.n_rows <= MAX_ROWS:
        return False
    sampled = _sample_size(model) + int(np.count_nonzero(~_can_rest(model)))
    return (
        sampled < (MAX_FETCHED_SHARE if is_on_dask(model.A) else MAX_SAMPLE_SHARE) * model.A.n_cols
    )


def sift(model: Model, solve: Solve, threshold: float, accepts: Accepts) -> bool:
    """Whether a point of the whole model was accepted."""
    can_rest, size = _can_rest(model), _sample_size(model)
    sampled = np.zeros(model.A.n_cols, bool)
    sampled[np.random.default_rng(SAMPLE_SEED).choice(can_rest.nonzero()[0], size, False)] = True
    y = np.empty(model.A.n_rows)

    def take_estimate(solution: Solution) -> bool:
        y[:] = solution.y
        return True

    if not solve(_sample(model, can_rest, sampled), SAMPLE_TOL, take_estimate):
        return False
    leverages = _leverages(model.A, sampled.nonzero()[0])
    # A one-sided column has no bound to stand for it, so those of the sample stay.
    working = ~can_rest | (sampled & (np.isinf(model.lower) | np.isinf(model.upper)))
    wrong = np.zeros_like(working)

    def accepts_or_corrects(solution: Solution) -> bool:
        y[:] = solution.y
        wrong[:] = ~working & (_margins(model, y, at_upper) < 0)
        return bool(wrong.any()) or accepts(part.undo(solution))

    for _ in range(MAX_ROUNDS):
        reduced_costs = model.c - model.A.tdot(y)
        at_upper = np.isinf(model.lower) | ((reduced_costs < 0) & np.isfinite(model.upper))
        doubts = np.where(working, np.inf, _margins(model, y, at_upper) / leverages)
        working[np.argpartition(doubts, size)[:size]] = True
        part = _working_set(model, working, at_upper)
        if not solve(part.model, threshold, accepts_or_corrects):
            return False
        if not wrong.any():
            return True
        if np.count_nonzero(wrong) < size:
            working |= wrong
        size = min(size, int(np.count_nonzero(~working)) - 1)
    return False


def _can_rest(model: Model) -> Mask:
    """A column with one entry is a slack, which a sample would miss."""
    return (np.isfinite(model.lower) | np.isfinite(model.upper)) & (model.A.column_counts() > 1)


def _sample_size(model: Model) -> int:
    return int(model.A.n_rows**0.5 * model.A.n_cols ** (2 / 3))


def _margins(model: Model, y: Floats, at_upper: Mask) -> Floats:
    """The reduced costs, positive where they hold a column on its bound."""
    reduced_costs = model.c - model.A.tdot(y)
    return np.where(at_upper, -reduced_costs, reduced_costs)


def _sample(model: Model, can_rest: Mask, sampled: Mask) -> Model:
    """Each sampled column moves for many, from a point of the boxes that fits the rows best."""
    boxed = can_rest & np.isfinite(model.lower) & np.isfinite(model.upper)
    centre = np.where(can_rest, np.where(np.isinf(model.lower), model.upper, model.lower), 0.0)
    widths = np.where(boxed, model.upper - model.lower, 0.0)
    sums, (reach, terms) = model.A.dot(centre), model.A.sized_dot(widths)
    wanted = np.clip(sums + reach / 2, model.row_lower, model.row_upper) - sums
    weights = np.divide(reach, terms**2, out=np.zeros_like(reach), where=terms > 0)
    if (fit := float(weights @ reach)) > 0:
        centre += np.clip(weights @ wanted / fit, 0, 1) * widths
    stretch = np.where(sampled, np.count_nonzero(can_rest) / np.count_nonzero(sampled), 1.0)
    lower, upper = (centre + stretch * (bound - centre) for bound in (model.lower, model.upper))
    return _restricted(replace(model, lower=lower, upper=upper), ~can_rest | sampled, centre).model


def _working_set(model: Model, working: Mask, at_upper: Mask) -> WorkingSet:
    """Two more columns move all that rest on one side together, which keeps the rows feasible."""
    part = _restricted(model, working, np.where(at_upper, model.upper, model.lower))
    widths = np.where(working | np.isinf(model.upper - model.lower), 0.0, model.upper - model.lower)
    moves = [move for move in (widths * ~at_upper, -widths * at_upper) if move.any()]
    if not moves:
        return part
    small, m = part.model, model.A.n_rows
    # In units of a mean width, so that these columns scale like the others.
    counts = np.array([np.count_nonzero(move) for move in moves], float)
    sums = np.array([model.A.dot(move) for move in moves]) / counts[:, None]
    which, rows = sums.nonzero()
    offsets = np.searchsorted(which, np.arange(len(moves) + 1))
    together = Csc(m, offsets, rows.astype(np.int32), sums[which, rows])
    return part._replace(
        model=replace(
            small,
            A=small.A.beside(together),
            c=np.concatenate([small.c, np.array(moves) @ model.c / counts]),
            lower=np.concatenate([small.lower, np.zeros(len(moves))]),
            upper=np.concatenate([small.upper, counts]),
        )
    )


def _restricted(model: Model, kept: Mask, resting: Floats) -> WorkingSet:
    columns, resting = kept.nonzero()[0], np.where(kept, 0.0, resting)
    sums = model.A.dot(resting)
    small = Model(
        sparse_columns(model.A, columns),
        model.c[columns],
        model.row_lower - sums,
        model.row_upper - sums,
        model.lower[columns],
        model.upper[columns],
        model.offset + float(model.c @ resting),
    )
    return WorkingSet(small, columns, resting)


def _leverages(A: Matrix, sample: Ints) -> Floats:
    """How far an error in y moves each reduced cost: sqrt(A_j' (S S')^-1 A_j), S the sample."""
    S = sparse_columns(A, sample).to_dense()
    norms = np.linalg.norm(S, axis=1)
    norms[norms == 0] = 1
    S /= norms[:, None]
    values, vectors = np.linalg.eigh(S @ S.T)
    whitening = vectors / norms[:, None] / np.sqrt(np.maximum(values, 0) + RIDGE)
    if A.n_rows > SKETCH:
        whitening = whitening @ np.random.default_rng(SAMPLE_SEED).standard_normal(
            (A.n_rows, SKETCH)
        )
    squares = sum(A.tdot(np.ascontiguousarray(way)) ** 2 for way in whitening.T)
    return np.sqrt(squares) + np.finfo(float).tiny
