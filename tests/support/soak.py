"""Solve many planted LPs under changing options: python tests/support/soak.py COUNT [FIRST_SEED]

Build with MIXEDPDN_BOUNDSCHECK=1 first, so that a stray index is reported.
"""

import sys
from collections import Counter
from importlib.util import find_spec

import numpy as np
from answers import assert_answer
from planted import planted

from cvxpy_mixedpdn import solve

STATUSES = ("optimal", "optimal", "infeasible", "unbounded")
CHOICES = {
    "presolve": [True, False],
    "schedule": ["adaptive", "alternate", "direct"],
    "update": ["auto", "woodbury", "factor", "refactor"],
    "selection": ["auto", "ratio", "difference", "weight"],
    "linear_solver": ["builtin", "cholmod"] if find_spec("sksparse") else ["builtin"],
}


def case(seed):
    rng = np.random.default_rng(seed)
    options = {name: values[rng.integers(len(values))] for name, values in CHOICES.items()}
    return *planted(STATUSES[seed % len(STATUSES)], seed), options


def main(count, first=0):
    counts = Counter()
    # Kernels without the GIL cannot raise, so their index errors arrive here.
    sys.unraisablehook = lambda error: counts.update([f"stray {error.exc_value!r}"])
    for seed in range(first, first + count):
        program, value, options = case(seed)
        result = solve(program, **options)
        outcome = f"right: {result.status}"
        try:
            assert_answer(program, result, value)
        except AssertionError:
            claimed = result.status in STATUSES
            outcome = f"{'WRONG' if claimed else 'gave up'}: {result.status}"
            print(seed, outcome, "for", value, program, options, flush=True)
        counts[outcome] += 1
    print(dict(counts))
    return any(not outcome.startswith(("right", "gave up")) for outcome in counts)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
