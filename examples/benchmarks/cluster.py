"""Median regression on a Dask array and a local cluster, beside the same array in NumPy.

    cluster.py                                    600 x 100,000 in eight chunks
    cluster.py --memory 600MB --chunks 32         more data than the workers may hold
    cluster.py --columns 1000000 --chunks 80 --no-numpy

Times are those of making the program and solving it. The client's memory is the growth of this
process, which also runs Dask's scheduler. Bytes are those of the vectors and Gram matrices.
"""

import argparse
import threading
import time
from contextlib import contextmanager

import dask.array as da
import distributed
import numpy as np
import psutil

from cvxpy_mixedpdn import LinearProgram, solve
from cvxpy_mixedpdn.blocks.dask.holders import Workers

MB = 1e6


@contextmanager
def peak_growth():
    process, done = psutil.Process(), threading.Event()
    before, growth = process.memory_info().rss, [0]

    def watch():
        while not done.wait(0.02):
            growth[0] = max(growth[0], process.memory_info().rss - before)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield growth
    finally:
        done.set()


def size_of(value):
    if isinstance(value, tuple | list):
        return sum(map(size_of, value))
    return value.nbytes if isinstance(value, np.ndarray) else 0


def record_calls(name):
    """The bytes that each call of this method returns, and its seconds."""
    method, calls = getattr(Workers, name), []

    def recorded(*arguments):
        start = time.perf_counter()
        found = method(*arguments)
        calls.append((size_of(found), time.perf_counter() - start))
        return found

    setattr(Workers, name, recorded)
    return calls


def timed_fit(A, y, **options):
    start = time.perf_counter()
    program = LinearProgram(y, A, np.zeros(len(A)), lower=-1, upper=1, maximize=True)
    result = solve(program, **options)
    seconds = time.perf_counter() - start
    print(
        f"{result.status}, {result.objective:.10g}, in {seconds:.2f} s: {result.iterations} "
        f"iterations, {result.factorizations} factorizations, {result.pcg_iterations} of PCG"
    )
    return result, seconds


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--rows", type=int, default=600)
    parser.add_argument("--columns", type=int, default=100_000)
    parser.add_argument("--chunks", type=int, default=8)
    parser.add_argument("--memory", default="auto", help="each worker's limit")
    parser.add_argument("--no-numpy", action="store_true")
    parser.add_argument("--verbose", action="store_true")
    args = parser.parse_args()
    m, n, rng = args.rows, args.columns, np.random.default_rng(0)

    trips, vectors = record_calls("compute"), record_calls("_parts")
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": args.memory}
    lazy = da.random.default_rng(0).standard_normal((m, n), chunks=(m, -(-n // args.chunks)))
    with distributed.Client(host="127.0.0.1", dashboard_address=None, **workers) as client:
        A = lazy.persist()
        y = (rng.standard_normal(m) @ A).compute() + rng.standard_t(3, n)
        print(f"Dask, {A.nbytes / MB:,.0f} MB: ", end="", flush=True)
        with peak_growth() as growth:
            result, seconds = timed_fit(A, y, verbose=args.verbose)
        spilled = client.run(lambda dask_worker: dask_worker.data.spilled_total.memory)
    (fetched, waited), (sent, _) = np.sum(trips, axis=0), np.sum(vectors, axis=0)
    print(
        f"  the client grew by {growth[0] / MB:,.0f} MB, {growth[0] / A.nbytes:.2f} of the data; "
        f"{sum(spilled.values()) / MB:,.0f} MB were on disk\n"
        f"  each iteration, set-up included: {len(trips) / result.iterations:.1f} round trips, "
        f"{sent / result.iterations / n:.0f} bytes sent and {fetched / result.iterations / n:.0f} "
        f"fetched per column; {seconds - waited:.2f} s in all outside the round trips"
    )
    if not args.no_numpy:
        print("NumPy: ", end="")
        local, local_seconds = timed_fit(lazy.compute(), y, verbose=args.verbose)
        print(
            f"Dask takes {seconds / local_seconds:.2f} times as long; the objectives differ by "
            f"{abs(result.objective / local.objective - 1):.1e}"
        )


if __name__ == "__main__":
    main()
