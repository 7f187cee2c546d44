"""The blocks' Gram matrices for given weights, formed anew only where the weights have changed.

A free column with a quadratic cost keeps its weight, so a ridge fit forms its matrix once.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.arrays import Floats, Mask
from ..linalg.matrix import ConstraintMatrix, Grams

# A weight that moved by less than this share counts as it was; refinement makes up for it.
UNCHANGED = 1e-7
MAX_CHANGED_SHARE = 0.6
SAMPLED_COLUMNS = 200
# An update that takes a diagonal entry this far below its peak has cancelled too many digits.
MAX_FALL = 100


class Formed(NamedTuple):
    """Weights H, and the blocks' part of A H A'."""

    weights: Floats
    grams: list[Floats]

    def plus(self, terms: Grams, multiple: float) -> Grams:
        return [[(multiple, gram), *added] for gram, added in zip(self.grams, terms, strict=True)]


class _Exact(NamedTuple):
    formed: Formed
    peak: Floats  # of the diagonals, over the updates that led to it


class GramKeeper:
    """Keeps the first matrix, which a re-solve starts with again, and the latest."""

    def __init__(self, A: ConstraintMatrix) -> None:
        self._A, columns = A, A.in_block.nonzero()[0]
        self._sample = columns[:: len(columns) // SAMPLED_COLUMNS + 1]
        self._kept: list[_Exact] = []
        self._last_seen: list[Floats] = []

    def share_to_form(self, G: Floats) -> float:
        """What share of the columns an exact step forms, now or once there has been one."""
        earlier = [*self._last_seen, *(kept.formed.weights for kept in self._kept)]
        self._last_seen = [G]
        share = min((self._changed_share(G, H) for H in earlier), default=1.0)
        return share if share < MAX_CHANGED_SHARE else 1.0

    def exact(self, G: Floats) -> Formed:
        """In float64, for weights that are G but for negligible changes."""
        if not self._A.blocks:
            return Formed(G, [])
        shares = [self._changed_share(G, kept.formed.weights) for kept in self._kept]
        nearest = self._kept[0 if shares[0] < shares[-1] else -1] if shares else None
        exact = nearest and self._updated(nearest, G)
        if not exact:
            formed = self.summed(G, self._A.grams(G, False))
            exact = _Exact(formed, _diagonals(formed))
        self._kept[1:] = [exact]
        return exact.formed

    def summed(self, weights: Floats, terms: Grams) -> Formed:
        """Uses up the arrays of `terms`."""
        grams = []
        for block, own in zip(self._A.blocks, terms, strict=True):
            arrays = [gram.astype(float, copy=False) for _, gram in own]
            total = arrays[0] if own else np.zeros((len(block.pairs), block.height, block.height))
            for array in arrays[1:]:
                total += array
            if own and own[0][0] != 1:  # a block's terms have one multiple
                total *= own[0][0]
            grams.append(total)
        return Formed(weights, grams)

    def _multiple(self, G: Floats, H: Floats) -> float:
        """What most weights were multiplied by, as when a re-solve has another unit of cost."""
        ratios = np.sort(G[self._sample] / H[self._sample])
        return float(ratios[len(ratios) // 2])

    def _changed_share(self, G: Floats, H: Floats) -> float:
        if len(self._sample) == 0:
            return 1.0
        return float(_changed(G[self._sample], self._multiple(G, H) * H[self._sample]).mean())

    def _updated(self, kept: _Exact, G: Floats) -> _Exact | None:
        if self._changed_share(G, kept.formed.weights) >= MAX_CHANGED_SHARE:
            return None
        multiple = self._multiple(G, kept.formed.weights)
        H = multiple * kept.formed.weights
        K = np.where(self._A.in_block & ~_changed(G, H), H, G)
        formed = self.summed(K, self._A.grams(K - H, False))
        for change, gram in zip(formed.grams, kept.formed.grams, strict=True):
            change += multiple * gram
        diagonals = _diagonals(formed)
        peak = np.maximum(multiple * kept.peak, diagonals)
        return _Exact(formed, peak) if (peak <= MAX_FALL * diagonals).all() else None


def _changed(G: Floats, H: Floats) -> Mask:
    return abs(G - H) > UNCHANGED * G


def _diagonals(formed: Formed) -> Floats:
    return abs(np.concatenate([gram.diagonal(0, 1, 2).ravel() for gram in formed.grams]))
