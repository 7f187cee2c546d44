"""Time CVXPY's compilation for this solver, with each canonicalization back end.

    compilation.py [--size FACTOR] [--repeats N] MODEL_OR_SET...
    compilation.py loop

Times are processor seconds, the least of the repeats. "apply" is this solver's part of the
default compilation, and "inherited" is what CVXPY's general code takes for the same job.
`loop` times many small solves through parameters instead.
"""

import argparse
import copy
import time

import cvxpy as cp
import models
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from cvxpy_mixedpdn import MIXEDPDN

BACKENDS = [name for name in ("CPP", "SCIPY", "COO") if hasattr(cp, f"{name}_CANON_BACKEND")]


def seconds(work, *arguments, **keywords):
    start = time.process_time()
    work(*arguments, **keywords)
    return time.process_time() - start


class Recording(MIXEDPDN):
    def name(self):
        return "RECORDING"

    def apply(self, problem):
        self.given = problem
        return super().apply(problem)


def measure(name, size):
    def fresh():  # expressions remember their canonical form
        return models.MODELS[name](np.random.default_rng(0), size)

    times = [seconds(fresh().get_problem_data, "MIXEDPDN", canon_backend=b) for b in BACKENDS]
    recording = Recording()
    fresh().get_problem_data(recording)
    applies = (MIXEDPDN.apply, ConicSolver.apply)
    return times + [seconds(apply, MIXEDPDN(), copy.copy(recording.given)) for apply in applies]


def compare_backends(names, size, repeats):
    print(f"{'':24}" + "".join(f"{title:>10}" for title in [*BACKENDS, "apply", "inherited"]))
    table = []
    for name in names:
        table.append(np.min([measure(name, size) for _ in range(repeats)], axis=0))
        print(f"{name:24}" + "".join(f"{value:10.4f}" for value in table[-1]), flush=True)
    shares = np.exp(np.log(np.array(table) / np.array(table)[:, :1]).mean(axis=0))
    print(f"{'as a share of CPP':24}" + "".join(f"{value:10.2f}" for value in shares))


def envelopment_loop(solver, units=150):
    """Seconds for each solve, and for compilation within it."""
    rng = np.random.default_rng(0)
    inputs, outputs = rng.uniform(1, 10, (2, 4, units))
    weights, efficiency = cp.Variable(units, nonneg=True), cp.Variable()
    used, made = cp.Parameter(4), cp.Parameter(4)
    rules = [inputs @ weights <= efficiency * used, outputs @ weights >= made]
    problem = cp.Problem(cp.Minimize(efficiency), rules)
    times = []
    for unit in range(units):
        used.value, made.value = inputs[:, unit], outputs[:, unit]
        times.append([seconds(problem.solve, solver), seconds(problem.get_problem_data, solver)])
    return np.median(times, axis=0)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("words", nargs="+", choices=["loop", *models.SETS, *models.MODELS])
    parser.add_argument("--size", type=float, default=1.0)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    if given.words == ["loop"]:
        for solver in ("MIXEDPDN", "CLARABEL"):
            runs = [envelopment_loop(solver) for _ in range(given.repeats)]
            whole, compiling = 1e3 * np.min(runs, axis=0)
            print(f"{solver}: {whole:.2f} ms a solve, of which {compiling:.2f} ms compile")
    else:
        sets = {name: [build.__name__ for build in models.SETS[name]] for name in models.SETS}
        names = [name for word in given.words for name in sets.get(word, [word])]
        compare_backends(names, given.size, given.repeats)
