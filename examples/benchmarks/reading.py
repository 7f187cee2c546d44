"""Time read_mps beside highspy, and check that they read the same program.

python reading.py FILE... [--repeats 3]
"""

import argparse
import time
import warnings
from pathlib import Path

import highspy
import numpy as np
import scipy.sparse as sp

from cvxpy_mixedpdn import read_mps

# highspy drops smaller entries, and this is the least that it can be set to.
SMALLEST_ENTRY = 1e-12


def read_with_highspy(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("small_matrix_value", SMALLEST_ENTRY)
    highs.readModel(str(path))
    return highs


def best_time(read, path, repeats):
    """In seconds of processor time, with what was read."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        model = read(path)
        times.append(time.process_time() - start)
    return min(times), model


def differences(ours, model):
    theirs = model.lp_
    pairs = {
        "c": (ours.c, theirs.col_cost_),
        "lower": (ours.lower, theirs.col_lower_),
        "upper": (ours.upper, theirs.col_upper_),
        "row_lower": (ours.row_lower, theirs.row_lower_),
        "row_upper": (ours.row_upper, theirs.row_upper_),
        "offset": (ours.offset, theirs.offset_),
        "maximize": (ours.maximize, theirs.sense_ == highspy.ObjSense.kMaximize),
        "row_names": (ours.row_names, theirs.row_names_),
        "column_names": (ours.column_names, theirs.col_names_),
    }
    found = [name for name, pair in pairs.items() if not np.array_equal(*pair)]
    stored = theirs.a_matrix_
    shape = (theirs.num_row_, theirs.num_col_)
    A = sp.csc_array((stored.value_, stored.index_, stored.start_), shape)
    if shape != ours.A.shape or abs((A - ours.A).data).max(initial=0) > SMALLEST_ENTRY:
        found.append("A")
    if hasattr(ours, "P") != bool(model.hessian_.dim_):
        found.append("P")
    elif hasattr(ours, "P"):
        stored = model.hessian_
        lower = sp.csc_array((stored.value_, stored.index_, stored.start_), ours.P.shape)
        if abs((lower - sp.tril(ours.P)).data).max(initial=0) > SMALLEST_ENTRY:
            found.append("P")
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    ratios = []
    for path in given.files:
        ours, program = best_time(lambda file: read_mps(file, relax=True), path, given.repeats)
        theirs, highs = best_time(read_with_highspy, path, given.repeats)
        ratios.append(ours / theirs)
        differing = ", ".join(differences(program, highs.getModel()))
        verdict = f"differs in {differing}" if differing else "same"
        print(f"{path.name:<36} {ours:6.2f} s {theirs:6.2f} s {ratios[-1]:5.2f}x  {verdict}")
    print(f"geometric mean {np.exp(np.log(ratios).mean()):.2f}x, worst {max(ratios):.2f}x")


if __name__ == "__main__":
    main()
