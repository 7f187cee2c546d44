"""Rebuild the paper's Table 1 through CVXPY: table1.py FOLDER_OF_NETLIB_MPS_FILES"""

import sys
from pathlib import Path

import cvxpy as cp
import numpy as np

from cvxpy_mixedpdn import read_mps

# Iterations of PDN, iterations of mixed PDN, and the gain in percent.
PAPER = {
    "czprob": (56, 59, 66),
    "d2q06c": (54, 57, 45),
    "d6cube": (42, 45, 51),
    "stocfor2": (41, 44, 27),
    "scsd8": (16, 19, 37),
}
REPEATS = 5
HEADER = """\
| Problem | PDN iterations (paper) | Seconds | Mixed iterations (paper) | Factorizations \
| PCG iterations | Seconds | Gain % (paper) | Objective error |
|---|---|---|---|---|---|---|---|---|"""


def as_cvxpy(path):
    lp = read_mps(path)
    x, A = cp.Variable(len(lp.c), bounds=[lp.lower, lp.upper]), lp.A.tocsr()
    equal = lp.row_lower == lp.row_upper
    above, below = np.isfinite(lp.row_lower) & ~equal, np.isfinite(lp.row_upper) & ~equal
    rules = [A[equal] @ x == lp.row_lower[equal]] if equal.any() else []
    rules += [A[above] @ x >= lp.row_lower[above]] if above.any() else []
    rules += [A[below] @ x <= lp.row_upper[below]] if below.any() else []
    return cp.Problem(cp.Minimize(lp.c @ x + lp.offset), rules)


def fastest(problem, schedule, repeats):
    results = []
    for _ in range(repeats):
        problem.solve(solver="MIXEDPDN", preset="paper", schedule=schedule)
        results.append(problem.solver_stats.extra_stats)
    return min(results, key=lambda result: result.solve_time)


def measure(folder, name, repeats=REPEATS):
    """The results of PDN and of mixed PDN, and the optimum at the default tolerance."""
    files = [path for path in Path(folder).iterdir() if path.name.lower().split(".")[0] == name]
    if not files:
        sys.exit(f"{folder} has no MPS file of {name}")
    problem = as_cvxpy(files[0])
    direct, mixed = (fastest(problem, schedule, repeats) for schedule in ("direct", "alternate"))
    return direct, mixed, problem.solve(solver="MIXEDPDN")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit(__doc__)
    print(HEADER)
    for name, (paper_direct, paper_mixed, paper_gain) in PAPER.items():
        direct, mixed, optimum = measure(sys.argv[1], name)
        # The paper's definition: the saving, relative to the half of the time that could be saved.
        gain = 100 * (direct.solve_time - mixed.solve_time) / (direct.solve_time / 2)
        error = max(abs(result.objective / optimum - 1) for result in (direct, mixed))
        print(
            f"| {name} | {direct.iterations} ({paper_direct}) | {direct.solve_time:.3f} "
            f"| {mixed.iterations} ({paper_mixed}) | {mixed.factorizations} "
            f"| {mixed.pcg_iterations} | {mixed.solve_time:.3f} | {gain:.0f} ({paper_gain}) "
            f"| {error:.0e} |"
        )
