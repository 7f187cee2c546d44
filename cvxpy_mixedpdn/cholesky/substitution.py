"""Share the triangular solves among threads, where the tree allows it."""

import numpy as np

from ..linalg.types import Floats, Ints
from ..runtime import prices
from ..runtime._team import MIN_NANOSECONDS_PER_SHARE
from ..runtime.runtime import Runtime
from ._symbolic import order_tasks
from ._triangular import TOP
from .symbolic import Structure

SUBTREES_PER_THREAD = (0.9, 2, 6)


def share_subtrees(structure: Structure, runtime: Runtime) -> tuple[Ints, int]:
    """Ranges of panels with the thread that takes each, and the number of threads."""
    cost = prices.SWEEP_PANEL + prices.SWEEP_ENTRY * np.diff(structure.value_start)
    total = float(cost.sum())
    overhead = MIN_NANOSECONDS_PER_SHARE + prices.SHARED_ROW * len(structure.order)
    shares = min(runtime.threads, int(total / overhead))
    if shares > 1:
        offers = (_dealt(structure, cost, shares, count) for count in SUBTREES_PER_THREAD)
        saved, ranges = max(offers, key=lambda offer: offer[0])
        if saved > overhead:
            return ranges, shares
    return np.array([[0, len(structure.height), TOP]]), 1


def _dealt(structure: Structure, cost: Floats, shares: int, each: float) -> tuple[float, Ints]:
    """Give each subtree, largest first, to the thread with the least work so far."""
    grain = cost.sum() / (each * shares)
    ranges = order_tasks(structure.update_start, structure.updates, cost, grain)
    before = np.concatenate([[0], np.cumsum(cost)])
    work = np.where(ranges[:, 2] == 0, before[ranges[:, 1]] - before[ranges[:, 0]], 0)
    loads = np.zeros(shares)
    ranges[:, 2] = TOP
    for subtree in np.argsort(-work, kind="stable")[: np.count_nonzero(work)]:
        ranges[subtree, 2] = share = loads.argmin()
        loads[share] += work[subtree]
    return float(loads.sum() - loads.max()), ranges[np.argsort(ranges[:, 0])]
