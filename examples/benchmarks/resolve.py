"""Time re-solves after every cost or right-hand side changed by up to 0.1%.

    resolve.py MODEL_SET_FILE_OR_FOLDER...

Each figure is the median, over several changes, of the cold time divided by the warm time.
A change that leaves no optimum, as of the totals of a transport model, is left out.
"""

import sys
import time
from pathlib import Path

import cvxpy as cp
import models
import numpy as np
from compare import expand, from_mps

CHANGES = 3


def seconds(problem, warm_start):
    start = time.perf_counter()
    problem.solve(solver="MIXEDPDN", warm_start=warm_start)
    return time.perf_counter() - start - problem.compilation_time


def with_parameters(data):
    """The same program, with its costs and right-hand sides as parameters."""
    A, equalities = data["A"].tocsr(), data["dims"].zero
    c, b = (cp.Parameter(len(data[key]), value=data[key]) for key in "cb")
    x = cp.Variable(c.size)
    rules = [A[equalities:] @ x <= b[equalities:]]
    rules += [A[:equalities] @ x == b[:equalities]] if equalities else []
    cost = c @ x + (cp.quad_form(x, cp.psd_wrap(data["P"])) / 2 if "P" in data else 0)
    return cp.Problem(cp.Minimize(cost), rules), {"costs": c, "right-hand sides": b}


def measure(name):
    rng = np.random.default_rng(0)
    original = models.MODELS[name](rng, 1.0) if name in models.MODELS else from_mps(name)
    warm, parameters = with_parameters(original.get_problem_data("MIXEDPDN")[0])
    cold = cp.Problem(warm.objective, warm.constraints)
    medians = []
    for label, parameter in parameters.items():
        base, ratios = parameter.value, []
        seconds(warm, True)
        for _ in range(CHANGES):
            parameter.value = base * rng.uniform(0.999, 1.001, base.size)
            ratios.append(seconds(cold, False) / seconds(warm, True))
            assert warm.status == cold.status and np.isclose(warm.value, cold.value, rtol=1e-6)
            if cold.status != cp.OPTIMAL:
                break
        else:
            medians.append(np.median(ratios))
            print(f"{Path(name).name}, {label}: {medians[-1]:.1f}x", flush=True)
        parameter.value = base
    return medians


if __name__ == "__main__":
    words = sys.argv[1:] or sys.exit(__doc__)
    found = np.concatenate([measure(name) for word in words for name in expand(word)])
    print(
        f"geometric mean {np.exp(np.log(found).mean()):.2f}x, lowest {found.min():.1f}x; "
        f"{np.count_nonzero(found >= 2)} of {len(found)} reach 2x"
    )
