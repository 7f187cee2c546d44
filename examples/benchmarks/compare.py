"""Solve LPs and QPs through CVXPY with several solvers, check each answer, and compare the times.

    compare.py dense messy sparse structured --solvers all
    compare.py dense_qp sparse_qp --solvers all
    compare.py FOLDER --solvers all --json times.json
    compare.py large_regression --limit 300 --solvers mixedpdn 'mixedpdn:{"schedule": "direct"}'

Each solve runs in a process of its own, after a warm-up on a tiny problem. Its time is the wall
time of `Problem.solve` less CVXPY's compilation; in brackets is the whole call. A failure counts as
the time limit.
A folder holds MPS or QPS files, or .mat files with the P, q, r, A, l and u of
minimize x'Px/2 + q'x + r subject to l <= A x <= u. If there is a generated or .mat QP among the
problems, "all" and "peers" stand for the QP solvers.
The peers: pip install osqp piqp highspy==1.16.0 highspy-extras==1.16.0
"""

import argparse
import json
import multiprocessing
import os
import re
import resource
import sys
import time
import warnings
from pathlib import Path

import cvxpy as cp
import models
import numpy as np
import scipy.io
import scipy.sparse as sp

from cvxpy_mixedpdn import QuadraticProgram, read_mps

TOLERANCE = 1e-6
SHIFT_SECONDS = 0.01
SOLVERS = {
    "mixedpdn": ("MIXEDPDN", {}),
    "clarabel": ("CLARABEL", {}),
    "simplex": ("HIGHS", {"highs_options": {"solver": "simplex"}}),
    "ipx": ("HIGHS", {"highs_options": {"solver": "ipx", "run_crossover": "off"}}),
    "hipo": ("HIGHS", {"highs_options": {"solver": "hipo", "run_crossover": "off"}}),
    "piqp": ("PIQP", {"backend": "sparse"}),
    "osqp": ("OSQP", {"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 100_000}),
}
LP_PEERS = ["clarabel", "simplex", "ipx", "hipo", "piqp"]
QP_PEERS = ["clarabel", "piqp", "osqp"]
# The peers that a run of all of them found fastest on each model: what `--solvers best` runs.
FASTEST = {
    "quantile_regression": ["clarabel"],
    "minimax_fit": ["ipx"],
    "cvar_portfolio": ["simplex"],
    "basis_pursuit": ["piqp", "clarabel"],
    "sparse_svm": ["ipx", "clarabel"],
    "matrix_game": ["ipx"],
    "optimal_transport": ["ipx", "piqp"],
    "multicommodity_flow": ["ipx", "hipo"],
    "capacity_expansion": ["piqp"],
    "image_denoising": ["piqp"],
    "markov_decision": ["ipx"],
    "assignment_relaxation": ["ipx"],
    "multiclass_svm": ["ipx"],
    "noncrossing_quantiles": ["clarabel", "piqp"],
    "drawdown_portfolio": ["hipo", "ipx"],
    "dose_planning": ["piqp"],
    "narrow_regression": ["piqp"],
    "l1_control": ["piqp"],
    "lasso": ["clarabel"],
    "wide_elastic_net": ["osqp", "piqp"],
    "huber_fit": ["osqp"],
    "soft_margin_svm": ["clarabel"],
    "factor_portfolio": ["piqp"],
    "markowitz": ["clarabel"],
    "trend_filter_squares": ["piqp"],
    "predictive_control": ["piqp"],
    "obstacle": ["osqp", "piqp"],
}
QP_MODELS = {build.__name__ for name in ("dense_qp", "sparse_qp") for build in models.SETS[name]}
SUFFIXES = re.compile(r"\.(?:mps|qps|mat)(?:\..*)?$", re.IGNORECASE)
NO_LIMIT = 9e19  # .mat files write it as 1e20, some a little less


def between(M, x, low, high):
    equal = low == high
    above, below = np.isfinite(low) & ~equal, np.isfinite(high) & ~equal
    rules = [M[equal] @ x == low[equal]] if equal.any() else []
    rules += [M[above] @ x >= low[above]] if above.any() else []
    return rules + ([M[below] @ x <= high[below]] if below.any() else [])


def from_mps(path):
    """The file's relaxation as a CVXPY problem; bounds are rows, so that they have duals."""
    lp = read_mps(path, relax=True)
    x = cp.Variable(len(lp.c))
    rules = between(lp.A.tocsr(), x, lp.row_lower, lp.row_upper)
    rules += between(sp.eye(len(lp.c), format="csr"), x, lp.lower, lp.upper)
    sense, sign = (cp.Maximize, -1) if lp.maximize else (cp.Minimize, 1)
    cost = lp.c @ x + lp.offset
    if isinstance(lp, QuadraticProgram):
        cost += sign * cp.quad_form(x, cp.psd_wrap(sign * lp.P)) / 2
    return cp.Problem(sense(cost), rules)


def from_mat(path):
    stored = scipy.io.loadmat(path)
    q, r, low, high = (stored[key].ravel().astype(float) for key in "qrlu")
    low, high = np.where(low < -NO_LIMIT, -np.inf, low), np.where(high > NO_LIMIT, np.inf, high)
    x = cp.Variable(len(q))
    cost = cp.quad_form(x, cp.psd_wrap(stored["P"].astype(float))) / 2 + q @ x + r[0]
    rules = between(sp.csr_matrix(stored["A"], dtype=float), x, low, high)
    return cp.Problem(cp.Minimize(cost), rules)


def problem_of(name, seed, size):
    if name in models.MODELS:
        return models.MODELS[name](np.random.default_rng(seed), size)
    return from_mat(name) if name.endswith(".mat") else from_mps(name)


def optimality_error(problem):
    """Largest relative primal residual, dual residual or gap of a solved LP from a file."""
    data, _, _ = problem.get_problem_data("SCS")
    A, b, c, equalities = data["A"], data["b"], data["c"], data["dims"].zero
    ordered = sorted(
        problem.constraints, key=lambda rule: not isinstance(rule, cp.constraints.Equality)
    )
    x = problem.variables()[0].value
    y = np.concatenate([np.atleast_1d(rule.dual_value) for rule in ordered])
    excess = A @ x - b
    excess[equalities:] = np.maximum(excess[equalities:], 0)
    primal = abs(excess).max() / (1 + abs(b).max())
    dual = max(abs(A.T @ y + c).max(), -y[equalities:].min(initial=0)) / (1 + abs(c).max())
    return max(primal, dual, abs(c @ x + b @ y) / (1 + abs(c @ x)))


def relative_violation(rule):
    return np.max(rule.violation()) / (1 + max(np.max(abs(side.value)) for side in rule.args))


def solve(name, solver, seed, size, pipe):
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # HiPO prints a banner even when told not to
    key, _, extra = solver.partition(":")
    backend, options = SOLVERS[key]
    options = options | json.loads(extra or "{}")
    try:
        tiny = cp.Variable(2, nonneg=True)
        cp.Problem(cp.Minimize(cp.sum(tiny)), [tiny[0] + 2 * tiny[1] >= 1]).solve(
            backend, **options
        )
        problem = problem_of(name, seed, size)
        pipe.send("built")
        start = time.perf_counter()
        problem.solve(backend, **options)
        wall = time.perf_counter() - start
        answer = {"status": problem.status, "value": problem.value}
        answer |= {"seconds": wall - problem.compilation_time, "wall": wall}
        answer["iterations"] = problem.solver_stats.num_iters
        answer["megabytes"] = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        if problem.status == "optimal" and (
            name in models.MODELS or not problem.objective.expr.is_affine()
        ):
            answer["error"] = max(map(relative_violation, problem.constraints), default=0)
        elif problem.status == "optimal":
            answer["error"] = optimality_error(problem)
        pipe.send(answer)
    except Exception as error:
        pipe.send({"status": f"{type(error).__name__}: {error}"[:80]})


def run(name, solver, seed=0, size=1.0, limit=60.0):
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=solve, args=(name, solver, seed, size, theirs))
    child.start()
    theirs.close()
    try:
        answer = ours.recv()
        if answer == "built":
            answer = ours.recv() if ours.poll(limit) else {"status": "time limit"}
    except EOFError:
        answer = {"status": "crash"}
    child.kill()
    child.join()
    return answer


def mark_right(answers):
    """Right means optimal, with small residuals, at the median value of those that are."""
    passed = [a for a in answers if a["status"] == "optimal" and a["error"] <= TOLERANCE]
    values = sorted(answer["value"] for answer in passed)
    for answer in answers:
        answer["right"] = answer in passed and bool(
            abs(answer["value"] - (middle := values[len(values) // 2]))
            <= TOLERANCE * (1 + abs(middle))
        )


def expand(word):
    if word in models.SETS:
        return [build.__name__ for build in models.SETS[word]]
    if word in models.MODELS or Path(word).is_file():
        return [word]
    found = [str(path) for path in sorted(Path(word).glob("*")) if SUFFIXES.search(path.name)]
    return found or sys.exit(f"no such model, set, file or folder: {word}")


def shifted_mean(seconds):
    return float(np.exp(np.mean(np.log(np.add(seconds, SHIFT_SECONDS)))) - SHIFT_SECONDS)


def cell(answer):
    if answer["right"]:
        return f"{answer['peer']} {answer['seconds']:.3f}s ({answer['wall']:.2f})"
    return f"{answer['peer']} [{'inexact' if answer['status'] == 'optimal' else answer['status']}]"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("problems", nargs="+")
    parser.add_argument(
        "--solvers",
        nargs="+",
        default=["mixedpdn"],
        help=f"all, best, peers, or of {list(SOLVERS)}",
    )
    parser.add_argument("--limit", type=float, default=60, help="seconds for one solve")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--size", type=float, default=1.0)
    parser.add_argument("--json", type=Path, help="write every answer here")
    args = parser.parse_args()
    names = [name for word in args.problems for name in expand(word)]
    is_quadratic = any(name in QP_MODELS or name.endswith(".mat") for name in names)
    peers = QP_PEERS if is_quadratic else LP_PEERS
    shorthand = {"all": ["mixedpdn", *peers], "peers": peers, "best": ["mixedpdn", "best"]}
    solvers = shorthand.get(args.solvers[0], args.solvers)

    answers = []
    for name in names:
        label = SUFFIXES.sub("", Path(name).name)
        tried = [
            run(name, peer, args.seed, args.size, args.limit)
            | {"name": label, "solver": solver, "peer": peer}
            for solver in solvers
            for peer in (FASTEST.get(name, peers) if solver == "best" else [solver])
        ]
        mark_right(tried)
        tried.sort(key=lambda answer: answer["seconds"] if answer["right"] else np.inf)
        row = [next(answer for answer in tried if answer["solver"] == s) for s in solvers]
        answers += row
        print(f"{label:22}", "  ".join(map(cell, row)), flush=True)
        if args.json:
            args.json.write_text(json.dumps(answers, default=float))

    times, walls = (
        {
            s: [a[key] if a["right"] else args.limit for a in answers if a["solver"] == s]
            for s in solvers
        }
        for key in ("seconds", "wall")
    )
    for solver in solvers:
        right = sum(a["right"] for a in answers if a["solver"] == solver)
        means = f"{shifted_mean(times[solver]):.3f}s ({shifted_mean(walls[solver]):.3f})"
        peaks = [a["megabytes"] for a in answers if a["solver"] == solver and a["right"]]
        print(
            f"{solver}: {right}/{len(times[solver])} right, shifted geometric mean {means}"
            + (f", mean peak of those {np.mean(peaks):.0f} MiB" if peaks else "")
        )
    for title, table in (("solver", times), ("whole call", walls)) if len(solvers) > 1 else ():
        first, *others = table.values()
        single = min(map(shifted_mean, others)) / shifted_mean(first)
        each = shifted_mean(np.min(others, axis=0)) / shifted_mean(first)
        print(f"{title}: {single:.2f}x the best other solver, {each:.2f}x the best on each")
    return int(not all(a["right"] for a in answers if a["solver"] == solvers[0]))


if __name__ == "__main__":
    sys.exit(main())
