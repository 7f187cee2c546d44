"""Split a sparse matrix into blocks, which store repeated data once, and a sparse rest."""

from typing import Any, NamedTuple

import numpy as np

from ..linalg._csc import Csc, offsets_of
from ..linalg.types import Floats, Ints, Mask
from ..runtime import prices
from ..runtime.memory import require_memory
from . import _find_blocks
from ._stored import Stored
from .array import Array
from .block import Parts
from .dask.block import DaskStored
from .dask.chunks import DaskChunks
from .matrix import Matrix

MIN_ROWS = 4
MIN_ENTRIES = 5_000
MIN_PLACE_ENTRIES = 1_000
# With fewer columns for each row, bordering them costs less than a dense normal matrix.
MIN_COLUMNS_PER_ROW = 0.25
# A block with fewer columns than rows fills the normal matrix more than a border would. The speed
# of BLAS makes up for that only from this many entries on.
MIN_TALL_ENTRIES = 50_000
# Lines this many times shorter than the typical one stay sparse; longer ones suit the border.
SHORT_LINE, LONG_COLUMN = 8, 4
# So do rows with less than this fraction of its entries, while a column has only so many in them.
MIN_USE, MAX_OCCASIONAL_ENTRIES = 0.55, 1.5
# Each entry that a block's column has outside it costs a full row of the normal matrix.
MAX_OUTSIDE_FRACTION = 0.3
# Products by BLAS beat the sparse loops from about this density on.
MIN_DENSITY = 0.3
# What counts as full: the density of a place, and the fraction of columns that its rows share.
FULL = 0.7
# Places share their columns if each uses this fraction of them, on average.
MIN_SHARED = 0.4


class FoundBlock(NamedTuple):
    X: Any  # a Stored, or what stands for one on Dask
    rows: Ints  # of A, with a row for each place
    parts: Parts
    factors: Floats | float = 1.0  # of those rows


def find_blocks(A: Matrix, among_entries: bool = True) -> tuple[Csc, list[FoundBlock]]:
    """The rest, and the blocks: the arrays if they suit, or else what the entries show."""
    if A.arrays and (found := _blocks_of(A)):
        return A.S, found
    return _blocks_in(A.sparse) if among_entries else (A.sparse, [])


def _blocks_in(A: Csc) -> tuple[Csc, list[FoundBlock]]:
    if A.nnz < MIN_ENTRIES:
        return A, []
    counts = A.column_counts()
    length = _typical_length(counts)
    is_long = (counts >= max(MIN_ROWS, length / SHORT_LINE)) & (counts <= LONG_COLUMN * length)
    columns, entries = is_long.nonzero()[0], int(counts[is_long].sum())
    if entries < MIN_ENTRIES:
        return A, []
    hits = A.row_counts() - A.row_counts_in((~is_long).nonzero()[0])
    ranked = np.sort(hits)
    width = ranked[np.searchsorted(np.cumsum(ranked), entries / 2)]  # of the median entry's row
    if length * width < MIN_PLACE_ENTRIES:
        return A, []

    # The long rows that long columns connect are a place. Unless it is full, it may be several.
    short = SHORT_LINE * hits < width
    occasional = hits < MIN_USE * width  # such as dummies, or an intercept for each copy of X
    if hits[occasional & ~short].sum() <= MAX_OCCASIONAL_ENTRIES * len(columns):
        short = occasional
    joined = _Cut(A, columns, _find_blocks.joined_rows(A, columns, (~short).view(np.uint8)), 0.0)
    if joined.density < FULL:
        follows = _find_blocks.links(A, columns) > FULL * np.maximum(hits, np.roll(hits, 1))
        runs = _Cut(A, columns, np.cumsum(~follows), FULL)
        if runs.entries > FULL * entries:
            rest, found = runs.split()
            if A.nnz - rest.nnz > FULL * entries:
                return rest, found
    rest, found = joined.split()
    if not found and hits[short].sum() > MAX_OUTSIDE_FRACTION * joined.entries:
        everything = _find_blocks.joined_rows(A, columns, np.ones(A.n_rows, np.uint8))
        return _Cut(A, columns, everything, 0.0).split()
    return rest, found


def _blocks_of(A: Matrix) -> list[FoundBlock]:
    """One for each array, or none if the rows and columns that hold them do not suit that."""
    L, R = A.L, A.R
    if max(L.row_counts().max(initial=0), L.column_counts().max()) > 1:
        return []
    owners = np.repeat(np.arange(A.n_cols), R.column_counts())
    found, repeated, n_stored = [], np.empty(R.nnz, np.int64), 0
    for terms in A.repeats():
        first, last = terms[0], terms[-1]
        filled = L.column_counts()[first.rows.start : last.rows.stop].reshape(len(terms), -1) > 0
        entries = slice(L.indptr[first.rows.start], L.indptr[last.rows.stop])
        own = (R.indices >= first.columns.start) & (R.indices < last.columns.stop)
        in_array = R.indices[own].astype(np.int64) - first.columns.start
        places, stored = np.divmod(in_array, first.X.n_cols)
        if (filled != filled[0]).any() or not 0 < MIN_COLUMNS_PER_ROW * filled.sum() <= len(stored):
            return []
        repeated[own], n_stored = n_stored + stored, n_stored + first.X.n_cols
        rows = L.indices[entries].astype(np.int64).reshape(len(terms), -1)
        factors = L.data[entries].reshape(rows.shape)
        parts = Parts(owners[own], stored, places, R.data[own])
        found.append(FoundBlock(_stored(first.X, filled[0]), rows, parts, factors))
    return [] if (np.diff(repeated)[np.diff(owners) == 0] != 0).any() else found


def _stored(X: Array, kept_rows: Mask) -> Stored | DaskStored:
    if isinstance(X.chunks, DaskChunks):
        return DaskStored(X.chunks, X.n_cols, X.n_rows * X.n_cols)
    array = X.array if kept_rows.all() else X.array[kept_rows]
    return Stored(array if X.in_place else np.asfortranarray(array))


def _typical_length(counts: Ints) -> int:
    """The length that costs most in the normal matrix, of those that enough columns reach."""
    at_least = np.cumsum(np.bincount(counts)[::-1])[::-1]
    lengths = np.arange(len(at_least), dtype=float)
    cost = np.where(at_least >= MIN_COLUMNS_PER_ROW * lengths, at_least * lengths**2, 0)
    return int(cost.argmax())


class _Cut:
    """The columns in pieces, one for each place. The rows with one label are a place."""

    def __init__(self, A: Csc, columns: Ints, labels: Ints, least_density: float) -> None:
        self._A, sizes, self._counts = A, np.bincount(labels), A.column_counts()
        is_place = sizes >= MIN_ROWS
        place = np.where(is_place, np.cumsum(is_place) - 1, -1)[labels]
        self._heights = heights = sizes[is_place]
        self._rows = np.argsort(place, kind="stable")[A.n_rows - heights.sum() :]
        self._first = offsets_of(heights)
        self._cutter = _find_blocks.Cutter(A, place, self._rows, self._first)
        shortest = np.maximum(least_density * heights, MIN_ROWS).astype(np.int64)
        room = A.nnz // shortest.min(initial=A.nnz) if least_density else len(columns)
        pieces = self._cutter.pieces(columns, shortest, room)
        inside = np.bincount(pieces[0], pieces[2], A.n_cols)
        mostly_inside = (2 * inside >= self._counts)[pieces[0]]
        self._pieces = pieces if mostly_inside.all() else pieces[:, mostly_inside]
        self._column, self._place, self._length = self._pieces[:3]
        self.entries = int(self._length.sum())
        self.density = self.entries / max(heights[self._place].sum(), 1)

    def split(self) -> tuple[Csc, list[FoundBlock]]:
        if self.entries < MIN_ENTRIES:
            return self._A, []
        column, place, cutter = self._column, self._place, self._cutter
        original, ratio, exceptions = cutter.find_multiples(self._pieces)
        group = self._sharing_places(original)
        # A column belongs to one block, and repeats one stored column.
        block, is_first = group[place], np.diff(column, prepend=-1) > 0
        first = is_first.nonzero()[0][np.cumsum(is_first) - 1]
        usable = ((original == original[first]) & (block == block[first])).nonzero()[0]
        usable = usable[np.argsort(block[usable], kind="stable")]
        ends = offsets_of(np.bincount(block[usable], minlength=len(group)))
        entries = np.bincount(block[usable], self._length[usable], len(group))

        found, taken = [], np.zeros(len(column), bool)
        for label in (entries >= MIN_ENTRIES).nonzero()[0]:
            own, places = usable[ends[label] : ends[label + 1]], (group == label).nonzero()[0]
            height = int(self._heights[label])
            rows = self._rows[self._first[places, None] + np.arange(height)]
            dense = entries[label] >= MIN_DENSITY * len(own) * height
            if not self._pays(own, is_first, rows, dense):
                continue
            is_kept = np.zeros(len(column), bool)
            is_kept[original[own]] = taken[own] = True
            kept = self._pieces[:, is_kept]
            require_memory(8 * height * kept.shape[1] * dense, "a dense block of the matrix")
            X = Stored(cutter.dense(kept, height) if dense else cutter.sparse(kept, height))
            stored = np.cumsum(is_kept)[original[own]] - 1
            parts = Parts(column[own], stored, np.searchsorted(places, place[own]), ratio[own])
            found.append(FoundBlock(X, rows, parts))
        if not found:
            return self._A, []
        return cutter.rest(self._pieces, taken.nonzero()[0], original, ratio, exceptions), found

    def _sharing_places(self, original: Ints) -> Ints:
        """For each place, the first one with which it shares its stored columns."""
        place, n_places = self._place, len(self._heights)
        alone = np.arange(n_places)
        if n_places == 1:
            return alone
        stored, places = np.divmod(np.unique(original * n_places + place), n_places)
        uses = Csc(n_places, offsets_of(np.bincount(stored)), places.astype(np.int32), places * 1.0)
        group = _find_blocks.joined_rows(uses, np.arange(uses.n_cols), np.ones(n_places, np.uint8))
        n_stored = np.bincount(group[place[np.unique(stored)]], minlength=n_places)
        slots = n_stored * np.bincount(group, minlength=n_places)
        is_shared = np.bincount(group[places], minlength=n_places) >= MIN_SHARED * slots
        return np.where(is_shared[group], group, alone)

    def _pays(self, own: Ints, is_first: Mask, rows: Ints, dense: bool) -> bool:
        lengths, columns = self._length[own].astype(float), self._column[own[is_first[own]]]
        inside = lengths.sum()
        outside = self._counts[columns].sum() - inside
        if len(own) < MIN_COLUMNS_PER_ROW * rows.size or outside > MAX_OUTSIDE_FRACTION * inside:
            return False
        if len(own) < rows.size and inside < MIN_TALL_ENTRIES:
            return False
        if dense:
            return True
        # A block's part of the normal matrix is full, which sparse columns might not make it.
        height = rows.shape[1]
        filled = height * (rows.size / 2 + min(outside, len(rows) * (self._A.n_rows - rows.size)))
        cost = prices.FILLED_ENTRY + prices.FLOP * height
        return bool(filled * cost < prices.SPARSE_PRODUCT * (lengths @ lengths) / 2)
