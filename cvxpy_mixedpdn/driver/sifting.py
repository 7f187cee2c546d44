"""Solve a program with few rows and very many columns on a working set of those columns.

This is the dual of very tall data, most of whose rows are far from the fit. After Portnoy and
Koenker (1997): a sample estimates y, or in a re-solve the last optimum does. The columns whose
reduced cost is then clearly of one sign rest on that bound; the others are solved for. Any that
rested on the wrong bound join them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..blocks.matrix import Matrix
from ..linalg.types import Floats, Ints, Mask
from ..model.model import Model, Solution
from ..runtime.memo import remembered
from ..transforms.scale import scaling_of
from .working_set import restricted, working_set

MIN_COLUMNS, MAX_ROWS = 40_000, 100
MAX_SAMPLE_FRACTION = 0.2
MAX_FETCHED_FRACTION = 0.03  # from Dask's workers to the client
SAMPLE_SEED = 0
SAMPLE_TOL = 1e-3  # the estimate's own error is larger
MAX_ROUNDS = 5
RIDGE = 1e-12  # as a fraction of the diagonal, for the leverages
SKETCH = 8  # they are estimated from this many directions
# After a guess, the working set has so many columns for each row, and for each column that the
# change has put on the wrong bound. It must leave out enough of the work to repay a new set-up.
COLUMNS_PER_ROW, COLUMNS_PER_WRONG = 2, 3
MIN_GUESSED_FRACTION, MAX_GUESSED_FRACTION, MIN_RESTING_ENTRIES = 0.1, 0.3, 100_000

Guess = Callable[[], Solution]  # taking one to this model has a cost
Accepts = Callable[[Solution], bool]
# Solves a model, perhaps from a guess, until a point with less error than the number is accepted.
# Says whether one was.
Solve = Callable[[Model, float, Accepts, Solution | None], bool]


class Estimate(NamedTuple):
    reduced_costs: Floats
    leverages: Floats  # how far an error in y moves each of them
    working: Mask  # the columns that never rest
    size: int  # how many more are solved for
    guess: Solution | None = None


def sift(
    model: Model, guess: Guess | None, solve: Solve, threshold: float, accepts: Accepts
) -> bool:
    """Whether a point of the whole model was accepted."""
    if model.P is not None or model.cones or model.A.n_rows == 0:
        return False
    estimate = (guess and _from_guess(model, guess)) or _from_sample(model, solve)
    if estimate is None:
        return False
    reduced_costs, leverages, working, size, start = estimate
    wrong = np.zeros_like(working)

    def accepts_or_corrects(solution: Solution) -> bool:
        nonlocal reduced_costs, start
        reduced_costs, whole = model.c - model.A.tdot(solution.y), part.undo(solution)
        wrong[:] = ~working & (_margins(reduced_costs, at_upper) < 0)
        start = start and whole
        return bool(wrong.any()) or accepts(whole)

    for _ in range(MAX_ROUNDS):
        at_upper = np.isinf(model.lower) | ((reduced_costs < 0) & np.isfinite(model.upper))
        doubts = np.where(working, np.inf, _margins(reduced_costs, at_upper) / leverages)
        working[np.argpartition(doubts, size)[:size]] = True
        part = working_set(model, working, at_upper)
        if not solve(part.model, threshold, accepts_or_corrects, start and part.follow(start)):
            return False
        if not wrong.any():
            return True
        if np.count_nonzero(wrong) < size:
            working |= wrong
        elif start:  # the change was larger than it looked
            break
        size = min(size, int(np.count_nonzero(~working)) - 1)
    return False


def _from_guess(model: Model, follow: Guess) -> Estimate | None:
    """Only boxed columns rest, since they can keep the rows feasible whatever has changed."""
    A, widths = model.A, model.upper - model.lower
    can_rest = _can_rest(model) & (widths < np.inf)
    room = (
        MAX_GUESSED_FRACTION * A.n_cols - np.count_nonzero(~can_rest) - COLUMNS_PER_ROW * A.n_rows
    )
    if room < 0 or (1 - MAX_GUESSED_FRACTION) * A.nnz < MIN_RESTING_ENTRIES:
        return None
    guess = follow()
    reduced_costs = model.c - A.tdot(guess.y)
    wrong = can_rest & (_margins(reduced_costs, guess.x - model.lower > widths / 2) < 0)
    # A row's violation, as a fraction of its terms, asks for that fraction of them to change sides.
    sums, terms = A.sized_dot(guess.x)
    excess = abs(sums - np.clip(sums, model.row_lower, model.row_upper))
    fractions = np.divide(excess, np.maximum(terms, excess), out=excess, where=excess > 0)
    moving = np.linalg.norm(fractions) * np.count_nonzero(abs(guess.x) > widths / 4)
    if not (more := COLUMNS_PER_WRONG * (np.count_nonzero(wrong) + moving)) <= room:
        return None
    size = int(max(COLUMNS_PER_ROW * A.n_rows + more, MIN_GUESSED_FRACTION * A.n_cols))
    scaling = remembered(lambda: scaling_of(A), "scaling", A)
    return Estimate(reduced_costs, 1 / scaling.columns, ~can_rest | wrong, size, guess)


def _from_sample(model: Model, solve: Solve) -> Estimate | None:
    A = model.A
    if A.n_cols < MIN_COLUMNS or A.n_rows > MAX_ROWS:
        return None
    can_rest, size = _can_rest(model), int(A.n_rows**0.5 * A.n_cols ** (2 / 3))
    fraction = MAX_FETCHED_FRACTION if A.on_dask else MAX_SAMPLE_FRACTION
    if size + np.count_nonzero(~can_rest) >= fraction * A.n_cols:
        return None
    sampled, y = np.zeros(A.n_cols, bool), np.empty(A.n_rows)
    sampled[np.random.default_rng(SAMPLE_SEED).choice(can_rest.nonzero()[0], size, False)] = True

    def take_estimate(solution: Solution) -> bool:
        y[:] = solution.y
        return True

    if not solve(_sample(model, can_rest, sampled), SAMPLE_TOL, take_estimate, None):
        return None
    # A one-sided column has no bound to stand for it, so those of the sample stay.
    working = ~can_rest | (sampled & (np.isinf(model.lower) | np.isinf(model.upper)))
    return Estimate(model.c - A.tdot(y), _leverages(A, sampled.nonzero()[0]), working, size)


def _can_rest(model: Model) -> Mask:
    """A column with one entry is a slack, which a sample would miss."""
    return (np.isfinite(model.lower) | np.isfinite(model.upper)) & (model.A.column_counts() > 1)


def _margins(reduced_costs: Floats, at_upper: Mask) -> Floats:
    """Positive where they hold a column on its bound."""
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
    return restricted(replace(model, lower=lower, upper=upper), ~can_rest | sampled, centre).model


def _leverages(A: Matrix, sample: Ints) -> Floats:
    """How far an error in y moves each reduced cost: sqrt(A_j' (S S')^-1 A_j), S the sample."""
    S = A.take(sample).trimmed().sparse.to_dense()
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
