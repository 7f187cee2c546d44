"""Apply (A K A')^-1 by the Sherman-Morrison-Woodbury formula: equations (5) and (6)."""

import numpy as np
from scipy.linalg import lapack

from ..cholesky.protocol import Cholesky, FactorizationFailed
from ..linalg.types import Floats
from ..runtime.runtime import Runtime


class Woodbury:
    """With a border the factor is L S L'; without one the signs S are all 1, as in the paper."""

    def __init__(self, L: Cholesky, A_bar: Floats, D_bar: Floats, runtime: Runtime) -> None:
        self._L = L
        self._V = V = np.empty_like(A_bar, order="F")
        for k in range(len(D_bar)):
            runtime.check_clock()
            V[:, k] = L.forward(np.ascontiguousarray(A_bar[:, k]))
        # Scaling V by |Dbar|^(1/2) leaves signs on F's diagonal, so that its pivots compare.
        V *= np.sqrt(abs(D_bar))
        F = np.diag(np.sign(D_bar)) + V.T @ (L.signs[:, None] * V)
        self._F, self._pivots, info = lapack.dgetrf(F)  # F is indefinite
        if info != 0 or not np.isfinite(self._F).all():
            raise FactorizationFailed("the Woodbury matrix F is singular")

    def solve(self, r: Floats) -> Floats:
        L, V = self._L, self._V
        d = L.signs * L.forward(r)
        F_inverse_Vt_d, _ = lapack.dgetrs(self._F, self._pivots, V.T @ d)
        return L.backward(d - L.signs * (V @ F_inverse_Vt_d))
