"""Replace a model by its dual when that has the smaller Newton system.

A fit with N samples and p features reaches us as N rows; its dual has p equations. A column with
one entry and one bound, such as a hinge's, does not become a row of the dual but a bound on y.

With a diagonal P the dual has one too. Column j gives the row A_j'y - s_j = c_j, with a new s_j =
p_j x_j that costs s_j^2 / 2p_j. A curved column with one entry, such as a residual, needs neither:
that cost falls on its row's y.

A column of a cone gives the row A_j'y + z_j = c_j, with z in the dual cone. A cone's slack, whose
only entry is -1 in an equation, needs none: z_j is that row's y.
"""

from typing import NamedTuple

import numpy as np

from ..blocks.matrix import Matrix
from ..cones.product import Cones
from ..linalg._csc import Csc
from ..linalg._symmetric import diagonal_of
from ..linalg.types import Floats, Ints, Mask
from ..model.model import Model, Solution
from ..newton.groups import find_groups
from ..runtime.memo import is_remembering, remembered
from ..runtime.runtime import Runtime
from ._scale import less_sums
from .presolve import transpose_of
from .quadratic import curved_columns, from_diagonal

# The dual is taken when its estimated cost is below this fraction of the primal's.
DUAL_MAX_COST = 0.7
# A line costs its fraction of the normal matrix, but as a border no more than this many per entry.
BORDER_COST_PER_ENTRY = 30
COST_PER_EQUATION = 60
AGREEMENT = 1e-10  # of the two values that the dual gives for a curved x


def dual_is_cheaper(model: Model) -> bool:
    """Compares the two normal matrices by their order and by the products that form them."""
    A = model.A
    column_counts, row_counts = A.column_counts(), A.row_counts()
    singletons = np.append(_bounding_columns(model), _residual_columns(model))
    slacks = _slacks(model, singletons)
    row_counts = row_counts - np.bincount(A.S.first_entries(singletons)[0], minlength=A.n_rows)
    # A row with one shared column is a slack in the dual, and a split variable in the primal.
    folded_rows, folded_columns = _folded(model, np.append(singletons, slacks), slacks)
    primal = _cost(int(np.count_nonzero((row_counts > 1) & ~folded_rows)), column_counts)
    # An empty column of a cone, the t of a cost on |r|, gives a row that is eliminated at no cost.
    gone = np.count_nonzero(folded_columns | (model.in_cones() & (column_counts == 0)))
    dual = _cost(A.n_cols - len(singletons) - len(slacks) - int(gone), row_counts)
    return dual < DUAL_MAX_COST * primal


def _folded(model: Model, without_rows: Ints, slacks: Ints) -> tuple[Mask, Mask]:
    """The rows that groups would eliminate; and the columns whose rows they would in the dual."""
    A, cones, m, n = model.A, model.cones, model.A.n_rows, model.A.n_cols
    of_columns = np.zeros(n, bool)
    if cones is None or cones.kind.nonsymmetric.count == 0:
        return np.zeros(m, bool), of_columns

    def own_rows(S: Csc, columns: Ints, may_own: Mask) -> Mask:
        second_order, nonsymmetric = np.split(columns, [cones.kind.second_order.size])
        barred = np.isin(np.arange(S.n_cols), second_order)
        return find_groups(S, nonsymmetric, may_own, barred, np.full(S.n_cols, -1)).rows >= 0

    places, equations = m + np.arange(n), np.delete(np.arange(n), without_rows)
    places[slacks] = A.S.first_entries(slacks)[0]
    dual = A.S.transposed().beside(Csc.identity(n).emptied(~model.in_cones())).take_rows(equations)
    of_columns[equations] = own_rows(dual, places[cones.columns], ~A.meets_arrays()[equations])
    return own_rows(A.S, cones.columns, A.row_counts() == A.S.row_counts()), of_columns


def _cost(equations: int, lengths: Ints) -> float:
    products = float(lengths @ np.minimum(lengths, BORDER_COST_PER_ENTRY))
    return equations * (COST_PER_EQUATION * equations + products)


def _bounding_columns(model: Model) -> Ints:
    """The columns with one entry and one bound. In a ranged row, it must cost to leave that."""
    A = model.A
    one_bound = np.isinf(model.lower) != np.isinf(model.upper)
    columns = (one_bound & _has_one_entry(A) & ~curved_columns(model)).nonzero()[0]
    costly = np.where(np.isinf(model.upper[columns]), 1, -1) * model.c[columns] > 0
    return columns[costly | ~_ranged(model)[A.S.first_entries(columns)[0]]]


def _residual_columns(model: Model) -> Ints:
    """The curved columns with one entry, where x = (a y - c) / p is in bounds for every y."""
    A = model.A
    if model.P is None:
        return np.empty(0, np.int64)
    columns = (curved_columns(model) & _has_one_entry(A)).nonzero()[0]
    rows, entries = A.S.first_entries(columns)
    y_lower, y_upper = _multiplier_bounds(model)
    ends = entries * y_lower[rows], entries * y_upper[rows]
    c, p = model.c[columns], diagonal_of(model.P)[columns]
    inside = (np.minimum(*ends) - c >= p * model.lower[columns]) & (
        np.maximum(*ends) - c <= p * model.upper[columns]
    )
    return columns[inside & ~_ranged(model)[rows]]


def _slacks(model: Model, singletons: Ints) -> Ints:
    """Of the cones. A row's y can stand for only one, and for none of the `singletons` besides."""
    if model.cones is None:
        return np.empty(0, np.int64)
    A = model.A
    columns = (model.in_cones() & _has_one_entry(A) & (model.c == 0)).nonzero()[0]
    rows, entries = A.S.first_entries(columns)
    others = np.append(columns, singletons)
    alone = np.bincount(A.S.first_entries(others)[0], minlength=A.n_rows)[rows] == 1
    return columns[alone & (entries == -1) & (model.row_lower == model.row_upper)[rows]]


def _has_one_entry(A: Matrix) -> Mask:
    """A column that meets an array becomes a row, however few its entries."""
    return (A.S.column_counts() == 1) & ~A.meets_arrays()


def _multiplier_bounds(model: Model) -> tuple[Floats, Floats]:
    """Of a ranged row, those of the multiplier of its lower limit."""
    y_lower = np.where(np.isinf(model.row_upper) | _ranged(model), 0.0, -np.inf)
    return y_lower, np.where(np.isinf(model.row_lower), 0.0, np.inf)


def _ranged(model: Model) -> Mask:
    low, high = model.row_lower, model.row_upper
    return (low < high) & np.isfinite(low) & np.isfinite(high)


class Absorbers(NamedTuple):
    """For some rows, the singleton column that moves the row one way at least cost."""

    rows: Ints
    columns: Ints
    entries: Floats


class Curved(NamedTuple):
    """The curved columns, from their origins: x = s / p, or (a y - c) / p for a residual."""

    with_rows: Ints
    residuals: Ints
    rows: Ints  # of the residuals, and their entries
    entries: Floats
    c: Floats
    p: Floats

    def costs(self, linear: Floats) -> tuple[Floats, Csc | None, float]:
        """The dual's c, P and constant, from the costs that an LP's dual would have."""
        a, c, p = self.entries, self.c[self.residuals], self.p[self.residuals]
        on_y = np.bincount(self.rows, a * a / p, len(linear))
        linear = linear - np.bincount(self.rows, a * c / p, len(linear))
        P = from_diagonal(np.concatenate([on_y, 1 / self.p[self.with_rows]]))
        return np.concatenate([linear, np.zeros(len(self.with_rows))]), P, float(c @ (c / p)) / 2


class Dualized(NamedTuple):
    primal: Model
    origin: Floats  # from which the dual measures x
    equations: Ints  # the columns that became the dual's rows
    ranged: Ints
    bounded: Ints  # the column of each bound that is not an origin, and so has a z
    signs: Floats  # of the reduced cost when x is at that bound
    raising: Absorbers
    lowering: Absorbers
    curved: Curved | None
    in_cones: Ints  # the columns of the cones that became rows
    slacks: Ints

    def undo(self, solution: Solution) -> Solution:
        primal, m = self.primal, self.primal.A.n_rows
        y = solution.x[:m].copy()
        y[self.ranged] += solution.x[m : m + len(self.ranged)]
        x = self.origin.copy()
        x[self.equations] -= solution.y
        if self.curved:
            _, residuals, rows, entries, c, p = self.curved
            x[residuals] += (entries * y[rows] - c[residuals]) / p[residuals]
            self._take_x_from_s(x, solution.x, self.curved)
        if len(self.raising.rows) or len(self.lowering.rows) or len(self.slacks):
            low, high, sums = primal.row_lower, primal.row_upper, primal.A.dot(x)
            x[self.slacks] = (sums - low)[primal.A.S.first_entries(self.slacks)[0]]
            rows, columns, entries = self.raising
            x[columns] += np.maximum(np.where(np.isinf(low), high, low) - sums, 0)[rows] / entries
            rows, columns, entries = self.lowering
            x[columns] += np.minimum(np.where(np.isinf(high), low, high) - sums, 0)[rows] / entries
        return Solution(x, y)

    def _take_x_from_s(self, x: Floats, dual_x: Floats, curved: Curved) -> None:
        """The dual gives a curved x twice: as minus a multiplier, and as s / p.

        Where p is huge, x is tiny, and only s / p has its digits. That value is taken if the
        change moves the rows of x by less than their rounding would.
        """
        columns, A = curved.with_rows, self.primal.A
        s, p = dual_x[len(dual_x) - len(columns) :], curved.p[columns]
        change = self.origin[columns] + s / p - x[columns]
        terms = abs(s) + abs(curved.c[columns])
        if (p * abs(change) <= AGREEMENT * terms).all():
            return
        row_terms = A.sized_dot(x)[1]
        fractions = np.divide(1, row_terms, out=np.zeros(A.n_rows), where=row_terms > 0)
        x[columns] += np.where(A.sized_tdot(fractions)[1][columns] * terms < p, change, 0)

    def follow(self, guess: Solution) -> Solution:
        primal, y = self.primal, guess.y.copy()
        y[self.ranged] = np.maximum(y[self.ranged], 0)
        x = [y, np.minimum(guess.y[self.ranged], 0)]
        if len(self.bounded) or len(self.in_cones):
            reduced_costs = primal.gradient(guess.x) - primal.A.tdot(guess.y)
            x.append(np.maximum(self.signs * reduced_costs[self.bounded], 0))
            x.append(reduced_costs[self.in_cones])
        if self.curved:
            x.append((self.curved.p * (guess.x - self.origin))[self.curved.with_rows])
        return Solution(np.concatenate(x), (self.origin - guess.x)[self.equations])


def dualize(model: Model, transpose: Csc | None, runtime: Runtime) -> tuple[Model, Dualized]:
    """The dual: a minimization over y, a second y for ranged rows, z for bounds and cones, and s.

    `transpose` is that of the sparse part, if it is at hand. Unless a memo keeps it, it is used up.
    """
    A, lower, upper = model.A, model.lower, model.upper
    singletons, origin = _bounding_columns(model), model.nearest_to_zero()
    origin[singletons] = np.where(np.isinf(upper), lower, upper)[singletons]
    shift = A.sized_dot(origin)
    low, high = less_sums(model.row_lower, *shift), less_sums(model.row_upper, *shift)

    ranged, (y_lower, y_upper) = _ranged(model), _multiplier_bounds(model)
    raising = _bound_multipliers(model, singletons, +1, y_upper)
    y_lower[ranged] = -np.inf  # for now that of the second y, which is the one that lowering bounds
    lowering = _bound_multipliers(model, singletons, -1, y_lower)
    second_lower, y_lower[ranged] = y_lower[ranged], 0.0

    # Column j gives A_j'y <= c_j if x_j rises from its origin, >= if it falls, = if either.
    is_equation = np.ones(A.n_cols, bool)
    residuals, gradient = _residual_columns(model), model.gradient(origin)
    slacks = _slacks(model, np.append(singletons, residuals))
    is_equation[singletons] = is_equation[residuals] = is_equation[slacks] = False
    equations = is_equation.nonzero()[0]
    room = np.column_stack([origin - lower, upper - origin])[equations]
    row_lower = np.where(room[:, 0] == 0, -np.inf, gradient[equations])
    row_upper = np.where(room[:, 1] == 0, np.inf, gradient[equations])
    bounded, sides = ((room > 0) & (room < np.inf)).nonzero()
    signs = 1.0 - 2 * sides
    with_s = (curved_columns(model) & (lower < upper))[equations].nonzero()[0]
    with_z = model.in_cones()[equations].nonzero()[0]
    ones = [signs, np.ones(len(with_z)), np.full(len(with_s), -1.0)]
    added = np.concatenate([bounded, with_z, with_s]), np.concatenate(ones)
    twice = ranged.nonzero()[0]
    units = Csc.unit_columns(len(equations), *added)
    matrix = remembered(
        lambda: _dual_matrix(A, transpose or transpose_of(A.S, runtime), equations, twice, units),
        *("dual", A, equations, twice, *added),
    )

    limits = np.where(np.isinf(low), np.where(np.isinf(high), 0.0, high), low)
    costs = np.concatenate([-limits, -high[twice], room[bounded, sides], np.zeros(len(with_z))])
    curved, P, constant = None, None, 0.0
    if model.P is not None:
        (rows, entries), p = A.S.first_entries(residuals), diagonal_of(model.P)
        curved = Curved(equations[with_s], residuals, rows, entries, gradient, p)
        costs, P, constant = curved.costs(costs)
    counts, cones = (len(twice), len(bounded), len(with_z) + len(with_s)), model.cones
    if cones:
        places = np.empty(A.n_cols, np.int64)
        places[slacks] = A.S.first_entries(slacks)[0]
        places[equations[with_z]] = A.n_rows + len(twice) + len(bounded) + np.arange(len(with_z))
        cones = Cones(places[cones.columns], cones.kind.dual)
    dual = Model(
        matrix,
        costs,
        row_lower,
        row_upper,
        np.concatenate([y_lower, second_lower, np.repeat([0, -np.inf], counts[1:])]),
        np.concatenate([y_upper, np.repeat([0, np.inf, np.inf], counts)]),
        cones,
        constant - model.offset - model.objective(origin),
        P,
    )
    bounds, absorbers = (equations[bounded], signs), (raising, lowering)
    return dual, Dualized(
        model, origin, equations, twice, *bounds, *absorbers, curved, equations[with_z], slacks
    )


def _dual_matrix(A: Matrix, S: Csc, equations: Ints, twice: Ints, added: Csc) -> Matrix:
    """`S` is the transpose of A's sparse part."""
    if len(equations) < S.n_rows or added.n_cols:
        S = S.take_rows(equations, added, consume=not (is_remembering() or A.arrays))
    m, arrays = A.n_rows, [X.transposed() for X in A.arrays]
    R = A.L.transposed().beside(Csc.zeros(A.L.n_cols, added.n_cols))
    matrix = Matrix(S, A.R.take(equations).transposed(), arrays, R)
    if len(twice):
        matrix = matrix.take(np.concatenate([np.arange(m), twice, np.arange(m, matrix.n_cols)]))
    return matrix


def _bound_multipliers(model: Model, singletons: Ints, way: int, bound: Floats) -> Absorbers:
    """Tighten `bound` on way * y by the price of each singleton that can move its row that way."""
    rows, entries = model.A.S.first_entries(singletons)
    prices = model.c[singletons] / entries
    rises = np.isinf(model.upper[singletons])
    useful = ((rises == (way * entries > 0)) & (way * prices < way * bound[rows])).nonzero()[0]
    cheapest = useful
    if np.bincount(rows[useful]).max(initial=0) > 1:
        useful = useful[np.argsort(way * prices[useful], kind="stable")]
        cheapest = useful[np.unique(rows[useful], return_index=True)[1]]
    bound[rows[cheapest]] = prices[cheapest]
    return Absorbers(rows[cheapest], singletons[cheapest], entries[cheapest])
