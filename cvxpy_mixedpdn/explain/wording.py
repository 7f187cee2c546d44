"""A conflict as a few lines of text."""

from collections.abc import Callable

import numpy as np

from .shrinking import Members
from .system import System

MAX_LINES = 25  # of constraints, and again of bounds
MAX_TERMS = 6
MISS_DIGITS = 5


def explanation(found: Members, noun: str, rows: list[str], title: str, bounds: list[str]) -> str:
    count = len(found.rows)
    if not found.proved:
        if found.doubt is None:
            return "No conflict: the constraints can all hold."
        return (
            f"Undecided: {found.doubt} before the problem was shown to be infeasible.\n"
            f"Every {noun} is listed, so the set may not be minimal, and may even be feasible."
        )
    if count == 0:
        return "\n".join(["These bounds cannot hold:", *_listed(bounds)])
    miss = _rounded(found.miss) if found.miss is not None and found.miss > 0 else None
    heading = f"These {count} {noun}s cannot all hold"
    if count == 1:
        heading = f"This {noun} cannot hold" + (f", and misses by {miss}" if miss else "")
    lines = [f"{heading}:", *_listed(rows)]
    if bounds:
        lines += [f"given {title}:", *_listed(bounds)]
    if miss and count > 1:
        lines.append(f"They miss by {miss}: that is the least sum of their violations.")
    if found.doubt:
        lines.append(f"The set may not be minimal: {found.doubt}.")
    elif count > 1:
        lines.append(f"Without any one of these {noun}s, the others can hold.")
    return "\n".join(lines)


def program_explanation(
    found: Members,
    system: System,
    row_name: Callable[[int], str],
    column_name: Callable[[int], str],
) -> str:
    rows = [f"{row_name(i)}: {row_text(system, i, column_name)}" for i in found.rows[:MAX_LINES]]
    bounds = [f"{column_name(k // 2)} {bound_text(system, k)}" for k in found.bounds[:MAX_LINES]]
    rows += [""] * (len(found.rows) - len(rows))
    bounds += [""] * (len(found.bounds) - len(bounds))
    return explanation(found, "row", rows, "the bounds", bounds)


def row_text(system: System, i: int, column_name: Callable[[int], str]) -> str:
    span = slice(*system.A.indptr[i : i + 2])
    columns, entries = system.A.indices[span], system.A.data[span]
    lower, upper = system.row_lower[i], system.row_upper[i]
    if np.sign(entries).sum() < 0:  # CVXPY has turned each >= around
        entries, lower, upper = -entries, -upper, -lower
    terms = [
        f"{'-' if entry < 0 else '+'} {'' if abs(entry) == 1 else number_text(abs(entry)) + ' '}"
        + column_name(j)
        for j, entry in zip(columns[:MAX_TERMS], entries[:MAX_TERMS], strict=True)
    ]
    if len(columns) > MAX_TERMS:
        terms.append(f"+ ... ({len(columns)} terms)")
    text = " ".join(terms).removeprefix("+ ") or "0"
    if lower == upper:
        return f"{text} == {number_text(upper)}"
    if lower == -np.inf:
        return f"{text} <= {number_text(upper)}"
    if upper == np.inf:
        return f"{text} >= {number_text(lower)}"
    return f"{number_text(lower)} <= {text} <= {number_text(upper)}"


def bound_text(system: System, k: int) -> str:
    return (
        f"<= {number_text(system.upper[k // 2])}"
        if k % 2
        else f">= {number_text(system.lower[k // 2])}"
    )


def number_text(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _rounded(miss: float) -> str:
    return number_text(float(f"{miss:.{MISS_DIGITS}g}"))


def _listed(lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - MAX_LINES} more"] if len(lines) > MAX_LINES else []
    return [f"  {line}" for line in lines[:MAX_LINES] + more]
