"""The blocks' Gram matrices for given weights, formed anew only where the weights have changed.

A free column with a quadratic cost keeps its weight, so a ridge fit forms its matrix once.
"""

from typing import NamedTuple

import numpy as np

from ..blocks.constraint_matrix import ConstraintMatrix, Gram
from ..linalg._vector import median_ratio
from ..linalg.types import Floats

# A weight that moved by less than this fraction counts as it was; refinement makes up for it.
UNCHANGED = 1e-7
MAX_CHANGED_FRACTION = 0.6
SAMPLED_COLUMNS = 200
MIN_KEPT_NANOSECONDS = 1e5  # a cheaper matrix is formed sooner than compared
# An update that takes a diagonal entry this far below its peak has cancelled too many digits.
MAX_FALL = 100


class Formed(NamedTuple):
    """Weights H, and the blocks' part of A H A'."""

    weights: Floats
    grams: list[Floats]

    @classmethod
    def of(cls, weights: Floats, grams: list[Gram]) -> "Formed":
        """In float64 the multiples are one."""
        arrays = [
            gram if gram.dtype == float else unit * gram.astype(float) for unit, gram in grams
        ]
        return cls(weights, arrays)

    def times(self, multiple: float) -> list[Gram]:
        return [(multiple, gram) for gram in self.grams]


class _Exact(NamedTuple):
    formed: Formed
    peak: Floats | None = None  # of the diagonals, over the updates that led to it


class GramKeeper:
    """Keeps the first matrix, which a re-solve starts with again, and the latest."""

    def __init__(self, A: ConstraintMatrix) -> None:
        self._A, columns = A, A.in_block[: A.n_fixed].nonzero()[0]
        self._sample = columns[:: len(columns) // SAMPLED_COLUMNS + 1]
        self._kept: list[_Exact] = []
        self._last_seen: list[Floats] = []

    def fraction_to_form(self, G: Floats) -> float:
        """What fraction of the columns an exact step forms, now or once there has been one."""
        earlier = [*self._last_seen, *(kept.formed.weights for kept in self._kept)]
        self._last_seen = [G]
        fraction = min((self._change(G, H)[1] for H in earlier), default=1.0)
        return fraction if fraction < MAX_CHANGED_FRACTION else 1.0

    def exact(self, G: Floats) -> Formed:
        """In float64, for weights that are G but for negligible changes."""
        if self._A.gram_cost < MIN_KEPT_NANOSECONDS or len(self._sample) == 0:
            return Formed.of(G, self._A.grams(G, False))
        exact, least = None, MAX_CHANGED_FRACTION
        for kept in reversed(self._kept):
            multiple, fraction = self._change(G, kept.formed.weights)
            if fraction < least:
                nearest, least = (kept, multiple), fraction
        if least < MAX_CHANGED_FRACTION:
            exact = self._updated(*nearest, G)
        exact = exact or _Exact(Formed.of(G, self._A.grams(G, False)))
        self._kept[1:] = [exact]
        return exact.formed

    def fixed_part(self, formed: Formed) -> Formed:
        """Without the moving columns, which a later step could not take out again."""
        if self._A.cone_of is None:
            return formed
        weights, pairs = formed.weights.copy(), zip(self._A.blocks, formed.grams, strict=True)
        weights[self._A.n_fixed :] = 0
        return Formed(weights, [gram * (not b.moves) for b, gram in pairs])

    def _change(self, G: Floats, H: Floats) -> tuple[float, float]:
        """What most weights were multiplied by, and the fraction of those that were not.

        They have a common multiple where a re-solve has another unit of cost.
        """
        return median_ratio(G, H, self._sample, UNCHANGED)

    def _updated(self, kept: _Exact, multiple: float, G: Floats) -> _Exact | None:
        H = multiple * kept.formed.weights
        K = np.where(self._A.in_block & (abs(G - H) <= UNCHANGED * G), H, G)
        moving = slice(self._A.n_fixed, None)  # such columns are always formed anew
        K[moving], H[moving] = G[moving], 0
        formed = Formed.of(K, self._A.grams(K - H, False))
        for block, change, gram in zip(
            self._A.blocks, formed.grams, kept.formed.grams, strict=True
        ):
            if not block.moves:
                change += multiple * gram
        diagonals = self._diagonals(formed)
        peak = self._diagonals(kept.formed) if kept.peak is None else kept.peak
        peak = np.maximum(multiple * peak, diagonals)
        return _Exact(formed, peak) if (peak <= MAX_FALL * diagonals).all() else None

    def _diagonals(self, formed: Formed) -> Floats:
        pairs = zip(self._A.blocks, formed.grams, strict=True)
        kept = [gram.diagonal(0, 1, 2).ravel() for b, gram in pairs if not b.moves]
        return abs(np.concatenate(kept))
