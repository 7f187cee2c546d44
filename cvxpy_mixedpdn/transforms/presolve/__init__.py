"""Remove the rows and columns that need no interior-point method.

A round applies the rules to a fixed matrix, marking rows and columns as gone, and ends with a
batch of substitutions that writes a new matrix. Undoing a round recovers both x and y.
Dense data stands aside for placeholders.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...blocks.matrix import Matrix
from ...linalg._csc import Csc
from ...linalg.types import Floats, Ints
from ...model.model import Model, Solution, Transform
from ...runtime.memo import remembered
from ...runtime.runtime import Runtime
from ..curved_split import split_curved_columns
from ..quadratic import restricted
from . import (
    _absolute,
    _cascade,
    _columns,
    _multipliers,
    _parallel,
    _pivots,
    _postsolve,
    _rows,
    _substitution,
)
from ._rebuild import Rebuilder
from ._workspace import Workspace
from .placeholders import insert_placeholders, remove_placeholders

MAX_ROUNDS = 8
MAX_SWEEPS = 12
# A sweep, or a round, is followed by another only if it removed this fraction of what was left.
SWEEP_MIN_GAIN = 0.005
ROUND_MIN_GAIN = 0.02
# With rows this long on average, merging twin rows first saves a costly transpose.
TWIN_MIN_LENGTH = 8


class Presolved(NamedTuple):
    model: Model
    transforms: list[Transform]
    suspect: bool
    """A rule met a contradiction or an endless gain. That is a hint, never a proof."""
    transpose: Csc | None
    """Of the matrix's sparse part, if it is at hand."""


@dataclass
class Scan:
    """Reductions are optional. So a re-solve skips a scan that found none in the same pattern."""

    in_vain: bool = False

    @staticmethod
    def of(name: str, model: Model) -> "Scan":
        return remembered(Scan, name, *model.A.pattern)


class Round(NamedTuple):
    A: Csc
    c: Floats
    kept_rows: Ints
    kept_columns: Ints
    y_shift: Floats
    records: np.ndarray
    open_sides: np.ndarray | None
    P: Csc | None

    def undo(self, solution: Solution) -> Solution:
        x, y = np.zeros(self.A.n_cols), self.y_shift.copy()
        x[self.kept_columns] = solution.x
        y[self.kept_rows] += solution.y
        # No record moves a curved column, so the gradient is known beforehand.
        gradient = self.c if self.P is None else self.c + self.P.dot(x)
        _postsolve.replay(self.A, gradient, self.records, self.open_sides, x, y)
        return Solution(x, y)

    def follow(self, guess: Solution) -> Solution:
        x, y = guess.x.copy(), guess.y - self.y_shift
        _postsolve.follow(self.A, self.c, self.records, x, y)
        return Solution(x[self.kept_columns], y[self.kept_rows])


def presolve(model: Model, runtime: Runtime) -> Presolved:
    return _on_sparse_matrix(_in_rounds, model, runtime)


def translate(model: Model, runtime: Runtime) -> Presolved:
    """Only what standard form needs: one-entry rows become bounds, and what is void goes."""
    return _on_sparse_matrix(_translated, model, runtime)


def unchanged(model: Model, runtime: Runtime) -> Presolved:
    return Presolved(model, [], False, None)


def split_columns(model: Model, transpose: Csc | None, runtime: Runtime) -> Presolved:
    """Write an x that has a row to itself, such as -t <= x <= t leaves, as a difference.

    That repeats its column, which only pays when the primal is solved.
    """
    A, scan, found = model.A, Scan.of("splits", model), Presolved(model, [], False, transpose)
    if scan.in_vain:
        return found
    free = np.isinf(model.lower) & np.isinf(model.upper)
    lengths, one_limit = A.row_counts(), np.isinf(model.row_upper - model.row_lower)
    if (lengths <= _pivots.SPLIT_MAX_ROW if free.any() else (lengths == 2) & one_limit).any():
        found = _on_sparse_matrix(partial(_split, transpose), model, runtime)
    scan.in_vain = found.model.A is A
    return found


def _on_sparse_matrix(
    step: Callable[[Model, Runtime], Presolved], model: Model, runtime: Runtime
) -> Presolved:
    if not (A := model.A).arrays:
        return step(model, runtime)
    model, inserted = insert_placeholders(model, A)
    model, transforms, suspect, _ = step(model, runtime)
    model, removed = remove_placeholders(model, A)
    return Presolved(model, [inserted, *transforms, removed], suspect, None)


def _in_rounds(model: Model, runtime: Runtime) -> Presolved:
    transforms: list[Transform] = []
    suspect, sizes = False, None
    if remembered(partial(_has_twin_rows, model), "twin rows", *model.A.pattern):
        work = Workspace(model, None)
        if _pivots.select_twin_rows(work):
            model, sizes = _finish(model, work, transforms), work.sizes()
    for number in range(MAX_ROUNDS):
        runtime.check_clock()
        A, this_round = model.A, Scan.of("round", model)
        if number and this_round.in_vain:
            return Presolved(model, transforms, suspect, None)
        work = Workspace(model, transpose_of(A.S, runtime), sizes=sizes)
        _sweep(work, runtime)
        _absolute.move_limits_to_x(work)
        # The first round leaves the costly search for parallels to a smaller matrix, if any.
        substituted = _pivots.select(work) if number == 0 else 0
        if not substituted:
            if not (scan := Scan.of("parallels", model)).in_vain:
                scan.in_vain = not _parallel.merge_rows(work) + _parallel.merge_columns(work)
            if not scan.in_vain:
                _sweep(work, runtime)
            substituted = _pivots.select(work)
        suspect |= work.suspect
        model = _finish(model, work, transforms)
        this_round.in_vain = model.A is A
        if substituted <= (ROUND_MIN_GAIN * model.A.n_rows if number else 0):
            break
        sizes = work.sizes()
    return Presolved(model, transforms, suspect, work.rows)


def _translated(model: Model, runtime: Runtime) -> Presolved:
    transforms: list[Transform] = []
    work = Workspace(model, transpose_of(model.A.S, runtime))
    _rows.remove_trivial(work)
    _columns.remove_trivial(work)
    _rows.remove_void(work)
    return Presolved(_finish(model, work, transforms), transforms, work.suspect, work.rows)


def _split(transpose: Csc | None, model: Model, runtime: Runtime) -> Presolved:
    transforms: list[Transform] = []
    work = Workspace(model, transpose or transpose_of(model.A.S, runtime), pins_dense=False)
    _absolute.move_limits_from_x(work)
    if _pivots.select_splits(work):
        model = _finish(model, work, transforms)
    if found := split_curved_columns(model):
        model, transforms = found[0], [*transforms, found[1]]
    return Presolved(model, transforms, False, None)


def transpose_of(A: Csc, runtime: Runtime) -> Csc:
    return remembered(lambda: A.transposed(runtime), "transpose", A)


def _has_twin_rows(model: Model) -> bool:
    """Whether a matrix with long rows has many pairs, equally long, with a column of their own."""
    A = model.A.S
    if A.nnz < TWIN_MIN_LENGTH * A.n_rows:
        return False
    at = A.indptr[:-1][A.column_counts() == 2]
    first, second = A.row_counts()[A.indices[at]], A.row_counts()[A.indices[at + 1]]
    lengths = first[(first == second) & (first > 1)]
    return bool(2 * lengths.sum() > A.nnz / 2 or len(lengths) > ROUND_MIN_GAIN * A.n_rows)


def _apply_local_rules(work: Workspace, first: bool) -> bool:
    """Whether another pass might find more."""
    _rows.remove_trivial(work)
    seen_by_all = work.remaining
    _columns.remove_trivial(work)
    _columns.remove_dominated(work, _multipliers.bounds(work, along_links=first))
    _columns.remove_singletons(work)
    return _rows.use_activities(work) > 0 or work.remaining < seen_by_all


def _sweep(work: Workspace, runtime: Runtime) -> None:
    for number in range(MAX_SWEEPS):
        runtime.check_clock()
        before = work.remaining
        more = _apply_local_rules(work, first=number == 0)
        if not more or before - work.remaining <= SWEEP_MIN_GAIN * before:
            break
    if more:
        _cascade.remove_all_trivial(work)
    runtime.check_clock()


def _finish(model: Model, work: Workspace, transforms: list[Transform]) -> Model:
    pivots = _substitution.commit(work)
    rows, columns = work.kept()
    A = model.A
    if (len(rows), len(columns)) != (A.n_rows, A.n_cols):
        A = remembered(
            lambda: Matrix(Rebuilder(work).matrix()), "reduced", A, rows, columns, pivots
        )
    c, row_lower, row_upper, lower, upper = work.vectors(rows, columns)
    offset, P = model.offset + work.offset, model.P
    at_zero = model.c  # the gradient where the kept columns are zero
    if P is not None:
        fixed = work.fixed_values()
        pull = P.dot(fixed)
        at_zero, c, offset = at_zero + pull, c + pull[columns], offset + float(fixed @ pull) / 2
        P = remembered(partial(restricted, P, columns), "restricted", P, columns)
    transforms.append(Round(model.A.S, at_zero, rows, columns, *work.history(), model.P))
    cones = model.cones and model.cones.among(columns)
    return Model(A, c, row_lower, row_upper, lower, upper, cones, offset, P, model.placeholders)
