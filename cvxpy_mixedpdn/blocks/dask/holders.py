"""Where a Dask array's chunks are held during a solve: on a client's workers, or in this process.

A task costs more than a product with a chunk, so each takes a group of chunks that lie together.
"""

import asyncio
import math
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ...runtime.memory import available_bytes
from ...runtime.runtime import on_own_thread

# What a pass costs beside its arithmetic, as measured on a local cluster.
NANOSECONDS_PER_TRIP, NANOSECONDS_PER_TASK, NANOSECONDS_PER_SENT_COLUMN = 1e7, 2e6, 40
# Data counts as held in memory up to this fraction of it; Dask's workers spill from 0.6 on.
HELD_FRACTION = 0.5
# Beyond that, a task takes only this fraction of a worker's memory, which must hold its chunks.
TASK_FRACTION = 0.1
SECONDS_BETWEEN_REGROUPINGS = 1.0  # workers come and go
SECONDS_FOR_PAUSED_WORKER, SECONDS_TO_NOTICE_A_DEATH = 1.0, 0.2
# A pass fails with any worker that held its vector, and is then made again.
TRIES = 4
KEPT_VECTORS = 2  # so that the weights of a step are sent once

Graph = dict[Any, Any]
Groups = list[list[int]]
# From the groups, and each one's part of a vector, to tasks and the keys of their results.
MakeGraph = Callable[[Groups, list[Any]], tuple[Graph, list[Any]]]


class Holder:
    def __init__(self, spans: list[range], column_bytes: int, check: Callable[[], None]) -> None:
        """`check` is called while waiting, and may raise."""
        self._spans, self._column_bytes, self._check = spans, column_bytes, check
        self._groups = [[k] for k in range(len(spans))]
        self._fullness, self.threads = 0.0, 1

    def has_room(self, multiple: float) -> bool:
        """For this many times the data."""
        return multiple * self._fullness <= HELD_FRACTION

    def _parts(self, along: Any) -> list[Any]:
        if not isinstance(along, np.ndarray):
            return [None] * len(self._groups)
        pieces = [along[span.start : span.stop] for span in self._spans]
        return [np.concatenate([pieces[k] for k in group]) for group in self._groups]


class Workers(Holder):
    def __init__(self, client: Any, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._client, self._regroup_at = client, math.inf
        self._addresses: list[str | None] = [None] * len(self._groups)
        self._chunks: list[Any] = []
        self._copies: list[Any] = []
        self._results: list[Any] = []
        self._vectors: list[tuple[np.ndarray, list[Any]]] = []
        self._spent: list[Any] = []

    def hold(self, array: Any) -> list[Any]:
        # These futures are our own, so releasing them leaves what the user has persisted.
        self._chunks = self._client.compute(
            _filled(array, array.to_delayed()[0]), optimize_graph=False
        )
        return self._chunks

    def derive(self, convert: Callable[[Any], Any], chunks: list[Any]) -> list[Any]:
        self._copies += self._client.map(convert, chunks, key=unique_name("copy"), pure=False)
        return self._copies[-len(chunks) :]

    def compute(self, make: MakeGraph, along: Any) -> tuple[Groups, list[Any]]:
        from distributed import KilledWorker

        for _ in range(TRIES):
            try:
                if time.perf_counter() > self._regroup_at:
                    self._regroup()
                groups, results = self._groups, self._gathered(make, along)
                if self._regroup_at == math.inf:  # the first pass has waited for the chunks
                    self._regroup()
                return groups, results
            except CancelledError as error:
                cause, self._regroup_at = error, 0.0
            except KilledWorker as error:
                raise RuntimeError(
                    "workers died again and again on a chunk of A, most likely for lack of "
                    "memory: make the chunks smaller"
                ) from error
        raise RuntimeError(
            "Dask has lost a chunk of A and cannot rebuild it, as when it was scattered to a "
            "worker that died, or the cluster was restarted. Make A from files or from delayed "
            "functions."
        ) from cause

    def latency(self) -> float:
        sent = NANOSECONDS_PER_SENT_COLUMN * self._spans[-1].stop
        return NANOSECONDS_PER_TRIP + NANOSECONDS_PER_TASK * len(self._groups) + sent

    def release(self) -> None:
        self._forget_vectors(0)
        for future in self._spent + self._copies + self._chunks:
            future.release()
        if self._client.status == "running":
            with suppress(OSError):  # the scheduler is gone, and an error says so already
                self._client.cancel(self._results)

    def _gathered(self, make: MakeGraph, along: Any) -> list[Any]:
        graph, keys = make(self._groups, self._on_workers(along))
        self._spent += self._results
        self._results = self._client.get(graph, keys, sync=False)
        while self._spent:  # only now, because the client pauses after each message it sends
            self._spent.pop().release()
        return on_own_thread(partial(self._client.gather, self._results), self._check)

    def _on_workers(self, along: Any) -> list[Any]:
        """A vector in the graph would stay in Dask's log of its last thousand messages."""
        if not isinstance(along, np.ndarray):
            return self._parts(along)
        same = [k for k, (known, _) in enumerate(self._vectors) if np.array_equal(known, along)]
        if same:
            self._vectors.append(self._vectors.pop(same[0]))
        else:
            send = partial(self._client.sync, self._scattered, self._parts(along))
            self._vectors.append((along.copy(), on_own_thread(send, self._check)))
        self._forget_vectors(KEPT_VECTORS)
        return self._vectors[-1][1]

    async def _scattered(self, parts: list[Any]) -> list[Any]:
        scatter = partial(self._client.scatter, hash=False, asynchronous=True)

        async def send(part: Any, address: str | None) -> Any:
            """If its own worker is gone or paused, any other will do."""
            for _ in range(TRIES):
                try:
                    return await scatter(part, address, timeout=SECONDS_FOR_PAUSED_WORKER)
                except (OSError, KeyError, asyncio.TimeoutError):
                    address, self._regroup_at = None, 0.0
                    await asyncio.sleep(SECONDS_TO_NOTICE_A_DEATH)
            return await scatter(part)

        return await asyncio.gather(*map(send, parts, self._addresses))

    def _forget_vectors(self, but: int) -> None:
        while len(self._vectors) > but:
            self._spent += self._vectors.pop(0)[1]

    def _regroup(self) -> None:
        """One group for each thread, or smaller ones where a worker cannot hold all its chunks."""
        workers = self._workers()
        holders = self._client.who_has(self._chunks)
        held: dict[Any, list[int]] = {}
        for k, chunk in enumerate(self._chunks):
            known = [address for address in holders.get(chunk.key, ()) if address in workers]
            least_busy = min(known, key=lambda address: len(held.get(address, ())), default=None)
            held.setdefault(least_busy, []).append(k)
        placed: list[tuple[Any, list[int]]] = [(None, [k]) for k in held.pop(None, [])]
        self.threads, self._fullness = sum(workers[at]["nthreads"] for at in held) or 1, 0.0
        for address, own in held.items():
            size = self._column_bytes * sum(len(self._spans[k]) for k in own)
            fullness = size / (workers[address]["memory_limit"] or math.inf)
            count = workers[address]["nthreads"]
            count *= math.ceil(fullness / TASK_FRACTION) if fullness > HELD_FRACTION else 1
            placed += [(address, own[k::count]) for k in range(min(count, len(own)))]
            self._fullness = max(self._fullness, fullness)
        self._addresses, self._groups = [at for at, _ in placed], [group for _, group in placed]
        self._regroup_at = time.perf_counter() + SECONDS_BETWEEN_REGROUPINGS
        self._forget_vectors(0)

    def _workers(self) -> dict[str, Any]:
        try:
            return self._client.scheduler_info(n_workers=-1)["workers"]
        except TypeError:  # older versions always tell of all
            return self._client.scheduler_info()["workers"]


class Process(Holder):
    """Chunks that do not fit are computed anew in each pass."""

    def __init__(self, threads: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.threads = threads
        self._graph: Graph = {}

    def hold(self, array: Any) -> list[Any]:
        import dask

        (array,) = dask.optimize(array)
        self._get = dask.base.get_scheduler(collections=[array])
        self._graph, keys = dict(array.__dask_graph__()), _filled(array, array.__dask_keys__()[0])
        self._fullness = array.nbytes / available_bytes()
        if self.has_room(1):
            self._graph = dict(zip(keys, self._computed({}, keys), strict=True))
            count = min(self.threads, len(keys))
            self._groups = [list(range(k, len(keys), count)) for k in range(count)]
        return keys

    def derive(self, convert: Callable[[Any], Any], chunks: list[Any]) -> list[Any]:
        name = unique_name("copy")
        graph = {(name, k): (convert, chunk) for k, chunk in enumerate(chunks)}
        self._graph.update(zip(graph, self._computed(graph, list(graph)), strict=True))
        return list(graph)

    def compute(self, make: MakeGraph, along: Any) -> tuple[Groups, list[Any]]:
        return self._groups, self._computed(*make(self._groups, self._parts(along)))

    def latency(self) -> float:
        return NANOSECONDS_PER_TASK * len(self._groups) / self.threads

    def release(self) -> None:
        self._graph = {}

    def _computed(self, graph: Graph, keys: list[Any]) -> list[Any]:
        import dask

        self._check()
        # Dask's own schedulers take both keywords. An executor, which Dask hands to `get_async`,
        # has its own number of workers, and a user's function need take neither.
        is_named, keywords = self._get in dask.base.named_schedulers.values(), {}
        if is_named or getattr(self._get, "func", None) is dask.local.get_async:
            before_each_task = (None, None, lambda *_: self._check(), None, None)
            keywords = {"callbacks": [before_each_task]}
        threads = {"num_workers": self.threads} if is_named else {}
        return self._get(self._graph | graph, keys, **keywords, **threads)


def holder_of(
    array: Any, spans: list[range], threads: int, check: Callable[[], None]
) -> Workers | Process:
    """The client that holds the array's data, else the one that Dask would use, else none."""
    import dask

    arguments = spans, len(array) * array.itemsize, check
    try:
        from distributed import Client, futures_of
    except ImportError:
        return Process(threads, *arguments)
    client = next((future.client for future in futures_of(array)), None)
    client = client or getattr(dask.base.get_scheduler(collections=[array]), "__self__", None)
    if not isinstance(client, Client):
        return Process(threads, *arguments)
    if client.asynchronous:
        raise TypeError("solve needs a Client that is not asynchronous")
    return Workers(client, *arguments)


def unique_name(kind: str) -> str:
    return f"mixedpdn_{kind}-{uuid.uuid4().hex}"


def _filled(array: Any, by_chunk: Any) -> list[Any]:
    return [item for item, width in zip(by_chunk, array.chunks[1], strict=True) if width]
