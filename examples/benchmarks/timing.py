"""Time one solver on one problem, in a process of its own, and judge the answers."""

import multiprocessing
import os
import resource
import sys
import time
import warnings

import cvxpy as cp
import numpy as np

import cvxpy_mixedpdn  # noqa: F401  (registers "MIXEDPDN")

TOLERANCE = 1e-6
REPEAT_SECONDS, MAX_REPEATS = 0.2, 15
CHANGES, CHANGE = 20, 0.01
RSS_PER_MB = 1e6 if sys.platform == "darwin" else 1e6 / 1024

OURS, DEFAULT = "MIXEDPDN", "CVXPY's default"
DIRECT, COLD, CHOLMOD = f"{OURS} direct", f"{OURS} cold", f"{OURS} CHOLMOD"
SOLVERS = {
    OURS: {"solver": OURS},
    DIRECT: {"solver": OURS, "schedule": "direct"},
    COLD: {"solver": OURS, "warm_start": False},
    CHOLMOD: {"solver": OURS, "linear_solver": "cholmod"},
    DEFAULT: {},
    "Clarabel": {"solver": "CLARABEL"},
    "ECOS": {"solver": "ECOS"},
    "HiGHS": {"solver": "HIGHS"},
    "HiGHS IPX": {"solver": "HIGHS", "highs_options": {"solver": "ipx", "run_crossover": "off"}},
    "OSQP": {"solver": "OSQP", "eps_abs": 1e-7, "eps_rel": 1e-7, "max_iter": 100_000},
    "PIQP": {"solver": "PIQP", "backend": "sparse"},
    "QOCO": {"solver": "QOCO"},
    "SCS": {"solver": "SCS", "eps_abs": 1e-7, "eps_rel": 1e-7},
}


def run(job, limit):
    """The answer of `job(begin)`. Each call of `begin` gives the job `limit` more seconds."""
    context = multiprocessing.get_context("fork")
    inbox, outbox = context.Pipe(duplex=False)
    child = context.Process(target=_work, args=(job, outbox))
    child.start()
    outbox.close()
    try:
        answer = inbox.recv()
        while answer is None:
            answer = inbox.recv() if inbox.poll(limit) else {"status": "stopped", "limit": limit}
    except EOFError:
        answer = {"status": "crashed"}
    finally:
        child.kill()
        child.join()
    return answer


def _work(job, outbox):
    warnings.simplefilter("ignore")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # some peers print even when told not to
    try:
        outbox.send(job(lambda: outbox.send(None)))
    except Exception as error:
        outbox.send({"status": "failed", "error": f"{type(error).__name__}: {error}"})


def first_solves(build, solver, begin, repeats=MAX_REPEATS):
    """A quick solve is repeated, each time on a new problem, since one timing would be noise."""
    x = cp.Variable(2, nonneg=True)
    cp.Problem(cp.Minimize(cp.sum(x)), [x[0] + 2 * x[1] >= 1]).solve(**SOLVERS[solver])  # imports
    before, answers, start = _peak_megabytes(), [], time.perf_counter()
    while not answers or (len(answers) < repeats and time.perf_counter() - start < REPEAT_SECONDS):
        answers.append(_solve(build(), solver, begin))
        answers[-1]["megabytes"] = _peak_megabytes() - before
    return answers[0] | _median_times(answers)


def resolves(build, solver, begin):
    """Solves after the first, each with new values of the parameters."""
    problem, rng, answers = build(), np.random.default_rng(0), []
    _solve(problem, solver, begin)
    for _ in range(CHANGES):
        for parameter in problem.parameters():
            parameter.value = parameter.value * (1 + CHANGE * rng.uniform(-1, 1, parameter.shape))
        answers.append(_solve(problem, solver, begin))
        if answers[-1]["status"] != cp.OPTIMAL:
            return answers[-1]
    return answers[0] | _median_times(answers) | {"value": np.mean([a["value"] for a in answers])}


def _solve(problem, solver, begin):
    begin()
    start = time.perf_counter()
    problem.solve(**SOLVERS[solver])
    call = time.perf_counter() - start
    return {
        "status": problem.status,
        "value": problem.value,
        "call": call,
        "solver": call - problem.compilation_time,
        "name": problem.solver_stats.solver_name,
    }


def _median_times(answers):
    return {key: np.median([answer[key] for answer in answers]) for key in ("call", "solver")}


def _peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / RSS_PER_MB


def right(answers, optimum=None):
    """The optimal answers at the optimum: by default, the value that most share, two at least."""
    optimal = {s: a for s, a in answers.items() if a["status"] == cp.OPTIMAL}

    def near(value):
        allowed = TOLERANCE * max(1, abs(value))
        return {s: a for s, a in optimal.items() if abs(a["value"] - value) <= allowed}

    if optimum is not None:
        return near(optimum)
    groups = (near(a["value"]) for a in optimal.values() if np.isfinite(a["value"]))
    return max((group for group in groups if len(group) > 1), key=len, default={})


def best_peer(answers):
    """The name of the peer with the quickest right answer, or None."""
    peers = [s for s in right(answers) if s != DEFAULT and not s.startswith(OURS)]
    return min(peers, key=lambda peer: answers[peer]["call"], default=None)
