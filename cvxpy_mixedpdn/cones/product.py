"""All the cones of a model as one, where they are, and their part of the weights."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..linalg._csc import offsets_of
from ..linalg.types import Floats, Ints, Mask
from ._nonsymmetric import NonsymmetricCones
from ._second_order import SecondOrderCones
from .second_order import SecondOrderWeights

Kind = SecondOrderCones | NonsymmetricCones


class Product:
    """A vector holds the second-order cones, then the nonsymmetric ones. Either may be none."""

    def __init__(self, second_order: SecondOrderCones, nonsymmetric: NonsymmetricCones) -> None:
        self.second_order, self.nonsymmetric = second_order, nonsymmetric
        self.sizes = np.append(second_order.sizes, nonsymmetric.sizes)
        self.starts, self.count = offsets_of(self.sizes), len(self.sizes)
        self.size = second_order.size + nonsymmetric.size
        self.degree = float(second_order.degrees.sum()) + nonsymmetric.degree
        self.rotated = np.append(second_order.rotated, np.zeros(nonsymmetric.count, bool))
        parts: list[tuple[Kind, slice]] = [
            (second_order, slice(second_order.size)),
            (nonsymmetric, slice(second_order.size, self.size)),
        ]
        self.parts = [(kind, own) for kind, own in parts if kind.count]

    def __str__(self) -> str:
        powers = np.count_nonzero(self.nonsymmetric.exponents)
        counts = {
            f"second-order, of up to {self.second_order.sizes.max(initial=0):,} entries": (
                self.second_order.count
            ),
            "exponential": self.nonsymmetric.count - powers,
            "power": powers,
        }
        return "; ".join(f"{count:,} {name}" for name, count in counts.items() if count)

    @cached_property
    def dual(self) -> "Product":
        if self.nonsymmetric.count == 0:
            return self
        return Product(self.second_order, self.nonsymmetric.dual())

    @cached_property
    def centre(self) -> Floats:
        """e, which lies inside the cones and their duals. Its positive entries are the *heads*."""
        return np.concatenate([kind.centre() for kind, _ in self.parts])

    @cached_property
    def free_ways(self) -> Floats:
        """1 for an entry that may always rise without leaving its cone, -1 if it may fall."""
        ways, exponential = np.sign(self.centre), self.nonsymmetric.exponents == 0
        ways[self.second_order.size + 1 :: 3][exponential] = 0
        return ways

    def shortfall(self, vector: Floats) -> float:
        """The least multiple of e, if any, that brings the vector into the cones."""
        return max(kind.shortfall(vector[own]) for kind, own in self.parts)

    def raised(self, vector: Floats, sizes: Floats | None = None) -> Floats:
        """A point of the cones near the vector. `sizes`, its terms, gains what a move rests on."""
        return np.concatenate(
            [
                kind.raised(vector[own], None if sizes is None else sizes[own])
                for kind, own in self.parts
            ]
        )

    def longest_step(self, vector: Floats, step: Floats, limit: float) -> float:
        for kind, own in self.parts:
            limit = kind.longest_step(vector[own], step[own], limit)
        return limit


class Cones(NamedTuple):
    """x[columns] lies in these cones. Such a column has no bounds, and no curvature."""

    columns: Ints
    kind: Product

    def among(self, kept: Ints) -> "Cones":
        """In a model of these ascending columns, which include its own."""
        return self._replace(columns=np.searchsorted(kept, self.columns))

    def mask(self, n: int) -> Mask:
        found = np.zeros(n, bool)
        found[self.columns] = True
        return found


class Weights(NamedTuple):
    """The cones' blocks of G."""

    second_order: SecondOrderWeights
    factors: Floats  # for each nonsymmetric cone, three vectors whose outer products add up to it

    @classmethod
    def identity(cls, cones: Product) -> "Weights":
        factors = np.tile(np.eye(3).ravel(), cones.nonsymmetric.count)
        return cls(SecondOrderWeights.identity(cones.second_order), factors)
