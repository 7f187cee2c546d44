"""The built-in back end: a threaded supernodal factorization that repairs tiny pivots."""

from functools import partial

import numpy as np

from ..linalg._csc import Csc
from ..linalg.types import Floats
from ..runtime.memory import require_memory
from ..runtime.runtime import Runtime
from ._supernodal import Panels, Scratch
from ._symbolic import order_tasks
from ._triangular import Substitution
from .ordering import Ordering
from .protocol import Pattern, Triangular
from .substitution import share_subtrees
from .symbolic import analyse

TASKS_PER_THREAD = 16
NANOSECONDS_BETWEEN_CLOCK_CHECKS = 1e8


class SupernodalCholesky:
    def __init__(self, pattern: Pattern, ordering: Ordering) -> None:
        require_memory(8 * ordering.nnz, f"a Cholesky factor with {ordering.nnz:,} entries")
        self._structure = structure = analyse(pattern, ordering)
        stored = int(structure.value_start[-1])
        require_memory(8 * stored, f"a Cholesky factor with {stored:,} entries")
        self._panels = Panels(structure)
        self._nanoseconds = float(structure.cost.sum())
        self._shared_out_for: tuple[Runtime, int] | None = None
        self._scratch: list[Scratch] = []
        self._tasks = np.array([[0, len(structure.height)]])
        self.signs = structure.signs

    def factor(self, values: Floats, runtime: Runtime, single: bool = False) -> None:
        if self._shared_out_for != (runtime, runtime.threads):
            self._shared_out_for = (runtime, runtime.threads)
            self._share_out(runtime.shares(self._nanoseconds))
            subtrees = share_subtrees(self._structure, runtime)
            self._solves = Substitution(self._panels, *subtrees)
        self._panels.begin(values, self._tasks, single)
        if len(self._scratch) == 1:
            self._work(runtime, 0)
        else:
            runtime.run(partial(self._work, runtime), len(self._scratch))

    def _work(self, runtime: Runtime, share: int) -> None:
        try:
            while not self._panels.work(self._scratch[share], NANOSECONDS_BETWEEN_CLOCK_CHECKS):
                runtime.check_clock()
        except BaseException:
            self._panels.cancel()
            raise

    def _share_out(self, shares: int) -> None:
        self._scratch = [Scratch(self._panels) for _ in range(shares)]
        if shares > 1 or self._nanoseconds > NANOSECONDS_BETWEEN_CLOCK_CHECKS:
            grain = self._nanoseconds / (TASKS_PER_THREAD * shares)
            grain = min(grain, NANOSECONDS_BETWEEN_CLOCK_CHECKS)
            structure = self._structure
            self._tasks = order_tasks(
                structure.update_start, structure.updates, structure.cost, grain
            )

    def solve(self, rhs: Floats) -> Floats:
        return self._solves.solve(rhs, True, True)

    def forward(self, rhs: Floats) -> Floats:
        return self._solves.solve(rhs, True, False)

    def backward(self, rhs: Floats) -> Floats:
        return self._solves.solve(rhs, False, True)

    def triangular(self) -> Triangular:
        indptr, indices, data, diagonal = self._panels.unit_triangle()
        lower = Csc(len(diagonal), indptr, indices, data)
        return Triangular(self._structure.order, lower, diagonal)
