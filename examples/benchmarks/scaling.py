"""Time and the solver's own peak memory at two sizes: scaling.py MODEL... [--sizes 1 10]

Memory is what NumPy allocates during a second solve, as a multiple of the matrix that CVXPY
hands over. It includes buffers that are reserved but never touched.
"""

import argparse
import time
import tracemalloc

import models
import numpy as np

from cvxpy_mixedpdn import MIXEDPDN


def measure(name, size):
    data, _, _ = models.MODELS[name](np.random.default_rng(0), size).get_problem_data("MIXEDPDN")
    start = time.perf_counter()
    result = MIXEDPDN().solve_via_data(data, False, False, {})
    seconds = time.perf_counter() - start
    tracemalloc.start()
    MIXEDPDN().solve_via_data(data, False, False, {})
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    A = data["A"]
    multiple = peak / (A.data.nbytes + A.indices.nbytes + A.indptr.nbytes)
    print(
        f"{name} size {size:g}: {result.status}, {result.iterations} iterations, {seconds:.2f} s, "
        f"{peak / 2**20:.0f} MiB, {multiple:.2f} times the matrix"
    )
    return np.array([seconds, peak])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="+", choices=list(models.MODELS))
    parser.add_argument("--sizes", nargs=2, type=float, default=[1, 10])
    arguments = parser.parse_args()
    for name in arguments.models:
        small, large = (measure(name, size) for size in arguments.sizes)
        print("  time grows {:.1f}-fold, memory {:.1f}-fold".format(*large / small), flush=True)
