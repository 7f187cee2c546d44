"""Choose the border and the ordering, and price the operations of a Newton step.

All costs are nanoseconds, estimated from operation counts. No clock is read, so the
choices that rest on them repeat from run to run.
"""

from typing import NamedTuple

import numpy as np

from ..blocks.constraint_matrix import ConstraintMatrix
from ..cholesky import ordering as orderings
from ..cholesky.cholmod import CholmodCholesky
from ..cholesky.ordering import Ordering
from ..cholesky.protocol import Cholesky
from ..cholesky.supernodal import SupernodalCholesky
from ..linalg.types import Ints
from ..runtime import prices
from ..runtime.memo import remembered
from ..runtime.runtime import Runtime
from ._coupling import Coupling
from .normal_matrix import NormalMatrix, sparse_assembly_cost

SOLVES_PER_STEP = 3
# Columns may go to the border from this length on, and this multiple of the mean length.
BORDER_MIN_LENGTH = 30
BORDER_MIN_MEAN_MULTIPLE = 3
BORDER_LENGTH_STEP = 4
# A bordered system is less stable, so it must be this much cheaper.
BORDER_MIN_GAIN = 1.5
# Another ordering is not tried while a step costs less than this many products with A.
CHEAP_STEP_PRODUCTS = 12


class Costs(NamedTuple):
    product: float
    solve: float
    assemble: float  # the sparse part, and any round trip for the Gram matrices
    gram_column: float  # one column of a block
    gram: float
    factor: float

    @property
    def direct_setup(self) -> float:
        return self.assemble + self.gram + self.factor

    @property
    def direct_step(self) -> float:
        return self.direct_setup + SOLVES_PER_STEP * (self.solve + self.product)


class Analysis(NamedTuple):
    normal: NormalMatrix
    ordering: Ordering
    costs: Costs
    borderless_step: float = np.inf  # what a step would cost without the border, if that is known

    def refined(self, runtime: Runtime) -> "Analysis":
        def dissect() -> Ordering:
            pattern, bare = self.normal.pattern, self.normal.bare_nodes()
            found = orderings.improved_by_dissection(pattern, self.ordering, runtime)
            return found if found is self.ordering else orderings.with_last(pattern, found, bare)

        better = remembered(dissect, "dissection", self.ordering)
        if better is self.ordering:
            return self
        return _priced(self.normal, better, runtime)._replace(borderless_step=self.borderless_step)

    def without_border(self, runtime: Runtime) -> "Analysis":
        return _ordered(_with_border(self.normal.A, np.empty(0, np.int64), None), runtime)

    def cholesky(self, linear_solver: str) -> Cholesky:
        backend = CholmodCholesky if linear_solver == "cholmod" else SupernodalCholesky
        return backend(self.normal.pattern, self.ordering)


def analyse(A: ConstraintMatrix, runtime: Runtime, coupling: Coupling | None = None) -> Analysis:
    """Try ever smaller borders, down to none, while they could still be cheaper."""
    lengths = A.sparse.column_counts()
    if coupling:  # its columns are in every border
        lengths[coupling.columns] = 0
    candidates = np.where(A.unbordered, 0, lengths)
    longest = int(candidates.max(initial=0))
    threshold = max(BORDER_MIN_LENGTH, BORDER_MIN_MEAN_MULTIPLE * A.sparse.nnz / max(A.n_cols, 1))
    if longest <= threshold:
        return _ordered(_with_border(A, np.empty(0, np.int64), coupling), runtime)
    per_entry = prices.FACTOR_ENTRY + SOLVES_PER_STEP * prices.SOLVE_ENTRY

    def least_cost(limit: float) -> float:
        kept = np.where(candidates > limit, 0.0, lengths)
        clique = float(kept.max())
        return sparse_assembly_cost(kept) + clique**2 * (per_entry / 2 + prices.FLOP * clique / 3)

    cheap = CHEAP_STEP_PRODUCTS * (prices.CALL + A.product_cost)
    best, best_cost, borderless, tried = None, np.inf, np.inf, set[int]()
    limits = [float(longest)]
    while threshold < longest:
        limits.insert(-1, threshold)
        threshold *= BORDER_LENGTH_STEP
    if least_cost(longest) < cheap:  # most likely no border is needed, so try that first
        limits.insert(0, limits[-1])
    for limit in limits:
        border = (candidates > limit).nonzero()[0]
        if len(border) in tried or least_cost(limit) > best_cost:
            continue
        normal = _with_border(A, border, coupling)
        # Even without any fill it may cost more, and then its ordering would take long.
        unfilled = runtime.shared(normal.sparse_cost + per_entry * len(normal.pattern.indices))
        if unfilled > (best_cost if tried or len(border) else 2 * cheap):
            borderless = borderless if len(normal.border) else unfilled
            continue
        analysis = _ordered(normal, runtime)
        tried.add(len(border))
        cost = analysis.costs.direct_step * (BORDER_MIN_GAIN if len(border) else 1)
        if len(analysis.normal.border) == 0:
            borderless = cost
        if cost < best_cost:
            best, best_cost = analysis, cost
        if best_cost < 2 * cheap:
            break
    assert best is not None
    return best._replace(borderless_step=borderless)


def _with_border(A: ConstraintMatrix, border: Ints, coupling: Coupling | None) -> NormalMatrix:
    return NormalMatrix(A, np.union1d(border, coupling.columns) if coupling else border, coupling)


def _ordered(normal: NormalMatrix, runtime: Runtime) -> Analysis:
    runtime.check_clock()
    pattern, last = normal.pattern, normal.A.block_rows
    bare = normal.bare_nodes()

    def order() -> Ordering:
        return orderings.with_last(pattern, orderings.minimum_degree(pattern, runtime, last), bare)

    ordering = remembered(order, "ordering", *pattern[:2], (last,), bare)
    return _priced(normal, ordering, runtime)


def _priced(normal: NormalMatrix, ordering: Ordering, runtime: Runtime) -> Analysis:
    rows = prices.CALL + prices.FACTOR_ROW * len(ordering.order)
    factor = prices.FACTOR_ENTRY * ordering.nnz + prices.FLOP * ordering.flops
    costs = Costs(
        product=prices.CALL + normal.A.product_cost,
        solve=rows + prices.SOLVE_ENTRY * ordering.nnz,
        assemble=runtime.shared(normal.sparse_cost) + normal.A.trip_cost,
        gram_column=normal.A.gram_cost / max(normal.A.gram_columns, 1),
        gram=normal.A.gram_cost,
        factor=runtime.shared(2 * rows + factor),
    )
    return Analysis(normal, ordering, costs)
