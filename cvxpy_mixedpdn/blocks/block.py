"""A block of the constraint matrix: stored columns X, which stand in one or more places.

A place is a run of rows; those of a block follow one another. A column of A that belongs to the
block holds multiples of one stored column, in one place or in several. So `X @ W`, or X with both
signs, is stored once, and each pair of places has the Gram matrix X diag(w) X' for some w.
"""

import copy
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..linalg._csc import Csc
from ..linalg._vector import max_norm
from ..linalg.sets import distinct
from ..linalg.types import Floats, Ints, Mask
from ..runtime import prices
from ..runtime.runtime import Runtime
from . import _gram
from ._stored import Stored
from ._sweep import Sweeper

NANOSECONDS_BETWEEN_CLOCK_CHECKS = 2.5e8
ENTRIES_PER_PIECE = 2**15
# Columns this short are multiplied sooner in a copy by rows, while that fits in the cache.
SHORT_HEIGHT, MAX_COPIED_ENTRIES = 32, 2**18

Sweep = Callable[[Floats | None, Floats | None, Floats | None, Floats | None, Floats], None]


class Parts(NamedTuple):
    """Column `columns[p]` of A holds `ratios[p]` times column `stored[p]` of X in `places[p]`.

    The parts of a column are neighbours, and their places ascend.
    """

    columns: Ints
    stored: Ints
    places: Ints
    ratios: Floats

    def chosen(self, mask: Mask) -> "Parts":
        return Parts(self.columns[mask], self.stored[mask], self.places[mask], self.ratios[mask])


class BlockCosts(NamedTuple):
    """Estimated nanoseconds."""

    product: float
    gram: float  # of all columns
    trip: float = 0.0  # what a Gram matrix costs besides, however few its columns


class Block:
    moves = False  # whether its entries change at each step

    def __init__(
        self,
        X: Stored,
        parts: Parts,
        first_row: int,
        scale: Floats,
        shape: tuple[int, int],
        runtime: Runtime,
    ) -> None:
        """`scale` multiplies the rows, and has a row for each place. `shape` is that of A."""
        self._n_rows, n_cols = shape
        # The rows take over what the columns' scales have in common, to keep X * scale in range.
        common = 2.0 ** np.rint(np.log2(abs(parts.ratios)).mean()) if len(parts.ratios) else 1.0
        parts, scale = parts._replace(ratios=parts.ratios / common), scale * common
        self._common = common
        self.X, self.parts, self.scale, self._runtime = X, parts, scale, runtime
        self.n_places, self.height = scale.shape
        self.rows = slice(first_row, first_row + scale.size)
        # Gram matrices have the first place's scale, which suits float32; this makes up the rest.
        self.gram_scale = scale / scale[0]
        columns, stored, places, ratios = parts
        slots = stored * self.n_places + places
        self._members = Csc.from_entries(n_cols, X.count * self.n_places, columns, slots, ratios)
        if self.n_places == 1:
            self.pairs, self._pair_members = np.zeros((1, 2), np.int64), self._members.squared()
        else:
            self.pairs, a, b, terms = _pairs(parts, self.n_places, X.count)
            shape = n_cols, len(self.pairs) * X.count
            self._pair_members = Csc.from_entries(*shape, columns[a], terms, ratios[a] * ratios[b])
        n_terms = int(np.count_nonzero(self._pair_members.column_counts()))
        # Columns of A, where parallel ones count once.
        self.n_distinct = int(np.count_nonzero(self._members.column_counts()))

        # Estimated nanoseconds on one thread.
        if X.sparse is None:
            repeats = prices.REPEATED_ENTRY * (self.n_places - 1)
            self.product_cost = (prices.DENSE_ENTRY + repeats) * X.size
            self._term_cost = self.height * (prices.FLOP * self.height + 2)
        else:
            self.product_cost = prices.SPARSE_BLOCK_ENTRY * X.size * self.n_places
            lengths = np.minimum(X.sparse.column_counts() / _gram.BLAS_DENSITY, self.height)
            self._term_cost = prices.FLOP * float(lengths @ lengths) / X.count
        self.gram_cost = self._term_cost * n_terms

    def __str__(self) -> str:
        kind = "dense" if self.X.sparse is None else "sparse"
        places = f" in {self.n_places:,} places" if self.n_places > 1 else ""
        return f"{kind} block {self.height:,} x {self.X.count:,}{places}"

    def costs(self) -> BlockCosts:
        shared = self._runtime.shared
        return BlockCosts(prices.BLOCK_CALL + shared(self.product_cost), shared(self.gram_cost))

    @cached_property
    def sweep(self) -> Sweep:
        """sweep(y, t, weights, x, product) does t += B'y, then product += B (weights * x)."""
        X, rows = self.X, (self.scale.ravel(), self.rows.start, self._n_rows)
        short = self.height <= SHORT_HEIGHT and X.size <= MAX_COPIED_ENTRIES
        if short and self.n_places == 1 and X.sparse is None:
            X = Stored(np.ascontiguousarray(X.array))
        return Sweeper(X, self._members, *rows, self.product_cost).sweep

    def gram(self, weights: Floats, single: bool) -> tuple[float, Floats]:
        """A multiple, and an upper triangle for each pair of places, that make B G B'.

        Zero weights cost nothing, and parallel and opposite columns share one.
        """
        weights, unit = self._gram_weights(weights, single)
        grams = np.zeros((len(self.pairs), self.height, self.height), "f" if single else "d")
        batch = int(NANOSECONDS_BETWEEN_CLOCK_CHECKS / self._term_cost) + 1
        firsts = [0] if len(weights) <= batch else weights.nonzero()[0][::batch].tolist()
        for first, last in pairwise([*firsts, len(weights)]):
            self._runtime.check_clock()
            _gram.add_grams(self.X, self.scale[0], weights, first, last, grams, self._term_cost)
        return unit, grams

    @cached_property
    def coarse(self) -> "Block":
        """For products in float32, which are bound by memory and so take half the time."""
        if self.X.sparse is not None:
            return self
        X, scale = self.X.array, self.scale[0, :, None]
        array, coarse = np.empty(X.shape, np.float32, order="F"), copy.copy(self)

        def convert(first: int, last: int) -> None:
            with np.errstate(all="ignore"):
                np.multiply(X[:, first:last], scale, out=array[:, first:last], casting="same_kind")

        self._runtime.split(convert, self.X.count, prices.DENSE_ENTRY * X.size)
        vars(coarse).pop("sweep", None)
        coarse.X, coarse.scale = Stored(array), self.gram_scale
        return coarse

    def normal_diagonal(self, weights: Floats) -> Floats:
        by_slot = self._members.squared().tdot(weights).reshape(-1, self.n_places)
        sums = sum(squares @ by_slot[chunk] for chunk, squares in self._squares())
        return (np.transpose(sums) * self.gram_scale**2).ravel()

    def squared_norms(self) -> Floats:
        """Of the parts."""
        X, squared_scale = self.X, (self.gram_scale**2).T

        def of_columns(first: int, last: int) -> Floats:
            with np.errstate(all="ignore"):
                pieces = squares_of(X.array[:, first:last], self.scale[0])
                return np.concatenate([squares.T @ squared_scale for _, squares in pieces])

        if X.sparse is None:
            by_slot = np.concatenate(self._runtime.split(of_columns, X.count, self.product_cost))
        else:
            by_slot = next(self._squares())[1].T @ squared_scale
        return by_slot[self.parts.stored, self.parts.places] * self.parts.ratios**2

    def add_columns(self, position: Ints, out: Floats) -> None:
        """Add column j to out[:, position[j]], unless that is negative."""
        columns, stored, places, ratios = self.parts.chosen(position[self.parts.columns] >= 0)
        rows = self.rows.start + self.height * places + np.arange(self.height)[:, None]
        out[rows, position[columns]] += self._stored_columns(stored) * self.scale[places].T * ratios

    def _gram_weights(self, weights: Floats, single: bool) -> tuple[Floats, float]:
        """For each term, in a unit that keeps float32 in range; and that unit."""
        weights = self._pair_members.tdot(weights)
        if not single:
            return weights, 1.0
        unit = max_norm(weights) or 1.0
        return weights / unit, unit

    def _stored_columns(self, stored: Ints) -> Floats:
        return self.X.sparse.take(stored).to_dense() if self.X.sparse else self.X.array[:, stored]

    def _squares(self) -> Iterator[tuple[slice, Floats]]:
        if self.X.sparse is not None:
            scaled = self.X.sparse.scaled(self.scale[0], np.ones(self.X.count))
            yield slice(None), scaled.squared().to_scipy()
        else:
            yield from squares_of(self.X.array, self.scale[0])


class MovingBlock(Block):
    """Its stored columns are written anew at each step. It may have the rows of another block."""

    moves = True

    @cached_property
    def sweep(self) -> Sweep:
        rows = self.scale.ravel(), self.rows.start, self._n_rows
        return Sweeper(self.X, self._members, *rows, self.product_cost).sweep

    @cached_property
    def coarse(self) -> Block:
        return self


class TurningBlock(Block):
    """Its stored columns stay, while its ratios are written anew at each step."""

    moves = True

    def turn(self, new_ratios: Floats) -> None:
        by_slot, a, b = self._orders
        ratios = np.divide(new_ratios, self._common, out=self.parts.ratios)
        ratios.take(by_slot, out=self._members.data)
        np.multiply(ratios[a], ratios[b], out=self._pair_members.data)

    @cached_property
    def _orders(self) -> tuple[Ints, Ints, Ints]:
        """The part of each entry in the members, and both parts of each in the pairs' members."""
        columns, stored, places, _ = self.parts
        _, a, b, terms = _pairs(self.parts, self.n_places, self.X.count)
        by_term = np.lexsort((columns[a], terms))
        return np.lexsort((columns, stored * self.n_places + places)), a[by_term], b[by_term]


def squares_of(X: Floats, scale: Floats) -> Iterator[tuple[slice, Floats]]:
    """Of the entries with their rows' scale, for a few columns at a time."""
    width = ENTRIES_PER_PIECE // len(X) + 1
    for first in range(0, X.shape[1], width):
        piece = slice(first, first + width)
        values = X[:, piece] * scale[:, None]
        yield piece, np.square(values, out=values)


def _pairs(parts: Parts, n_places: int, n_stored: int) -> tuple[Ints, Ints, Ints, Ints]:
    """The pairs of places that a column joins; the pairs of parts; and the Gram weight of each."""
    columns, stored, places, _ = parts
    firsts, apart = [np.arange(len(columns))], 1
    while len(same := (columns[apart:] == columns[:-apart]).nonzero()[0]):
        firsts.append(same)
        apart += 1
    a = np.concatenate(firsts)
    b = np.concatenate([first + apart for apart, first in enumerate(firsts)])
    pair = places[a] * n_places + places[b]
    codes = distinct(pair)
    terms = np.searchsorted(codes, pair) * n_stored + stored[a]
    return np.column_stack(np.divmod(codes, n_places)), a, b, terms
