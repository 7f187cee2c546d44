"""A block whose stored columns are a Dask array. Each of its operations is one pass."""

import copy
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ...linalg._csc import Csc
from ...linalg.types import Floats, Ints
from .._gram import add_grams
from .._stored import Stored
from .._sweep import Sweeper
from ..array import columns_of
from ..block import Block, BlockCosts, squares_of
from ..chunks import Pass, Sides
from .chunks import DaskChunks


class DaskStored(NamedTuple):
    """Stands for a `Stored`."""

    chunks: DaskChunks
    count: int  # type: ignore[assignment]
    size: int
    sparse: None = None


class DaskBlock(Block):
    """It has one place, and the sparse part has no entry in its columns."""

    X: Any
    _dtype: type = float

    def __str__(self) -> str:
        return f"{super().__str__()} on Dask"

    def costs(self) -> BlockCosts:
        chunks = self.X.chunks
        product, gram = chunks.shared(self.product_cost), chunks.shared(self.gram_cost)
        return BlockCosts(chunks.trip_cost + product, gram, chunks.trip_cost)

    def sweep(self, y: Floats | None, t: Any, weights: Any, x: Any, product: Floats) -> None:
        """Both products, and the weights between them, take one round trip."""
        scale, members = self.scale[0], self._members
        if y is not None:
            y = y[self.rows] * scale
        if chained := x is t:
            vector = self._pair_members.tdot(weights)
        else:
            vector = members.tdot(x if weights is None else weights * x)
        task = Pass(_products, vector, (y, chained), dtype=self._dtype)
        out, projections = self.X.chunks.run(task)
        if t is not None:
            t += members.dot(projections)
        product[self.rows] += out * scale

    def gram(self, weights: Floats, single: bool) -> tuple[float, Floats]:
        weights, unit = self._gram_weights(weights, single)
        if not weights.any():
            return unit, np.zeros((1, self.height, self.height))
        return unit, self.X.chunks.total(Pass(_gram, weights, (self.scale[0], single)))

    @cached_property
    def coarse(self) -> Block:
        chunks = self.X.chunks.copied(partial(_in_float32, self.scale[0]), np.float32().itemsize)
        if chunks is None:
            return self
        coarse = copy.copy(self)
        coarse.X, coarse.scale = self.X._replace(chunks=chunks), self.gram_scale
        coarse._dtype = np.float32
        return coarse

    def normal_diagonal(self, weights: Floats) -> Floats:
        weights = self._pair_members.tdot(weights)
        return self.X.chunks.run(Pass(_weighted_squares, weights, (self.scale[0],)))[0]

    def squared_norms(self) -> Floats:
        norms = self.X.chunks.run(Pass(_squared_norms, None, (self.scale[0],)))[1]
        return norms[self.parts.stored] * self.parts.ratios**2

    def _stored_columns(self, stored: Ints) -> Floats:
        return columns_of(self.X.chunks, stored)


def _products(slab: Floats, vector: Floats, y: Floats | None, chained: bool) -> Sides:
    """X'y, and X times `vector`, or if `chained` times vector * X'y."""
    height, width = slab.shape
    themselves = Csc.unit_columns(width, np.arange(width), np.ones(width))
    t = None if y is None else np.zeros(width)
    weights, x = (vector, t) if chained else (None, vector)
    out = np.zeros(height)
    Sweeper(Stored(slab), themselves, np.ones(height), 0, height, 0.0).sweep(y, t, weights, x, out)
    return out, t


def _gram(slab: Floats, weights: Floats, scale: Floats, single: bool) -> Sides:
    gram = np.zeros((1, len(slab), len(slab)), np.float32 if single else float)
    add_grams(Stored(slab), scale, np.ascontiguousarray(weights), 0, len(weights), gram, 0.0)
    return gram, None


def _in_float32(scale: Floats, chunk: Any) -> Floats:
    chunk = np.asarray(chunk)
    with np.errstate(all="ignore"):
        return np.multiply(chunk, scale[:, None], out=np.empty(chunk.shape, np.float32, order="F"))


def _weighted_squares(slab: Floats, weights: Floats, scale: Floats) -> Sides:
    return sum(squares @ weights[part] for part, squares in squares_of(slab, scale)), None


def _squared_norms(slab: Floats, _: None, scale: Floats) -> Sides:
    return None, np.concatenate([squares.sum(axis=0) for _, squares in squares_of(slab, scale)])
