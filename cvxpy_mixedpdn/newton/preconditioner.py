"""Build the preconditioners: a factor of A G A' itself, or a correction A K A' of an older one."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..blocks.constraint_matrix import Gram
from ..cholesky import update
from ..cholesky.protocol import Cholesky
from ..linalg.types import Floats
from ..runtime.memo import remembered
from ..runtime.memory import require_memory
from ..runtime.runtime import Runtime
from .analysis import Analysis
from .grams import Formed, GramKeeper
from .selection import Correction
from .woodbury import Woodbury

Apply = Callable[[Floats], Floats]

# A fraction of the diagonal, added in float32 so that rounding leaves the pivots positive.
SINGLE_REGULARIZATION = 1e-6


class Preconditioner(NamedTuple):
    apply: Apply
    diagonal: Floats  # of A G A', or of a matrix near it


class Preconditioners:
    """Owns the factor, and remembers which weights it belongs to."""

    def __init__(self, analysis: Analysis, linear_solver: str, runtime: Runtime) -> None:
        self.analysis, self.linear_solver, self.runtime = analysis, linear_solver, runtime
        # What the diagonal gains: a fraction of itself, and a vector.
        self.regularization = 0.0
        self.shift: Floats = np.zeros(analysis.normal.A.n_rows)
        self.factored: Floats | None = None
        self.formed: Formed | None = None
        self.grams = GramKeeper(analysis.normal.A)
        self._cholesky: Cholesky | None = None

    @property
    def cholesky(self) -> Cholesky:
        if self._cholesky is None:  # a solve that only iterates never pays for it
            self.analysis = self.analysis.refined(self.runtime)
            self._cholesky = remembered(  # new values in the same pattern need no new one
                lambda: self.analysis.cholesky(self.linear_solver),
                "cholesky",
                self.analysis.ordering,
                (self.linear_solver, len(self.analysis.normal.border)),
            )
        return self._cholesky

    def factor(self, G: Floats, single: bool, keep: bool) -> Preconditioner:
        """Form and factor all of A G A'. `keep` makes it the matrix that `refactor` corrects."""
        if not self.analysis.normal.A.blocks:
            return self._factor(G, [], single)
        if not single:
            exact = self.grams.exact(G)
            self.formed = self.grams.fixed_part(exact) if keep else self.formed
            return self._factor(exact.weights, [exact.times(1.0)], single)
        grams = self.analysis.normal.A.grams(G, single)
        if keep:
            self.formed = self.grams.fixed_part(Formed.of(G, grams))
        return self._factor(G, [grams], single)

    def refactor(self, correction: Correction, single: bool) -> Preconditioner:
        """Form equation (4) and factor it. Columns outside the blocks are cheap, so K = G there."""
        A, (Q, K, scale) = self.analysis.normal.A, correction
        if self.formed is None:
            return self._factor(K, [A.grams(K, single)], single)
        D_bar = np.zeros(len(K))
        D_bar[Q] = K[Q] - scale * self.formed.weights[Q]
        return self._factor(K, [self.formed.times(scale), A.grams(D_bar, single)], single)

    def low_rank(self, correction: Correction, method: str, G: Floats) -> Preconditioner:
        """Correct the factor by "woodbury" or "factor", and leave it as it is."""
        normal, (Q, K, scale), H = self.analysis.normal, correction, self.factored
        assert H is not None
        require_memory(24 * normal.pattern.size * len(Q), f"a correction of rank {len(Q)}")
        A_bar, D_bar = normal.correction(Q, H[Q], K[Q] / scale)
        return self.updated(A_bar, D_bar, scale, method, G)

    def updated(
        self, A_bar: Floats, D_bar: Floats, scale: float, method: str, G: Floats
    ) -> Preconditioner:
        """For scale * (the factored matrix + Abar Dbar Abar')."""
        normal = self.analysis.normal
        solve: Apply
        if len(D_bar) == 0:
            solve = self.cholesky.solve
        elif method == "woodbury":
            solve = Woodbury(self.cholesky, A_bar, D_bar, self.runtime).solve
        else:
            updated = update.update(self.cholesky.triangular(), A_bar, D_bar, self.runtime)
            solve = partial(update.solve, updated)
        rows_only = self._without_border(solve)
        return Preconditioner(lambda r: rows_only(r) / scale, normal.A.normal_diagonal(G))

    def diagonal(self, G: Floats) -> Preconditioner:
        diagonal = self.analysis.normal.A.normal_diagonal(G)
        inverse = 1 / np.where(diagonal > 0, diagonal, 1)
        return Preconditioner(inverse.__mul__, diagonal)

    def _factor(self, weights: Floats, terms: list[list[Gram]], single: bool) -> Preconditioner:
        cholesky, self.factored = self.cholesky, None
        regularization = SINGLE_REGULARIZATION if single else self.regularization
        values, diagonal = self.analysis.normal.assemble(weights, terms, regularization, self.shift)
        cholesky.factor(values, self.runtime, single)
        self.factored = None if single else weights  # float32 is too coarse to be corrected
        return Preconditioner(self._without_border(cholesky.solve), diagonal)

    def _without_border(self, solve: Apply) -> Apply:
        """Eliminating the border's nodes leaves A G A', so their right-hand side is zero."""
        k = len(self.analysis.normal.border)
        if k == 0:
            return solve
        padding = np.zeros(k)
        return lambda r: solve(np.concatenate([padding, r]))[k:]
