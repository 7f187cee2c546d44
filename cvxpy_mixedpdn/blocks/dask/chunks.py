"""The chunks of a Dask array, and passes over them as Dask tasks."""

import copy
import math
import time
from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ...runtime import prices
from ...runtime.runtime import Runtime, TimeLimitReached
from ..chunks import Pass, Share, Sides, side_by_side
from .holders import Graph, Groups, holder_of, unique_name

# Large results are summed on the workers, this many at a time.
FAN_IN = 8
# After the time limit, tasks may go on for as long as the check of the best point should take.
GRACE_SECONDS, GRACE_PASSES = 1.0, 4


class DaskChunks:
    def __init__(self, array: Any) -> None:
        """`array` is a Dask array whose chunks have whole columns."""
        self._array, self.shape = array, array.shape
        edges = [0, *accumulate(array.chunks[1])]
        self._spans = [range(first, last) for first, last in pairwise(edges) if last > first]
        self._passes, self._quickest = 0, math.inf

    def open(self, runtime: Runtime) -> None:
        """Start computing the chunks. They are kept until `close`."""
        self._runtime = runtime
        self._holder = holder_of(self._array, self._spans, runtime.threads, self._check_clock)
        self._chunks = self._holder.hold(self._array)

    def close(self) -> None:
        if holder := vars(self).pop("_holder", None):
            holder.release()

    def run(self, task: Pass) -> Sides:
        started = time.perf_counter()
        groups, results = self._holder.compute(partial(self._graph, task), task.along)
        if self._passes:  # the first also waits for the chunks
            self._quickest = min(self._quickest, time.perf_counter() - started)
        self._passes += 1
        by_chunk: dict[int, Any] = {}
        for group, (_, parts) in zip(groups, results, strict=True):
            by_chunk.update(zip(group, parts, strict=True))
        by_column = side_by_side([by_chunk[k] for k in range(len(by_chunk))])
        return task.combined(*(by_row for by_row, _ in results)), by_column

    def total(self, task: Pass) -> Any:
        """For a pass with a large sum for the rows, and nothing for the columns."""
        return _summed(*self._holder.compute(partial(self._tree, task), task.along)[1])[0]

    def copied(self, convert: Callable[[Any], Any], itemsize: int) -> "DaskChunks | None":
        """Chunks that are kept beside these, if there is room."""
        if not self._holder.has_room(1 + itemsize / self._array.itemsize):
            return None
        other = copy.copy(self)
        other._chunks = self._holder.derive(convert, self._chunks)
        return other

    @property
    def trip_cost(self) -> float:
        """Estimated nanoseconds of a pass that computes nothing."""
        reread = 0 if self._holder.has_room(1) else self._array.nbytes
        return self._holder.latency() + self.shared(prices.REREAD_BYTE * reread)

    def shared(self, nanoseconds: float) -> float:
        """The estimated length of this much work on the threads that hold chunks."""
        return nanoseconds / min(self._holder.threads, len(self._spans))

    def _graph(self, task: Pass, groups: Groups, vectors: list[Any]) -> tuple[Graph, list[Any]]:
        name, graph = unique_name(task.kernel.__name__.strip("_")), {}
        for number, (group, along) in enumerate(zip(groups, vectors, strict=True)):
            share = Share(task, self.shape[0], [self._spans[k] for k in group])
            graph[name, number] = (Share.run, share, along, *(self._chunks[k] for k in group))
        return graph, list(graph)

    def _tree(self, task: Pass, groups: Groups, vectors: list[Any]) -> tuple[Graph, list[Any]]:
        graph, keys = self._graph(task, groups, vectors)
        while len(keys) > FAN_IN:
            name, firsts = unique_name("sum"), range(0, len(keys), FAN_IN)
            sums = {(name, k): (_summed, *keys[k : k + FAN_IN]) for k in firsts}
            graph, keys = graph | sums, list(sums)
        return graph, keys

    def _check_clock(self) -> None:
        passes = GRACE_PASSES * self._quickest if self._passes > 1 else 0
        if self._runtime.remaining() < -GRACE_SECONDS - passes:
            raise TimeLimitReached


def _summed(*results: Sides) -> Sides:
    total = np.array(results[0][0])
    for by_row, _ in results[1:]:
        total += by_row
    return total, None
