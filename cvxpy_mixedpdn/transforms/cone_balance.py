"""Map each cone onto itself so that its entries are likely to be equally large.

A variance of 1e-6 arrives as 2 p q >= |r|^2 with q = 1, and the logarithm of a budget of 1e9 as
(t, 1, 1e9). The method starts at each cone's centre, and takes long to get from there to either.
"""

from typing import NamedTuple

import numpy as np

from ..blocks.matrix import Matrix
from ..cones.product import Cones
from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints, Mask
from .cone_scale import parts_of
from .scale import scaling_of

# An exponential cone is left alone unless log2 of its imbalance exceeds this: its map adds entries.
LEAST_IMBALANCE = 5


class Hints(NamedTuple):
    """What a model says of its sizes, beside A."""

    limits: Floats
    is_meant: Mask  # by row; other limits may never be reached
    c: Floats
    is_curved: Mask  # by column


class _Sizes(NamedTuple):
    """For each of the cones' entries. A size that nothing tells is infinite."""

    logs: Floats  # log2 of its likely size
    dual_logs: Floats  # and of its multiplier's
    is_sure: Mask  # otherwise its size is only an upper limit
    is_held: Mask  # a cost, a curvature or a cone's tail may keep it far below that limit
    parts: Ints


def balancing(A: Matrix, cones: Cones, hints: Hints) -> Csc | None:
    """The map, for the rows. Each of the cones' columns is a slack. None if it does nothing."""
    kind, rows = cones.kind, A.S.first_entries(cones.columns)[0].astype(np.int64)
    alpha, firsts = kind.nonsymmetric.exponents, kind.starts[kind.second_order.count : -1]
    is_power = np.append(kind.second_order.rotated, alpha > 0)
    x = firsts[alpha == 0]
    if len(x) == 0 and not is_power.any():
        return None
    sizes = _likely_sizes(A, cones, hints)

    # A rotated cone is a power cone with the exponent 1/2.
    p, factors = kind.starts[:-1][is_power], np.ones(A.n_rows)
    exponents = np.append(np.full(kind.second_order.count, 0.5), alpha)[is_power]
    apart = 2 * np.rint(_power_imbalances(cones, sizes, is_power, exponents) / 2)
    factors[rows[p]] = np.exp2((1 - exponents) * apart)
    factors[rows[p + 1]] = np.exp2(-exponents * apart)

    apart = np.rint(_exponential_imbalances(sizes, x))
    x, apart = x[abs(apart) > LEAST_IMBALANCE], apart[abs(apart) > LEAST_IMBALANCE]
    factors[rows[x + 2]] = np.exp2(-apart)
    if (factors == 1).all():
        return None
    shifts = Csc.from_entries(A.n_rows, A.n_rows, rows[x], rows[x + 1], -np.log(2) * apart)
    return Csc.unit_columns(A.n_rows, np.arange(A.n_rows), factors).plus(shifts)


def _likely_sizes(A: Matrix, cones: Cones, hints: Hints) -> _Sizes:
    """From the limits and the costs in each entry's part of A."""
    (rows, columns), (of_row, of_column) = scaling_of(A), parts_of(A)
    parts, own = of_column[cones.columns], A.S.first_entries(cones.columns)[0]
    count = A.n_rows + 1 + A.n_cols

    def by_part(values: Floats, terms: Floats, labels: Ints, meant: Mask) -> tuple[Floats, Mask]:
        """The mean of those that are meant, or else the least; and whether any is meant."""
        held = (values != 0) & np.isfinite(values) & (terms > 0)
        labels, logs, meant = labels[held], np.log2(abs(values[held]) / terms[held]), meant[held]
        sizes, n_meant = np.full(count, np.inf), np.bincount(labels[meant], None, count)
        np.minimum.at(sizes, labels, logs)
        np.divide(np.bincount(labels[meant], logs[meant], count), n_meant, sizes, where=n_meant > 0)
        return sizes[parts], n_meant[parts] > 0

    terms, c = A.sized_dot(columns)[1], np.append(hints.c, np.zeros(cones.kind.size))
    logs, is_sure = by_part(hints.limits, terms, of_row, hints.is_meant)
    dual_logs, is_priced = by_part(c, A.sized_tdot(rows)[1], of_column, c != 0)
    resists = np.zeros(count, bool)
    resists[parts[cones.kind.centre <= 0]] = resists[of_column[hints.is_curved.nonzero()[0]]] = True
    logs, dual_logs = logs + np.log2(terms[own]), dual_logs + np.log2(rows[own])
    return _Sizes(logs, dual_logs, is_sure, is_priced | resists[parts], parts)


def _power_imbalances(cones: Cones, sizes: _Sizes, is_power: Mask, alpha: Floats) -> Floats:
    """log2 of q / p. Where one of them is less sure than the rest, p^a q^(1-a) = |r| gives it."""
    logs, _, is_sure, is_held, parts = sizes
    is_known, p = logs < np.inf, cones.kind.starts[:-1][is_power]
    tails = np.where(is_known & (cones.kind.centre == 0), 2 * logs, -np.inf)
    r = np.logaddexp2.reduceat(tails, cones.kind.starts[:-1])[is_power] / 2

    def size_of(own: Ints, other: Ints, exponent: Floats) -> Floats:
        guess = np.where(is_held[own] & is_known[own], logs[other], np.inf)
        implied = np.where(r > -np.inf, (r - (1 - exponent) * logs[other]) / exponent, guess)
        return np.fmin(logs[own], np.where(is_sure[own] | ~is_known[other], np.inf, implied))

    with np.errstate(invalid="ignore"):
        apart = size_of(p + 1, p, 1 - alpha) - size_of(p, p + 1, alpha)
    return np.where(np.isfinite(apart) & (parts[p] != parts[p + 1]), apart, 0.0)


def _exponential_imbalances(sizes: _Sizes, x: Ints) -> Floats:
    """log2 of z / y. On the boundary, that is also the ratio of x's multiplier to z's."""
    (logs, dual_logs, is_sure, is_held, parts), y, z = sizes, x + 1, x + 2
    with np.errstate(invalid="ignore"):
        apart, by_costs = logs[z] - logs[y], dual_logs[x] - dual_logs[z]
    apart = np.where(is_sure[y], apart, np.fmax(apart, 0))  # the cone itself holds y back
    guess = np.where(np.isfinite(by_costs) & (parts[x] != parts[z]), by_costs, 0)
    apart = np.where(~is_sure[z] & is_held[z], np.fmin(apart, guess), apart)
    return np.where(np.isfinite(apart) & (parts[y] != parts[z]), apart, 0.0)
