"""Share the triangular solves among threads, where the tree allows it."""

import numpy as np

from ..linalg.arrays import Ints
from ..linalg.runtime import Runtime
from ._symbolic import order_tasks
from ._triangular import TOP
from .symbolic import Structure

NANOSECONDS_PER_ENTRY = 1.0  # of one sweep
NANOSECONDS_PER_PANEL = 60
SUBTREES_PER_THREAD = 6


def share_subtrees(structure: Structure, runtime: Runtime) -> tuple[Ints, int]:
    """Give each subtree, largest first, to the thread with the least work so far."""
    everything = np.array([[0, len(structure.height), TOP]]), 1
    shares = runtime.shares(NANOSECONDS_PER_ENTRY * float(structure.value_start[-1]))
    if shares == 1:
        return everything
    cost = NANOSECONDS_PER_PANEL + NANOSECONDS_PER_ENTRY * np.diff(structure.value_start)
    grain = cost.sum() / (SUBTREES_PER_THREAD * shares)
    ranges = order_tasks(structure.update_start, structure.updates, cost, grain)
    before = np.concatenate([[0], np.cumsum(cost)])
    work = np.where(ranges[:, 2] == 0, before[ranges[:, 1]] - before[ranges[:, 0]], 0)
    shares = runtime.shares(work.sum())
    if shares == 1:
        return everything
    loads = np.zeros(shares)
    ranges[:, 2] = TOP
    for subtree in np.argsort(-work, kind="stable")[: np.count_nonzero(work)]:
        ranges[subtree, 2] = share = loads.argmin()
        loads[share] += work[subtree]
    return ranges[np.argsort(ranges[:, 0])], shares
