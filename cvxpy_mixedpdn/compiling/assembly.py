"""Put the constants back into a compiled program: as arrays, or multiplied out.

With u for the stand-ins, CVXPY has written the rows S x + L u and the operands R x + r. As
u = D (R x + r), the matrix is S + L D R, and the limits move by L D r.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..blocks._expand import expanded
from ..blocks._stored import Stored
from ..blocks.array import Array
from ..blocks.extract import MIN_WIDTH
from ..blocks.matrix import Matrix
from ..linalg._csc import Csc, offsets_of
from ..linalg.sets import distinct
from ..linalg.types import Floats, Ints
from .formatting import formatted
from .parametric import ParametricData
from .rewriting import Form, Product
from .stuffing import ProgramWithArrays


class Assembled(NamedTuple):
    """Minimize x'Px/2 + c'x + offset, with b - A x in the cones."""

    P: Csc | None
    c: Floats
    offset: float
    A: Matrix
    b: Floats


class _Span(NamedTuple):
    """Where a product lies in the extended program."""

    columns: slice  # of its stand-in
    rows: slice  # of its operand


class _Place(NamedTuple):
    """One part of the diagonal D, and its rows and columns there."""

    X: Any
    stored: Stored
    rows: slice
    columns: slice


class Assembler:
    """A matrix that it returns is the same object for as long as it is equal."""

    def __init__(self, program: Any) -> None:
        self._products: Sequence[Product] = ()
        self._forms: Sequence[Form] = ()
        self._matrix: tuple[list[Any], Matrix] | None = None
        self._quadratic: tuple[list[Any], Csc | None] | None = None
        self._is_extended = isinstance(program, ProgramWithArrays)
        extended = formatted(program.extended) if self._is_extended else program
        self._data = ParametricData(extended)
        if not self._is_extended:
            return
        self._products, self._forms = program.products, program.forms
        self._first_column, self._own_first_column = extended.var_id_to_col, program.var_id_to_col
        sizes = [rule.size for rule in extended.constraints]
        starts = np.cumsum([0, *sizes])
        first_row = {rule.id: starts[k] for k, rule in enumerate(extended.constraints)}
        # A constraint that is listed twice has one id, but rows in both places.
        own = {rule.id for rule in program.constraints}
        is_own = [rule.id in own for rule in extended.constraints]
        self._rows = np.flatnonzero(np.repeat(is_own, sizes))
        self._columns = _numbers(program.variables, self._first_column)
        self._spans = [
            _Span(_span(stand_in, self._first_column), _span(operand, first_row))
            for _, stand_in, operand in self._products
        ]

    def evaluate(self) -> Assembled:
        P, c, offset, A, b = self._data.evaluate()
        values = [product.X.value() for product in self._products]
        if self._matrix is None or not _are_same([A, *values], self._matrix[0]):
            self._matrix = [A, *values], self._joined(A, values) if self._is_extended else Matrix(A)
        if not self._is_extended:
            return Assembled(P, c, offset, self._matrix[1], b)
        P = self._with_forms(P, c)
        # Each stand-in's value at x = 0 moves the limits, those of the operands around it too.
        at_zero = np.zeros(A.n_cols)
        for X, (columns, rows) in zip(values, self._spans, strict=True):
            if b[rows].any():
                at_zero[columns] = _times(X, b[rows])
                with np.errstate(invalid="ignore"):  # a NaN in b is reported later
                    # An infinite value without a cost adds nothing.
                    offset += float(np.sum(c[columns] * at_zero[columns], where=c[columns] != 0))
                    b = b - A.dot(at_zero)
                at_zero[columns] = 0
        # Each stand-in's cost passes to its operand, and so to any stand-in within that.
        prices = np.zeros(A.n_rows)
        for X, (columns, rows) in zip(values[::-1], self._spans[::-1], strict=True):
            if c[columns].any():
                prices[rows] = _times(X, c[columns], transposed=True)
                c = c - A.tdot(prices)
                prices[rows] = 0
        return Assembled(P, c[self._columns], offset, self._matrix[1], b[self._rows])

    def _joined(self, A: Csc, values: list[Any]) -> Matrix:
        own, stand_ins = A.take(self._columns), A.take(_numbers_in(s.columns for s in self._spans))
        S, L = own.take_rows(self._rows), stand_ins.take_rows(self._rows)
        # In CVXPY's convention an operand is b - A x. N has the stand-ins within operands.
        operands = _numbers_in(span.rows for span in self._spans)
        R, N = (_negated(_rows_of(part, operands)) for part in (own, stand_ins))
        places = _places(values, self._spans)
        outermost, diagonal = R, [place.stored for place in places]
        for _ in range(_depth(N, places)):
            R = expanded(outermost, N, diagonal, R)

        lefts, rights = L.indptr, offsets_of(R.row_counts())
        arrays, others = dict[Array, list[_Place]](), list[_Place]()
        for place in places:
            X, _, rows, columns = place
            if (
                lefts[rows.start] < lefts[rows.stop]
                and rights[columns.start] < rights[columns.stop]
            ):
                stays = isinstance(X, Array) and X.n_cols >= MIN_WIDTH
                (arrays.setdefault(X, []) if stays else others).append(place)
        if others:
            left, right = _sides(L, R, others)
            S = expanded(S, left, [place.stored for place in others], right)
        if not (kept := [place for same in arrays.values() for place in same]):
            return Matrix(S)
        left, right = _sides(L, R, kept)
        return Matrix(S, left, [place.X for place in kept], right)

    def _with_forms(self, P: Csc | None, c: Floats) -> Csc | None:
        weights = tuple(2 * float(c[self._first_column[form.stand_in.id]]) for form in self._forms)
        sources = [P, weights, *(form.M.value() for form in self._forms)]
        if self._quadratic is None or not _are_same(sources, self._quadratic[0]):
            n = len(self._columns)
            total = Csc.zeros(n, n) if P is None else _reordered(P, self._columns)
            for form, weight, M in zip(self._forms, weights, sources[2:], strict=True):
                total = total.plus(_on_diagonal(M, weight, self._own_first_column[form.x.id], n))
            self._quadratic = sources, total if P is not None or self._forms else None
        return self._quadratic[1]


def _are_same(first: list[Any], second: list[Any]) -> bool:
    return all(a is b or (type(a) is tuple and a == b) for a, b in zip(first, second, strict=True))


def _span(owner: Any, first: dict[int, int]) -> slice:
    return slice(first[owner.id], first[owner.id] + owner.size)


def _numbers(variables: list[Any], first: dict[int, int]) -> Ints:
    """Of the columns of these variables."""
    sizes = np.array([x.size for x in variables], np.int64)
    shifts = np.array([first[x.id] for x in variables], np.int64) - (np.cumsum(sizes) - sizes)
    return np.arange(sizes.sum()) + np.repeat(shifts, sizes)


def _times(X: Any, columns: Floats, transposed: bool = False) -> Floats:
    """X, or X', times a matrix that is given and returned column after column."""
    X = X.array if isinstance(X, Array) else X.to_scipy()
    X = X.T if transposed else X
    if isinstance(X, np.ndarray):  # BLAS would wake its threads, which then spin beside the solve's
        return np.einsum("ij,kj->ki", X, columns.reshape(-1, X.shape[1])).ravel()
    return (X @ columns.reshape(-1, X.shape[1]).T).ravel("F")


def _numbers_in(spans: Iterable[slice]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *(np.arange(s.start, s.stop) for s in spans)])


def _rows_of(A: Csc, rows: Ints) -> Csc:
    """They may repeat."""
    A = A.take_rows(once := distinct(rows))
    if len(once) == len(rows):
        return A
    return A.transposed().take(np.searchsorted(once, rows)).transposed()


def _negated(A: Csc) -> Csc:
    return Csc(A.n_rows, A.indptr, A.indices, -A.data)


def _places(values: list[Any], spans: list[_Span]) -> list[_Place]:
    """A product has one for each column of its operand."""
    places, top, left = [], 0, 0
    for X, (columns, _) in zip(values, spans, strict=True):
        stored = Stored(X.array if isinstance(X, Array) else X)
        for _ in range((columns.stop - columns.start) // X.n_rows):
            places.append(
                _Place(X, stored, slice(top, top + X.n_rows), slice(left, left + X.n_cols))
            )
            top, left = top + X.n_rows, left + X.n_cols
    return places


def _depth(N: Csc, places: list[_Place]) -> int:
    """How deep the products lie within one another."""
    depths = np.zeros(N.n_rows, np.int64)  # of the rows of the operands
    for _, _, rows, columns in places if N.nnz else ():
        users = N.indices[N.indptr[rows.start] : N.indptr[rows.stop]]
        depths[users] = np.maximum(depths[users], 1 + depths[columns].max())
    return int(depths.max(initial=0))


def _sides(L: Csc, R: Csc, places: list[_Place]) -> tuple[Csc, Csc]:
    """L and R for these places alone, in this order."""
    right = R.transposed().take(_numbers_in(place.columns for place in places)).transposed()
    return L.take(_numbers_in(place.rows for place in places)), right


def _reordered(P: Csc, columns: Ints) -> Csc:
    return Csc.from_scipy(P.take(columns).to_scipy()[columns])


def _on_diagonal(M: Any, weight: float, first: int, n: int) -> Csc:
    """weight * M, from row and column `first` on."""
    if isinstance(M, Array):
        size = M.n_cols
        rows = np.tile(np.arange(first, first + size, dtype=np.int32), size)
        indptr, entries = size * np.arange(size + 1), M.array.ravel("F")
    else:
        size, rows, indptr, entries = M.n_cols, M.indices + np.int32(first), M.indptr, M.data
    indptr = np.pad(indptr, (first, n - first - size), "edge")
    return Csc(n, indptr, rows, weight * entries).without_zeros()
