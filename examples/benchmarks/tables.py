"""Turn each family's answers into Markdown."""

import os
import platform
import re
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from measure import FILE_LIMIT
from timing import CHOLMOD, COLD, DEFAULT, DIRECT, OURS, best_peer, right

PACKAGES = "CVXPY", "Clarabel", "ECOS", "highspy", "OSQP", "PIQP", "QOCO", "SCS", "scikit-learn"
AGAINST = ["Ours", "Best peer", "Its time", "Speed-up"]
NONE = "-"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if rows else "Not measured."


def figure(number):
    """Two significant digits."""
    rounded = float(f"{number:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def mean(numbers):
    return np.exp(np.log(numbers).mean(axis=0))


def duration(call, solver=None):
    scale, unit = (1, "s") if call >= 0.1 else (1e3, "ms")
    return f"{figure(scale * call)} {unit}" + (f" ({figure(scale * solver)})" if solver else "")


def time_of(answers, solver, counted=None):
    answer = answers[solver]
    if answer["status"] == "stopped":
        return f"over {duration(answer['limit'])}"
    if answer["status"] not in ("optimal", "optimal_inaccurate"):
        return "failed"
    counts = solver in (right(answers) if counted is None else counted)
    return duration(answer["call"], answer.get("solver")) + ("" if counts else ", unconfirmed")


def ratios(answers, other=None):
    """Its time over ours, for the whole call and the solver; None unless both are right."""
    other = other or best_peer(answers)
    if {OURS, other} <= right(answers).keys():
        keys = [key for key in ("call", "solver") if key in answers[other]]
        return [answers[other][key] / answers[OURS][key] for key in keys]
    return None


def speedup(pair):
    if pair is None:
        return NONE
    return f"**{figure(pair[0])}**" + "".join(f" ({figure(solver)})" for solver in pair[1:])


def against(answers):
    peer = best_peer(answers)
    theirs = [peer, time_of(answers, peer)] if peer else ["none right", NONE]
    return [time_of(answers, OURS), *theirs, speedup(ratios(answers))]


def summary(rows, other=None):
    """The mean speed-up and the range, which says so if a model is left out."""
    pairs = [pair for _, answers in rows if (pair := ratios(answers, other))]
    if not pairs:
        return [NONE, NONE]
    calls = [call for call, _ in pairs]
    spread = " to ".join(dict.fromkeys(map(figure, (min(calls), max(calls)))))
    missing = f", on {len(pairs)} of {len(rows)} models" if len(pairs) < len(rows) else ""
    return [speedup(mean(pairs)), spread + missing]


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    versions = []
    for package in PACKAGES:
        try:
            versions.append(f"{package} {version(package)}")
        except PackageNotFoundError:
            versions.append(f"no {package}")
    processor = named[1] if named else platform.machine()
    return f"{os.cpu_count()} cores, {processor}, {platform.system()}. {', '.join(versions)}."


def small(rows, title="Model"):
    return table([title, "Size", *AGAINST], [[c.name, c.size, *against(a)] for c, a in rows])


def resolves(rows):
    lines = [[case.name, case.size, time_of(a, COLD), *against(a)] for case, a in rows]
    return table(["Model", "Size", "Ours, `warm_start=False`", *AGAINST], lines)


def dense(groups):
    return "\n\n".join(small(rows, kind) for kind, rows in groups.items())


sparse = dense


def pays_from(rows, other=None):
    """The least size from which we are faster at every size measured."""
    size = f"not up to {rows[-1][0].size}"
    for case, answers in reversed(rows):
        theirs = answers.get(other or best_peer(answers), {})
        if OURS not in right(answers) or theirs.get("call", np.inf) <= answers[OURS]["call"]:
            break
        size = case.size
    return size


def sweep(sweeps):
    lines = []
    for rows in sweeps:
        defaults = sorted({answers[DEFAULT].get("name") for _, answers in rows} - {None})
        lines.append(
            [rows[0][0].name, ", ".join(defaults), pays_from(rows, DEFAULT), pays_from(rows)]
        )
    header = ["Model", DEFAULT, "We beat it from", "We beat the best peer from"]
    return table(header, lines)


def schedule(groups):
    lines = [
        [kind if len(rows) > 1 else rows[0][0].key, *summary(rows, DIRECT)]
        for kind, rows in groups.items()
    ]
    return table(["Models", 'Speed-up over `schedule="direct"`', "Range"], lines)


def backends(groups):
    lines = [[kind, *summary(rows, CHOLMOD)] for kind, rows in groups.items()]
    return table(["Models", "Speed-up over CHOLMOD", "Range"], lines)


def scikit(rows):
    lines = [
        [
            case.name,
            case.size,
            time_of(a, OURS),
            method,
            time_of(a, method),
            speedup(ratios(a, method)),
        ]
        for case, a in rows
        for method in a
        if method != OURS
    ]
    return table(["Model", "Size", "Ours", "scikit-learn's method", "Its time", "Speed-up"], lines)


def growth(pairs):
    lines = []
    for case, answers in (row for pair in pairs for row in pair):
        ours = answers[OURS]
        counted = [OURS] if ours["status"] == "optimal" else []  # no peer runs
        memory = f"{ours['megabytes']:,.0f} MB" if "megabytes" in ours else NONE
        lines.append([case.name, case.size, time_of(answers, OURS, counted), memory])
    return table(["Model", "Size", "Time", "Peak memory"], lines)


def scores(rows):
    """For each solver, how many files it gets right, and its mean times."""
    found = {}
    for solver in sorted(rows[0][0], key=lambda solver: solver != OURS):
        answers = [right(answers, optimum).get(solver) for answers, optimum in rows]
        times = [[a["call"], a["solver"]] if a else [FILE_LIMIT] * 2 for a in answers]
        found[solver] = sum(map(bool, answers)), mean(times)
    return found


def files(collections):
    lines = []
    for title, rows in collections.items():
        found = scores(rows)
        for solver, (count, times) in found.items():
            gain = "" if solver == OURS else speedup(times / found[OURS][1])
            lines.append([title, solver, f"{count} of {len(rows)}", duration(*times), gain])
    header = ["Files", "Solver", f"Right within {FILE_LIMIT} s", "Mean time", "Our speed-up"]
    return table(header, lines)


def headline(results):
    """A row for each kind of problem, with its first model to show the size."""
    groups = results.get("dense", {}) | results.get("sparse", {})
    for family, kind in (("small", "Small problems"), ("resolves", "Small re-solves")):
        groups |= {kind: results[family]} if family in results else {}
    lines = [[kind, rows[0][0].key, *summary(rows)] for kind, rows in groups.items()]
    for title, rows in results.get("files", {}).items():
        found = scores(rows)
        count, ours = found.pop(OURS)
        peer = min(found, key=lambda solver: found[solver][1][0])
        counts = f"{count} of {len(rows)} right within {FILE_LIMIT} s; {peer}: {found[peer][0]}"
        lines.append([title, counts, speedup(found[peer][1] / ours), ""])
    return table(["Problems", "For example", "Speed-up over the best peer", "Range"], lines)
