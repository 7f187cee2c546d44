"""Choose the index set Q, and with it the weights K of the preconditioner A K A'.

G holds the weights of this iteration, H those of the matrix that is corrected.
"""

from typing import NamedTuple

import numpy as np

from ..linalg.types import Floats, Ints

# A downdate that takes more of a weight than this leaves cancels to noise.
MIN_DOWNDATE_RATIO = 1e-8


class Correction(NamedTuple):
    """Equation (3): K equals G on Q, and `scale` times H elsewhere."""

    Q: Ints
    K: Floats
    scale: float = 1.0


def ratio_rule(G: Floats, H: Floats, q: int, q1: int) -> Correction:
    """Theorem 1: the q1 largest and the q - q1 smallest ratios G_jj / H_jj."""
    ratios = G / H
    return _corrected(G, H, np.union1d(_largest(ratios, q1), _largest(-ratios, q - q1)))


def difference_rule(G: Floats, H: Floats, q: int) -> Correction:
    """Wang and O'Leary: the q largest |G_jj - H_jj|."""
    return _corrected(G, H, np.sort(_largest(abs(G - H), q)))


def weight_rule(G: Floats, H: Floats, q: int, squared_norms: Floats) -> Correction:
    """The q largest G_jj |A_j|^2, with H rescaled so that the other columns weigh as under G."""
    Q = np.sort(_largest(G * squared_norms, q))
    others = squared_norms.copy()
    others[Q] = 0
    old_weight = float(H @ others)
    return _corrected(G, H, Q, float(G @ others) / old_weight if old_weight > 0 else 1.0)


def condition_bound(G: Floats, K: Floats) -> float:
    """Theorem 1's bound on the condition number of (A K A')^-1 A G A', for any Q."""
    ratios = G / K
    return float(ratios.max(initial=1.0) / ratios.min(initial=1.0))


def best_split(G: Floats, H: Floats, q: int) -> tuple[int, float]:
    """The q1 with which the ratio rule has the least bound, and that bound."""
    ratios = G / H
    if q >= len(ratios):
        return q, 1.0
    ends = np.partition(ratios, [q, len(ratios) - q - 1])
    smallest, largest = np.sort(ends[: q + 1]), np.sort(ends[-q - 1 :])
    bounds = np.maximum(largest[::-1], 1) / np.minimum(smallest[::-1], 1)
    return int(bounds.argmin()), float(bounds.min())


def _largest(values: Floats, count: int) -> Ints:
    if count >= len(values):
        return np.arange(len(values))
    return np.argpartition(-values, count)[:count]


def _corrected(G: Floats, H: Floats, Q: Ints, scale: float = 1.0) -> Correction:
    K = scale * H
    Q = Q[G[Q] != K[Q]]
    K[Q] = np.maximum(G[Q], MIN_DOWNDATE_RATIO * K[Q])
    return Correction(Q, K, scale)
