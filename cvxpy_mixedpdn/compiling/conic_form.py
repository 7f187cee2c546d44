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
from ..transforms.cone_scale import imbalances

PROBE_SEED = 0


class ConicForm(NamedTuple):
    """The rows become T (A x - b) - s = 0. T negates those of the cones, and turns some."""

    A: Matrix
    T: Csc
    cones: Cones

    @classmethod
    def of(cls, A: Matrix, b: Floats, dims: Any) -> "ConicForm":
        """The cones have the last rows, and at least two each."""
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
        S, L = (_times(T, signs, part) for part in (A.S, A.L))
        slacks = Csc.unit_columns(m, np.arange(first, m), np.full(count, -1.0))
        rows = np.arange(first, m)
        rows[q - first], rows[p + 1 - first] = p + 1, q
        kinds = SecondOrderCones(sizes, rotated), NonsymmetricCones(exponents)
        cones = Cones(n + rows - first, Product(*kinds))
        return cls(Matrix(S, L, A.arrays, A.R).beside(slacks), T, cones)._balanced(b, dims, p, q)

    def _balanced(self, b: Floats, dims: Any, p: Ints, q: Ints) -> "ConicForm":
        """Trade a factor between p and q, so that they are likely to be equally large."""
        if len(p) == 0:
            return self
        A, is_meant = self.A, np.ones(len(b), bool)
        is_meant[dims.zero : dims.zero + dims.nonneg] = b[dims.zero : dims.zero + dims.nonneg] < 0
        exponents = np.zeros(A.n_rows)
        exponents[p] = np.rint(imbalances(A, self.cones, self.T.dot(b), is_meant) / 2)
        exponents[q] = -exponents[p]
        rows, columns = np.exp2(exponents), np.ones(A.n_cols)
        columns[A.n_cols - self.cones.kind.size :] /= rows[A.n_rows - self.cones.kind.size :]
        L, T = (part.scaled(rows, np.ones(part.n_cols)) for part in (A.L, self.T))
        return self._replace(A=Matrix(A.S.scaled(rows, columns), L, A.arrays, A.R), T=T)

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


def _times(T: Csc, diagonal: Floats, A: Csc) -> Csc:
    return A.scaled(diagonal, np.ones(A.n_cols)) if T.nnz == T.n_cols else T.times(A)
