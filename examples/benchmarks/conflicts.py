"""Find a conflict in each infeasible file, and check it with HiGHS.

    conflicts.py [--time-limit SECONDS] FILE_OR_FOLDER...

HiGHS must find the conflict infeasible, and feasible without any one of its entries.
Times are processor seconds; "solve" is one solve of the whole file, for comparison.
"""

import argparse
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import highspy
import numpy as np
import scipy.sparse as sp

from cvxpy_mixedpdn import conflict, read_mps, solve

FEASIBLE, INFEASIBLE = "feasible", "infeasible"
# Some conflicts are ill-conditioned, so HiGHS gets several tries, and its points are checked.
WAYS = ({}, {"presolve": "off"}, {"solver": "ipm"}, {"solver": "ipm", "presolve": "off"})
MAX_VIOLATION = 1e-6


def status_by_highs(program, A, entries):
    rows = [entry.index for entry in entries if entry.kind == "row"]
    bounds = {"lower": np.full(A.shape[1], -np.inf), "upper": np.full(A.shape[1], np.inf)}
    for entry in entries:
        if entry.kind != "row":
            bounds[entry.kind][entry.index] = getattr(program, entry.kind)[entry.index]
    kept = A[rows].tocsc()
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = kept.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = np.zeros(A.shape[1]), *bounds.values()
    lp.row_lower_, lp.row_upper_ = program.row_lower[rows], program.row_upper[rows]
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = kept.indptr, kept.indices, kept.data
    for settings in WAYS:
        highs = highspy.Highs()
        for name, value in {"output_flag": False, "time_limit": 10.0, **settings}.items():
            highs.setOptionValue(name, value)
        highs.passModel(lp)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return INFEASIBLE
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            x = np.clip(highs.getSolution().col_value, *bounds.values())
            sums = kept @ x
            excess = np.maximum(program.row_lower[rows] - sums, sums - program.row_upper[rows])
            if excess.max(initial=0) <= MAX_VIOLATION:
                return FEASIBLE
    return "undecided"


def check(program, entries):
    A = sp.csr_array(program.A)
    if (status := status_by_highs(program, A, entries)) != INFEASIBLE:
        return f"NOT CONFIRMED: {status}"
    rest = [
        status_by_highs(program, A, entries[:k] + entries[k + 1 :]) for k in range(len(entries))
    ]
    if rest.count(FEASIBLE) == len(rest):
        return "infeasible and minimal"
    spare = rest.count(INFEASIBLE)
    return f"infeasible; {spare} SPARE, {len(rest) - rest.count(FEASIBLE) - spare} undecided"


def measure(path, time_limit):
    name, program = path.name.split(".")[0], read_mps(path)
    start = time.process_time()
    status = solve(program).status
    solved = time.process_time()
    if status != "infeasible":
        return f"{name:20} is {status} by our solver"
    with patch.object(conflict, "solve", wraps=solve) as solves:
        found = conflict.find_conflict(program, time_limit=time_limit)
    seconds = time.process_time() - solved
    rows = sum(entry.kind == "row" for entry in found)
    return (
        f"{name:20}{program.A.shape[0]:7}{program.A.shape[1]:8}{rows:7}{len(found) - rows:7}"
        f"{solves.call_count:7}{seconds:8.2f}{solved - start:8.2f}  {check(program, found)}"
        + ("" if found.minimal else " (we say that it may not be minimal)")
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--time-limit", type=float)
    given = parser.parse_args()
    warnings.simplefilter("ignore")  # the reader's notes on the files
    print(f"{'':20}   rows columns | rows bounds solves seconds   solve  HiGHS")
    for path in given.paths:
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            print(measure(file, given.time_limit), flush=True)
