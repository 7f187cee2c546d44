"""From CVXPY's rows, b - A x in the cones, to a model whose cones hold columns of their own."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..blocks.matrix import Matrix
from ..cones._nonsymmetric import NonsymmetricCones
from ..cones._second_order import SecondOrderCones
from ..cones.product import Cones, Product
from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints
from ..model.model import Model
from ..result import Result
from ..transforms.cone_balance import Hints, balancing
from ..transforms.quadratic import curved_columns

PROBE_SEED = 0


class ConicForm(NamedTuple):
    """The rows become T (A x - b) - s = 0. T negates, turns and balances those of the cones."""

    A: Matrix
    T: Csc
    cones: Cones

    @classmethod
    def of(cls, linear: Model, dims: Any) -> "ConicForm":
        """The cones have the last rows, and at least two each."""
        A, b = linear.A, linear.row_upper
        m, n, sizes = A.n_rows, A.n_cols, np.array(dims.soc, np.int64)
        first = dims.zero + dims.nonneg
        count, exponents = m - first, np.append(np.zeros(dims.exp), dims.p3d)
        heads = first + np.cumsum(sizes) - sizes
        twins = _twins(A, heads, sizes)
        rotated = twins > 0
        p, q = heads[rotated], twins[rotated]
        signs = np.where(np.arange(m) < first, 1.0, -1.0)
        signs[q] = 0.5
        # (t, u) becomes p = t + u and q = (t - u) / 2, so that 2 p q = t^2 - u^2.
        across = Csc.from_entries(
            m, m, np.append(p, q), np.append(q, p), np.repeat([-1.0, -0.5], len(p))
        )
        T = Csc.unit_columns(m, np.arange(m), signs).plus(across)
        rows = np.arange(first, m)
        rows[q - first], rows[p + 1 - first] = p + 1, q
        kinds = SecondOrderCones(sizes, rotated), NonsymmetricCones(exponents)
        cones = Cones(n + rows - first, Product(*kinds))

        turned, is_meant = _with_slacks(A, T, count), np.ones(m, bool)
        is_meant[dims.zero : first] = b[dims.zero : first] < 0
        if B := balancing(
            turned, cones, Hints(T.dot(b), is_meant, linear.c, curved_columns(linear))
        ):
            T = B.times(T)
            turned = _with_slacks(A, T, count)
        return cls(turned, T, cones)

    def model(self, linear: Model) -> Model:
        """`linear` has the cones' rows as equations."""
        free, P = np.full(self.cones.kind.size, np.inf), linear.P
        b, row_lower = self.T.dot(linear.row_upper), linear.row_lower.copy()
        row_lower[-len(free) :] = b[-len(free) :]
        if P is not None:
            P = Csc(self.A.n_cols, np.pad(P.indptr, (0, len(free)), "edge"), P.indices, P.data)
        c = np.append(linear.c, np.zeros(len(free)))
        bounds = np.append(linear.lower, -free), np.append(linear.upper, free)
        return Model(self.A, c, row_lower, b, *bounds, self.cones, P=P)

    def undo(self, found: Result, is_infeasible: bool) -> Result:
        n = self.A.n_cols - self.cones.kind.size

        def on_columns(vector: Floats | None) -> Floats | None:
            return None if vector is None else vector[:n]

        def on_rows(vector: Floats | None) -> Floats | None:
            return None if vector is None else self.T.tdot(vector)

        ray = (on_rows if is_infeasible else on_columns)(found.ray)
        return replace(
            found, x=on_columns(found.x), y=on_rows(found.y), z=on_columns(found.z), ray=ray
        )


def _twins(A: Matrix, heads: Ints, sizes: Ints) -> Ints:
    """For each cone, a row whose entries are the head's but for their signs; or zero.

    CVXPY writes 4 p q >= |r|^2 as (p + q, p - q, r), in which the smaller of p and q loses its
    digits. The sum and the difference of two such rows give them back exactly.
    """
    if len(heads) == 0:
        return heads
    terms = A.sized_dot(1 + np.random.default_rng(PROBE_SEED).random(A.n_cols))[1]
    rows, own_head = heads[0] + np.arange(sizes.sum()), np.repeat(heads, sizes)
    is_twin = (terms[rows] == terms[own_head]) & (terms[rows] > 0) & (rows > own_head)
    twins = np.minimum.reduceat(np.where(is_twin, rows, A.n_rows), heads - heads[0])
    return np.where(twins < A.n_rows, twins, 0)


def _with_slacks(A: Matrix, T: Csc, count: int) -> Matrix:
    m, is_diagonal = A.n_rows, T.nnz == T.n_cols
    S, L = (
        part.scaled(T.data, np.ones(part.n_cols)) if is_diagonal else T.times(part)
        for part in (A.S, A.L)
    )
    slacks = Csc.unit_columns(m, np.arange(m - count, m), np.full(count, -1.0))
    return Matrix(S, L, A.arrays, A.R).beside(slacks)
