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


class _Sizes(NamedTuple):
    """log2 of the likely size of each of the cones' entries, or infinity if nothing tells."""

    logs: Floats
    is_sure: Mask  # otherwise it is only an upper limit
    parts: Ints


def balancing(A: Matrix, cones: Cones, limits: Floats, is_meant: Mask, c: Floats) -> Csc | None:
    """The map, for the rows. Each of the cones' columns is a slack. None if it does nothing."""
    kind, rows = cones.kind, A.S.indices[A.S.indptr[cones.columns]].astype(np.int64)
    alpha, firsts = kind.nonsymmetric.exponents, kind.starts[kind.second_order.count : -1]
    is_power = np.append(kind.second_order.rotated, alpha > 0)
    x = firsts[alpha == 0]
    if len(x) == 0 and not is_power.any():
        return None
    primal, dual = _likely_sizes(A, cones, limits, is_meant, c)

    # A rotated cone is a power cone with the exponent 1/2.
    p, factors = kind.starts[:-1][is_power], np.ones(A.n_rows)
    exponents = np.append(np.full(kind.second_order.count, 0.5), alpha)[is_power]
    apart = 2 * np.rint(_power_imbalances(cones, primal, is_power, exponents) / 2)
    factors[rows[p]] = np.exp2((1 - exponents) * apart)
    factors[rows[p + 1]] = np.exp2(-exponents * apart)

    apart = np.rint(_exponential_imbalances(primal, dual, x))
    x, apart = x[abs(apart) > LEAST_IMBALANCE], apart[abs(apart) > LEAST_IMBALANCE]
    factors[rows[x + 2]] = np.exp2(-apart)
    if (factors == 1).all():
        return None
    shifts = Csc.from_entries(A.n_rows, A.n_rows, rows[x], rows[x + 1], -np.log(2) * apart)
    return Csc.unit_columns(A.n_rows, np.arange(A.n_rows), factors).plus(shifts)


def _likely_sizes(
    A: Matrix, cones: Cones, limits: Floats, is_meant: Mask, c: Floats
) -> tuple[_Sizes, _Sizes]:
    """Of the entries, from the limits in their part of A; and of their multipliers, from costs."""
    (rows, columns), (of_row, of_column) = scaling_of(A), parts_of(A)
    parts, own = of_column[cones.columns], A.S.indices[A.S.indptr[cones.columns]]

    def by_part(values: Floats, terms: Floats, labels: Ints, meant: Mask, units: Floats) -> _Sizes:
        """The mean of those that are meant, or else the least."""
        count, held = A.n_rows + 1 + A.n_cols, (values != 0) & np.isfinite(values) & (terms > 0)
        labels, logs, meant = labels[held], np.log2(abs(values[held]) / terms[held]), meant[held]
        sizes, n_meant = np.full(count, np.inf), np.bincount(labels[meant], None, count)
        np.minimum.at(sizes, labels, logs)
        np.divide(np.bincount(labels[meant], logs[meant], count), n_meant, sizes, where=n_meant > 0)
        return _Sizes(sizes[parts] + units, n_meant[parts] > 0, parts)

    terms, c = A.sized_dot(columns)[1], np.append(c, np.zeros(cones.kind.size))
    primal = by_part(limits, terms, of_row, is_meant, np.log2(terms[own]))
    return primal, by_part(c, A.sized_tdot(rows)[1], of_column, c != 0, np.log2(rows[own]))


def _power_imbalances(cones: Cones, sizes: _Sizes, is_power: Mask, alpha: Floats) -> Floats:
    """log2 of q / p. Where one of them is less sure than the rest, p^a q^(1-a) = |r| gives it."""
    logs, is_sure, parts = sizes
    is_known, p = logs < np.inf, cones.kind.starts[:-1][is_power]
    tails = np.where(is_known & (cones.kind.centre == 0), 2 * logs, -np.inf)
    r = np.logaddexp2.reduceat(tails, cones.kind.starts[:-1])[is_power] / 2
    r[r == -np.inf] = np.inf

    def size_of(own: Ints, other: Ints, exponent: Floats) -> Floats:
        implied = (r - (1 - exponent) * logs[other]) / exponent
        return np.fmin(logs[own], np.where(is_sure[own] | ~is_known[other], np.inf, implied))

    with np.errstate(invalid="ignore"):
        apart = size_of(p + 1, p, 1 - alpha) - size_of(p, p + 1, alpha)
    return np.where(np.isfinite(apart) & (parts[p] != parts[p + 1]), apart, 0.0)


def _exponential_imbalances(primal: _Sizes, dual: _Sizes, x: Ints) -> Floats:
    """log2 of z / y. On the boundary, that is also the ratio of x's multiplier to z's."""
    y, z = x + 1, x + 2
    with np.errstate(invalid="ignore"):
        by_limits, by_costs = primal.logs[z] - primal.logs[y], dual.logs[x] - dual.logs[z]
    is_priced = np.isfinite(by_costs) & ~primal.is_sure[z] & (primal.parts[x] != primal.parts[z])
    apart = np.where(
        is_priced, np.fmin(by_costs, np.nan_to_num(by_limits, neginf=np.nan)), by_limits
    )
    return np.where(np.isfinite(apart) & (primal.parts[y] != primal.parts[z]), apart, 0.0)
