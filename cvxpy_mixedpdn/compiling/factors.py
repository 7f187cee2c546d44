"""The constants and Parameters that were taken out of a problem, and their values."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy.error import ParameterError

from ..blocks.array import Array
from ..blocks.merge import has_best_order, in_best_order
from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Floats
from .names import shortened

# Smaller or emptier data is multiplied into the sparse part.
MIN_ARRAY_ENTRIES, MIN_DENSITY = 10_000, 0.4
SAMPLED_ROWS = 64


class Factor:
    """It holds a copy, so an edit of the user's array has no effect until CVXPY compiles again."""

    def __init__(self, constant: Any, transposed: bool) -> None:
        self._constant, self._transposed = constant, transposed
        self.shape = constant.shape[:: -1 if transposed else 1]
        self.varies = bool(constant.parameters())
        self._held: Any = None if self.varies else self._copy(self._given())

    def value(self) -> Any:
        """An `Array`, or a `Csc`. It is the same object for as long as it is equal."""
        if self.varies and not self.holds(given := self._given()):
            self._held = self._copy(given)
        return self._held

    def holds(self, given: Any) -> bool:
        if not isinstance(self._held, Array) or sp.issparse(given):
            return False
        held = self._held.array
        return np.array_equal(held[0], given[0]) and np.array_equal(held, given)

    def _given(self) -> Any:
        for parameter in self._constant.parameters():
            if parameter.value is None:
                raise ParameterError(f"the parameter {parameter.name()} has no value")
        value = self._constant.value
        value = value if sp.issparse(value) else np.asarray(value, float)
        return value.T if self._transposed else value

    def _copy(self, given: Any) -> Any:
        if sp.issparse(given) or not _is_full(given):
            held: Any = _compressed(given)
            entries = held.data
        else:
            # A constant with this attribute has made a copy of its own.
            is_copy = hasattr(self._constant, "_value_source_id")
            entries = given if is_copy and has_best_order(given) else in_best_order([given])
            held = Array.of(entries)
        with np.errstate(all="ignore"):
            if not (np.isfinite(entries.sum()) or np.isfinite(entries).all()):
                raise ValueError(self._not_finite(given))
        return held

    def _not_finite(self, given: Any) -> str:
        found = sp.coo_array(given.T if self._transposed else given)
        k = int(np.argmin(np.isfinite(found.data)))
        name = shortened(self._constant.name()) if self.varies else "a constant"
        return (
            f"the problem's data contains NaN or Inf: {name} of shape {found.shape} holds "
            f"{found.data[k]} at [{found.row[k]}, {found.col[k]}]"
        )


class Factors:
    """CVXPY makes a new constant for each mention of an array. Here equal ones are one again."""

    def __init__(self) -> None:
        self._by_object: dict[tuple[int, bool], tuple[Any, Factor]] = {}
        self._by_first_row: dict[tuple[int, bytes], Factor] = {}

    def of(self, constant: Any, transposed: bool) -> Factor:
        if (key := (id(constant), transposed)) not in self._by_object:
            self._by_object[key] = constant, self._equal_or_new(constant, transposed)
        return self._by_object[key][1]

    def _equal_or_new(self, constant: Any, transposed: bool) -> Factor:
        if constant.parameters() or sp.issparse(value := constant.value):
            return Factor(constant, transposed)
        given = np.asarray(value.T if transposed else value)
        known = self._by_first_row.get(key := (len(given), given[0].tobytes()))
        if known is None or not known.holds(given):
            known = self._by_first_row[key] = Factor(constant, transposed)
        return known


def _compressed(given: Any) -> Csc:
    if not sp.issparse(given):
        is_entry = given.T != 0
        rows = is_entry.nonzero()[1].astype(np.int32)
        return Csc(len(given), offsets_of(is_entry.sum(1, np.int64)), rows, given.T[is_entry])
    if is_by_rows := given.format == "csr":
        given = given.T  # our transpose is faster than SciPy's
    columns = sp.csc_array(
        given, dtype=float, copy=not is_by_rows or not given.has_canonical_format
    )
    columns.sum_duplicates()
    return Csc.from_scipy(columns).transposed() if is_by_rows else Csc.from_scipy(columns)


def _is_full(X: Floats) -> bool:
    sample = X[:: len(X) // SAMPLED_ROWS + 1]
    return X.size >= MIN_ARRAY_ENTRIES and bool(np.mean(sample != 0) >= MIN_DENSITY)
