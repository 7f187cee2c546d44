"""The chunks of a Dask array, and passes over them as Dask tasks.

With a `Client` the chunks are held by its workers. Without one they are held in this process if
they fit, and otherwise computed anew in each pass.
"""

import copy
import math
import threading
import time
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from .chunks import Found, Pass, Share, side_by_side
from .memory import available_bytes
from .runtime import Runtime, TimeLimitReached, on_own_thread

# What a pass costs beside its arithmetic, as measured on a local cluster.
NANOSECONDS_PER_TRIP, NANOSECONDS_PER_TASK, NANOSECONDS_PER_SENT_COLUMN = 8e6, 1.5e6, 40
NANOSECONDS_PER_REREAD_BYTE = 2.0
# Data counts as held in memory up to this share of it; Dask's workers spill from 0.6 on.
HELD_SHARE = 0.5
# Beyond that, a task takes only this share of a worker's memory, for all its chunks must be in it.
TASK_SHARE = 0.1
SECONDS_BETWEEN_REGROUPINGS = 1.0
# Large results are summed on the workers, this many at a time.
FAN_IN = 8
# After the time limit, tasks may go on for as long as the check of the best point should take.
GRACE_SECONDS, GRACE_PASSES = 1.0, 4

_CONFIG_LOCK = threading.Lock()


class DaskChunks:
    def __init__(self, array: Any) -> None:
        """`array` is a Dask array whose chunks have whole columns."""
        self._array, self.shape = array, array.shape
        edges = [0, *accumulate(array.chunks[1])]
        self._used = [k for k, width in enumerate(array.chunks[1]) if width]
        self._spans = [(edges[k], edges[k + 1]) for k in self._used]
        self._sizes = [len(array) * array.itemsize * (last - first) for first, last in self._spans]
        self._quickest = math.inf

    def open(self, runtime: Runtime) -> None:
        """Start computing the chunks. They are kept until `close`."""
        client = _client_of(self._array)
        self._runtime = runtime
        self._holder = _Cluster(client) if client else _Process(runtime)
        self._chunks: list[Any] = []
        chunks = self._holder.hold(self._array, self._check_clock)
        self._chunks = [chunks[k] for k in self._used]
        self._groups, self._grouped_at = [[k] for k in range(len(self._used))], -math.inf

    def close(self) -> None:
        if holder := vars(self).pop("_holder", None):
            self._chunks = []
            holder.release()

    def run(self, task: Pass) -> Found:
        groups, started = self._groups, time.perf_counter()
        graph = self._graph(task)
        results = self._holder.compute(graph, list(graph), self._check_clock)
        by_chunk = {
            k: part
            for group, (_, parts) in zip(groups, results, strict=True)
            for k, part in zip(group, parts, strict=True)
        }
        if self._grouped_at > -math.inf:  # the first pass also waits for the chunks
            self._quickest = min(self._quickest, time.perf_counter() - started)
        if started > self._grouped_at + SECONDS_BETWEEN_REGROUPINGS:  # workers come and go
            self._groups, self._grouped_at = self._holder.group(self._chunks, self._sizes), started
        by_column = side_by_side([by_chunk[k] for k in range(len(by_chunk))])
        return task.combined(*(by_row for by_row, _ in results)), by_column

    def total(self, task: Pass) -> Any:
        """For a pass with a large result for the rows, and none for the columns."""
        graph = self._graph(task)
        keys = list(graph)
        while len(keys) > FAN_IN:
            name = _unique("sum")
            sums = {
                (name, k): (partial(_summed, task.combine), *keys[k : k + FAN_IN])
                for k in range(0, len(keys), FAN_IN)
            }
            graph, keys = graph | sums, list(sums)
        return _summed(task.combine, *self._holder.compute(graph, keys, self._check_clock))[0]

    def copied(self, convert: Callable[[Any], Any], itemsize: int) -> "DaskChunks | None":
        """Chunks that are kept beside these, if there is room."""
        if not self._holder.has_room(1 + itemsize / self._array.itemsize):
            return None
        other = copy.copy(self)
        other._chunks = self._holder.derive(convert, self._chunks, self._check_clock)
        return other

    @property
    def trip_cost(self) -> float:
        """Estimated nanoseconds of a pass that computes nothing."""
        reread = 0 if self._holder.has_room(1) else sum(self._sizes) / self._holder.threads
        return (
            self._holder.latency(len(self._groups), self.shape[1])
            + NANOSECONDS_PER_REREAD_BYTE * reread
        )

    def shared(self, nanoseconds: float) -> float:
        """The estimated length of this much work on the threads that hold chunks."""
        return nanoseconds / min(self._holder.threads, len(self._groups))

    def _graph(self, task: Pass) -> dict[Any, Any]:
        name, graph = _unique(task.kernel.__name__.strip("_")), {}
        for number, group in enumerate(self._groups):
            spans = [self._spans[k] for k in group]
            shapes = [(self.shape[0], last - first) for first, last in spans]
            share = Share([task.cut(*span) for span in spans], shapes)
            graph[name, number] = (share.run, *(self._chunks[k] for k in group))
        return graph

    def _check_clock(self) -> None:
        passes = GRACE_PASSES * self._quickest if self._quickest < math.inf else 0
        if self._runtime.remaining() < -GRACE_SECONDS - passes:
            raise TimeLimitReached


class _Cluster:
    def __init__(self, client: Any) -> None:
        self._client, self.threads, self._fullest = client, 1, 0.0
        self._held: list[Any] = []
        self._last_pass: list[Any] = []

    def hold(self, array: Any, check: Callable[[], None]) -> list[Any]:
        # These futures are our own, so releasing them leaves what the user has persisted.
        self._held = self._client.compute(list(array.to_delayed().ravel()), optimize_graph=False)
        return list(self._held)

    def derive(self, convert: Any, chunks: list[Any], check: Callable[[], None]) -> list[Any]:
        derived = self._client.map(convert, chunks, key=_unique("copy"), pure=False)
        self._held += derived
        return derived

    def compute(self, graph: dict[Any, Any], keys: list[Any], check: Callable[[], None]) -> Any:
        import dask
        from distributed import KilledWorker

        # Vectors travel in the graph, where they outlive a worker. Dask would advise against it.
        quiet = {"distributed.admin.large-graph-warning-threshold": 2**62}
        earlier, client = self._last_pass, self._client
        try:
            with _CONFIG_LOCK, dask.config.set(quiet):
                futures = client.get(graph, keys, sync=False)
            self._last_pass = futures
            # Only now, because the client pauses after each message that it sends.
            for future in earlier:
                future.release()
            return on_own_thread(partial(client.gather, futures), check)
        except CancelledError as error:
            raise RuntimeError(
                "Dask has lost a chunk of A and cannot rebuild it, as when it was scattered to a "
                "worker that died, or the cluster was restarted. Make A from files or from "
                f"delayed functions. Dask says: {error}"
            ) from error
        except KilledWorker as error:
            raise RuntimeError(
                "workers died again and again on a chunk of A, most likely for lack of memory: "
                "make the chunks smaller"
            ) from error

    def group(self, chunks: list[Any], sizes: Sequence[int]) -> list[list[int]]:
        """One task for each thread, on its worker's chunks: tasks cost more than products."""
        holders, workers = self._client.who_has(chunks), _workers_of(self._client)
        held: dict[Any, list[int]] = {}
        for k, chunk in enumerate(chunks):
            known = [worker for worker in holders.get(chunk.key, ()) if worker in workers]
            least_busy = min(known, key=lambda worker: len(held.get(worker, ())), default=None)
            held.setdefault(least_busy, []).append(k)
        groups, threads, self._fullest = [[k] for k in held.pop(None, [])], 0, 0.0
        for address, own in held.items():
            worker, size = workers[address], sum(sizes[k] for k in own)
            memory = worker["memory_limit"] or math.inf
            count = worker["nthreads"]
            if size > HELD_SHARE * memory:
                count *= math.ceil(size / (TASK_SHARE * memory))
            groups += [own[k::count] for k in range(min(count, len(own)))]
            threads, self._fullest = threads + worker["nthreads"], max(self._fullest, size / memory)
        self.threads = max(threads, 1)
        return groups

    def has_room(self, multiple: float) -> bool:
        return multiple * self._fullest <= HELD_SHARE

    def latency(self, tasks: int, columns: int) -> float:
        sent = NANOSECONDS_PER_SENT_COLUMN * columns
        return NANOSECONDS_PER_TRIP + NANOSECONDS_PER_TASK * tasks + sent

    def release(self) -> None:
        unfinished, self._last_pass = self._last_pass, []
        while self._held:
            self._held.pop().release()
        if self._client.status == "running":
            with suppress(OSError):  # the scheduler is gone, and an error says so already
                self._client.cancel(unfinished)


class _Process:
    def __init__(self, runtime: Runtime) -> None:
        self.threads, self._fullness = runtime.threads, 0.0
        self._graph: dict[Any, Any] = {}

    def hold(self, array: Any, check: Callable[[], None]) -> list[Any]:
        import dask

        (array,) = dask.optimize(array)
        self._get = dask.base.get_scheduler(collections=[array])
        self._graph, (keys,) = dict(array.__dask_graph__()), array.__dask_keys__()
        self._fullness = array.nbytes / available_bytes()
        if self.has_room(1):
            self._graph = dict(zip(keys, self.compute({}, keys, check), strict=True))
        return keys

    def derive(self, convert: Any, chunks: list[Any], check: Callable[[], None]) -> list[Any]:
        name = _unique("copy")
        graph = {(name, k): (convert, chunk) for k, chunk in enumerate(chunks)}
        self._graph |= zip(graph, self.compute(graph, list(graph), check), strict=True)
        return list(graph)

    def compute(self, graph: dict[Any, Any], keys: list[Any], check: Callable[[], None]) -> Any:
        before_each_task = (None, None, lambda *_: check(), None, None)
        return self._get(
            self._graph | graph, keys, callbacks=[before_each_task], num_workers=self.threads
        )

    def group(self, chunks: list[Any], sizes: Sequence[int]) -> list[list[int]]:
        count = min(self.threads, len(chunks)) if self.has_room(1) else len(chunks)
        return [list(range(k, len(chunks), count)) for k in range(count)]

    def has_room(self, multiple: float) -> bool:
        return multiple * self._fullness <= HELD_SHARE

    def latency(self, tasks: int, columns: int) -> float:
        return NANOSECONDS_PER_TASK * tasks / self.threads

    def release(self) -> None:
        self._graph = {}


def _client_of(array: Any) -> Any:
    """The one that holds the array's data, else the one that Dask would use, else None."""
    import dask

    client = getattr(dask.base.get_scheduler(collections=[array]), "__self__", None)
    with suppress(ImportError):
        from distributed import Client, futures_of

        client = next((future.client for future in futures_of(array)), client)
        if isinstance(client, Client):
            if client.asynchronous:
                raise TypeError("solve needs a Client that is not asynchronous")
            return client
    return None


def _workers_of(client: Any) -> dict[str, Any]:
    try:
        return client.scheduler_info(n_workers=-1)["workers"]
    except TypeError:  # before 2025.4 it always tells of all
        return client.scheduler_info()["workers"]


def _summed(combine: np.ufunc, *results: Found) -> Found:
    total = results[0][0].copy()
    for by_row, _ in results[1:]:
        combine(total, by_row, out=total)
    return total, None


def _unique(name: str) -> str:
    return f"mixedpdn_{name}-{uuid.uuid4().hex}"
