"""Solve one dispatch LP for many demand scenarios, on Dask or joblib.

scenario_sweep.py                       a local Dask cluster on loopback
scenario_sweep.py tcp://SCHEDULER:8786  a running cluster whose workers have the package
scenario_sweep.py --joblib              worker processes, without a scheduler
"""

import argparse
from contextlib import ExitStack

import cvxpy as cp
import numpy as np

from cvxpy_mixedpdn import MIXEDPDN

HOURS, PLANTS = 48, 12


def dispatch(seed):
    plants = np.random.default_rng(0)
    cost, capacity = plants.uniform(20, 90, PLANTS), plants.uniform(50, 150, PLANTS)
    demand = (
        600 + 200 * np.sin(np.arange(HOURS) / 4) + np.random.default_rng(seed).normal(0, 30, HOURS)
    )
    output = cp.Variable((HOURS, PLANTS), nonneg=True)
    rules = [
        cp.sum(output, axis=1) == demand,
        output <= capacity[None],
        cp.abs(output[1:] - output[:-1]) <= 25,
    ]
    return cp.Problem(cp.Minimize(cp.sum(output @ cost)), rules)


def solve_scenario(seed, solver):
    """Unpickling `solver` imports the package, which registers the name in the worker too."""
    problem = dispatch(seed)
    problem.solve(solver=solver.name(), threads=1)  # the workers already fill the cores
    return problem.solver_stats.extra_stats


def on_dask(seeds, address, workers):
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        cluster = address or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            )
        )
        client = stack.enter_context(Client(cluster))
        return client.gather(client.map(solve_scenario, seeds, solver=MIXEDPDN()))


def on_joblib(seeds, workers):
    from joblib import Parallel, delayed

    return Parallel(workers)(delayed(solve_scenario)(seed, MIXEDPDN()) for seed in seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("address", nargs="?", help="of a Dask scheduler")
    parser.add_argument("--joblib", action="store_true")
    parser.add_argument("--scenarios", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    given = parser.parse_args()
    seeds = range(given.scenarios)
    if given.joblib:
        results = on_joblib(seeds, given.workers)
    else:
        results = on_dask(seeds, given.address, given.workers)
    for seed, result in zip(seeds, results, strict=True):
        print(f"scenario {seed}: {result.status} {result.objective:.2f}")
