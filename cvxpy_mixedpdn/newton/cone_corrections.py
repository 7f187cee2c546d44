"""The paper's correction where G has blocks for cones: Q holds whole cones.

A cone's ratios G_jj / H_jj become the extreme eigenvalues of its block of G against that of H, and
Theorem 1 bounds the spectrum as before. Where the corrected matrix is formed anew, H has only each
block's diagonal. Where a factor is corrected, H has the cones' earlier moving columns too.
"""

import numpy as np

from ..cones.second_order import SecondOrderWeights
from ..linalg._csc import Csc
from ..linalg.types import Floats
from .corrections import Corrections
from .lifting import Lifting
from .preconditioner import Preconditioner, Preconditioners
from .selection import Correction, condition_bound
from .settings import NewtonSettings, Plan


class ConeCorrections(Corrections):
    def __init__(
        self, settings: NewtonSettings, preconditioners: Preconditioners, lifting: Lifting
    ) -> None:
        super().__init__(settings, preconditioners)
        self._lifting, self._n, self._is_low_rank = (
            lifting,
            lifting.T.n_rows,
            self.method != "refactor",
        )
        self._heads = lifting.first + lifting.cones.starts[:-1]
        self._earlier: tuple[SecondOrderWeights, Floats] | None = None  # and the values of T

    def factored(self) -> None:
        if self._is_low_rank:
            self._earlier = self._lifting.weights, self._lifting.T.data.copy()

    @property
    def earlier_weights(self) -> Floats | None:
        """A long cone's row changes the whole matrix: no correction of low rank follows it."""
        if self._lifting.groups and self._lifting.groups.T.n_cols:
            return None
        if self._is_low_rank and (self._lifting.n_long or self._earlier is None):
            return None
        return super().earlier_weights

    def build(self, G: Floats, plan: Plan) -> tuple[Preconditioner, Correction]:
        correction = self._select(G, plan.q)
        if not self._is_low_rank:
            return self._preconditioners.refactor(correction, plan.single), correction
        (Q, K, scale), H, n = correction, self._preconditioners.factored, self._n
        assert H is not None and self._earlier is not None
        fixed, moving = Q[n > Q], Q[n <= Q]
        normal, T = self._preconditioners.analysis.normal, self._lifting.T
        A_bar, D_bar = normal.correction(fixed, H[fixed], K[fixed] / scale)
        earlier = Csc(n, T.indptr, T.indices, self._earlier[1])
        moved = [A_bar @ part.take(moving - n).take_rows(fixed).to_dense() for part in (T, earlier)]
        A_bar = np.asfortranarray(np.hstack([A_bar, *moved]))
        D_bar = np.concatenate([D_bar, K[moving] / scale, -H[moving]])
        changed = D_bar != 0
        terms = np.asfortranarray(A_bar[:, changed]), D_bar[changed]
        return self._preconditioners.updated(*terms, scale, self.method, G), correction

    def bound(self, G: Floats, correction: Correction) -> float:
        (Q, K, scale), (compared, H) = correction, self._compared(G)
        of_cones = self._lifting.cone_of >= 0
        K = np.where(of_cones, scale * H, K)
        same = np.append(Q[of_cones[Q]], np.arange(self._n, len(K)))
        K[same] = compared[same]
        return condition_bound(compared, K)

    def _compared(self, G: Floats) -> tuple[Floats, Floats]:
        """A cone's first two columns get its largest and its least ratio, and moving ones 1."""
        H, now, heads = self.earlier_weights, self._lifting.weights, self._heads
        assert H is not None
        G, H = G.copy(), H.copy()
        G[self._n :] = H[self._n :] = np.finfo(float).tiny
        if self._earlier:
            largest, least = now.ratios_to(self._earlier[0], self._lifting.cones)
            G[self._lifting.in_cones] = H[self._lifting.in_cones] * np.repeat(
                now.middle / self._earlier[0].middle, self._lifting.cones.sizes
            )
        else:
            ratios, starts = (G / H)[self._lifting.in_cones], heads - self._lifting.first
            largest = np.maximum.reduceat(ratios, starts) * self._lifting.stretches()
            least = np.minimum.reduceat(ratios, starts) * now.smaller / now.middle
        G[heads], G[heads + 1] = largest * H[heads], least * H[heads + 1]
        return G, H

    def _weighed(self, G: Floats) -> Floats:
        """Each of a cone's columns weighs as the mean of its eigenvalues, roughly."""
        G, sizes = G.copy(), self._lifting.cones.sizes
        G[self._lifting.in_cones] *= np.repeat(1 + (self._lifting.stretches() - 1) / sizes, sizes)
        G[self._n :] = np.finfo(float).tiny
        return G

    def _select(self, G: Floats, q: int) -> Correction:
        Q, K, scale = super()._select(G, q)
        H, cone_of = self.earlier_weights, self._lifting.cone_of
        assert H is not None
        chosen = np.zeros(self._lifting.cones.count + 1, bool)
        chosen[cone_of[Q]] = chosen[self._lifting.long] = True
        if self.forms_block:  # a cone without dense data costs little
            chosen[cone_of[~self._lifting.meets_blocks]] = True
        chosen[-1], of_cones = False, cone_of >= 0
        K = np.where(chosen[cone_of], G, np.where(of_cones, scale * H, K))
        if not self._is_low_rank:
            K[self._n :] *= chosen[cone_of[self._n :]]
        whole = chosen[cone_of]
        whole[Q] = True
        return Correction(whole.nonzero()[0], K, scale)
