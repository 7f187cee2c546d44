"""Which solvers run on which cases, and for how long. Saved answers are not measured again."""

import json
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import cases
import cvxpy as cp
import scikit
import timing
from models.files import from_mat, from_mps
from timing import CHOLMOD, COLD, DEFAULT, DIRECT, OURS

LIMIT, OWN_LIMIT, FILE_LIMIT = 12, 60, 2  # seconds
GRACE = 0.25  # seconds beyond the best peer's time; covers a slow first repeat
COLLECTIONS = {
    "Netlib's LPs": ("netlib/*.mps*", from_mps, ("Clarabel", "HiGHS")),
    "Maros and Meszaros's QPs": ("quadratic/*.mat", from_mat, ("Clarabel", "PIQP")),
}


class Bench:
    """Has a method for each family, which returns its cases with their answers by solver."""

    FAMILIES = (
        "small",
        "resolves",
        "sweep",
        "dense",
        "sparse",
        "schedule",
        "backends",
        "scikit",
        "growth",
        "files",
    )

    def __init__(self, path, size, folder):
        self.path, self.size, self.folder = path, size, folder
        self.saved = json.loads(path.read_text()) if path.exists() else {}
        self.installed = {None, *cp.installed_solvers()}

    def forget(self, family, ours_only):
        for answers in self.saved.get(family, {}).values():
            for solver in [s for s in answers if s.startswith(OURS) or not ours_only]:
                del answers[solver]

    def small(self):
        return [self._race("small", case) for case in cases.SMALL]

    def resolves(self):
        return [self._race("resolves", case, COLD, job=timing.resolves) for case in cases.RESOLVES]

    def sweep(self):
        return [[self._race("sweep", case, DEFAULT) for case in row] for row in cases.SWEEPS]

    def dense(self):
        return {kind: [self._race("dense", c) for c in row] for kind, row in cases.DENSE.items()}

    def sparse(self):
        return {kind: [self._race("sparse", c) for c in row] for kind, row in cases.SPARSE.items()}

    def schedule(self):
        groups = cases.DENSE | {case.key: [case] for case in cases.LARGE}
        return {k: [self._solve("schedule", c, DIRECT) for c in row] for k, row in groups.items()}

    def backends(self):
        groups = cases.SPARSE if find_spec("sksparse") else {}
        return {k: [self._solve("backends", c, CHOLMOD) for c in row] for k, row in groups.items()}

    def growth(self):
        return [[self._solve("growth", case) for case in pair] for pair in cases.GROWTH]

    def scikit(self):
        rows = [self._solve("scikit", case) for case in cases.SCIKIT if find_spec("sklearn")]
        for case, answers in rows:
            for method in scikit.METHODS[case.builder]:
                if method not in answers:
                    self._keep(answers, method, _loosest_fit(case, method, answers[OURS]), case.key)
        return rows

    def files(self):
        """For each collection, the answers and the known optimum of each file."""
        if self.folder is None:
            return {}
        lines = (self.folder / "expected.tsv").read_text().splitlines()[1:]
        optima = dict(line.split("\t")[:2] for line in lines)
        found = {}
        for title, (pattern, read, peers) in COLLECTIONS.items():
            paths = sorted(self.folder.glob(pattern))
            for path in paths[:: max(1, round(1 / self.size))]:
                name = path.name.removesuffix(".gz").rpartition(".")[0]
                answers = self.saved.setdefault("files", {}).setdefault(path.name, {})
                for solver in self._missing(answers, OURS, *peers):
                    job = partial(timing.first_solves, partial(read, path), solver, repeats=1)
                    self._keep(answers, solver, timing.run(job, FILE_LIMIT), name)
                optimum = float(optima[name]) if name in optima else None
                found.setdefault(title, []).append((answers, optimum))
        return found

    def _solve(self, family, case, *others, job=timing.first_solves):
        case = case.scaled(self.size)
        answers = self.saved.setdefault(family, {}).setdefault(case.key, {})
        for solver in self._missing(answers, OURS, *others):
            limit = OWN_LIMIT if solver.startswith(OURS) else LIMIT
            self._keep(
                answers, solver, timing.run(partial(job, case.build, solver), limit), case.key
            )
        return case, answers

    def _race(self, family, case, *others, job=timing.first_solves):
        case, answers = self._solve(family, case, *others, job=job)
        for peer in self._missing(answers, *case.peers):
            best = timing.best_peer(answers)
            limit = answers[best]["call"] + GRACE if best else LIMIT
            self._keep(answers, peer, timing.run(partial(job, case.build, peer), limit), case.key)
        return case, answers

    def _missing(self, answers, *solvers):
        usable = (s for s in solvers if timing.SOLVERS[s].get("solver") in self.installed)
        return [solver for solver in usable if solver not in answers]

    def _keep(self, answers, solver, answer, label):
        answers[solver] = answer
        detail = f"{answer['call']:.4f} s" if "call" in answer else answer.get("error", "")
        print(f"{label}: {solver}: {answer['status']} {detail}", flush=True)
        draft = self.path.with_suffix(".part")  # an interrupted write must not lose the rest
        draft.write_text(json.dumps(self.saved))
        draft.replace(self.path)


def _loosest_fit(case, method, ours):
    import_module("sklearn.linear_model")  # once, instead of in every process
    for tol in scikit.TOLERANCES:
        answer = timing.run(partial(scikit.fit, case, method, tol), LIMIT)
        if answer["status"] != "optimal" or timing.right({OURS: ours, method: answer}):
            break
    return answer
