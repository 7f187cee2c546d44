"""Bring a matrix's arrays into the form that blocks need: each datum stored once.

`X @ w` in two constraints is one place of X. `X @ w` above `Z @ w` is one taller array, and
`X @ a + Z @ b` one wider array. A row that is a multiple of another is left to L.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..linalg._csc import Csc
from ..linalg.types import Floats
from ._extract import find_multiples
from .array import Array
from .matrix import Matrix

SAMPLED_COLUMNS = 8
MIN_REPEATED_ROWS = 0.1  # as a fraction of all: fewer do not repay a copy of the array


class Place(NamedTuple):
    """Of L X R."""

    L: Csc
    R_transposed: Csc


# An array and its places, by what their R is a multiple of.
Term = tuple[Array, dict[bytes, Place]]


def merged(A: Matrix) -> Matrix:
    if len(A.arrays) > 1:
        S = A.S
        A = _matrix(S, _stacked(_terms(A)))
        if len(A.repeats()) > 1 or A.L.row_counts().max() > 1:
            transposed = A.transposed(Csc.zeros(A.n_cols, A.n_rows))
            A = _matrix(transposed.S, _stacked(_terms(transposed))).transposed(S)
    repeats = [_repeated_rows(same[0].X.array) for same in A.repeats()]
    if not any(repeats):
        return A
    terms = _terms(A)
    for k, found in enumerate(repeats):
        if found:
            X, to_stored = found
            places = {key: Place(L.times(to_stored), R) for key, (L, R) in terms[k][1].items()}
            terms[k] = Array.of(X), places
    return _matrix(A.S, terms)


def _terms(A: Matrix) -> list[Term]:
    """Places of one array whose R are multiples of one another become one."""
    terms, R_transposed = [], A.R.transposed()
    for same in A.repeats():
        places: dict[bytes, Place] = {}
        for _, rows, columns in same:
            L = A.L.take(np.arange(rows.start, rows.stop))
            R = R_transposed.take(np.arange(columns.start, columns.stop))
            factor = R.data[0] if R.nnz else 1.0
            L, R = _with_data(L, L.data * factor), _with_data(R, R.data / factor)
            key = b"".join(part.tobytes() for part in (R.indptr, R.indices, R.data))
            places[key] = Place(places[key].L.plus(L) if key in places else L, R)
        terms.append((same[0].X, places))
    return terms


def _stacked(terms: list[Term]) -> list[Term]:
    """Arrays with the same R in each place become one."""
    alike: dict[frozenset[bytes], list[Term]] = {}
    for term in terms:
        alike.setdefault(frozenset(term[1]), []).append(term)
    stacked = []
    for first, *others in alike.values():
        X, places = first
        if others:
            X = Array.of(in_best_order([Y.array for Y, _ in (first, *others)]))
            places = {
                key: Place(reduce(Csc.beside, [own[key].L for _, own in others], L), R)
                for key, (L, R) in places.items()
            }
        stacked.append((X, places))
    return stacked


def has_best_order(X: Floats) -> bool:
    """A block reads the short lines, so each should be contiguous."""
    return X.flags.c_contiguous if X.shape[0] > X.shape[1] else X.flags.f_contiguous


def in_best_order(parts: list[Floats]) -> Floats:
    """One above another, in a new array."""
    shape = sum(map(len, parts)), parts[0].shape[1]
    return np.concatenate(parts, out=np.empty(shape, order="C" if shape[0] > shape[1] else "F"))


def _repeated_rows(X: Floats) -> tuple[Floats, Csc] | None:
    """The distinct rows, and the matrix that makes X of them."""
    numbers = np.arange(len(X))
    for rows in (X[:, :: X.shape[1] // SAMPLED_COLUMNS + 1], X):
        original, ratios = find_multiples(rows)
        is_new = original == numbers
        if np.mean(~is_new) < MIN_REPEATED_ROWS:
            return None
    stored = np.cumsum(is_new)[original] - 1
    distinct = in_best_order([X[is_new]])
    return distinct, Csc.from_entries(len(X), len(distinct), numbers, stored, ratios)


def _matrix(S: Csc, terms: list[Term]) -> Matrix:
    L, R = zip(*(place for _, places in terms for place in places.values()), strict=True)
    arrays = [X for X, places in terms for _ in places]
    return Matrix(S, reduce(Csc.beside, L), arrays, reduce(Csc.beside, R).transposed())


def _with_data(A: Csc, data: Floats) -> Csc:
    return Csc(A.n_rows, A.indptr, A.indices, data)
