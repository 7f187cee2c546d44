"""A conflict as a few lines of text."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ...linalg.arrays import Ints
from ..cvxpy_names import shortened
from .from_cvxpy import Compiled, Element, Index
from .search import Found
from .system import GIVEN, System

MAX_LINES = 25  # of constraints, and again of bounds
MAX_TERMS = 6
MAX_INDEX_RUNS = 8
MAX_SPELLED_OUT = 6  # elements of one constraint or variable that get a line each


def explanation(found: Found, noun: str, rows: list[str], title: str, bounds: list[str]) -> str:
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
    heading = f"These {count} {noun}s cannot all hold" if count > 1 else f"This {noun} cannot hold"
    lines = [f"{heading}:", *_listed(rows)]
    if bounds:
        lines += [f"given {title}:", *_listed(bounds)]
    if found.doubt:
        lines.append(f"The set may not be minimal: {found.doubt}.")
    elif count > 1:
        lines.append(f"Without any one of these {noun}s, the others can hold.")
    return "\n".join(lines)


def program_explanation(
    found: Found, system: System, row_name: Callable[[int], str], column_name: Callable[[int], str]
) -> str:
    rows = [f"{row_name(i)}: {_row(system, i, column_name)}" for i in found.rows[:MAX_LINES]]
    bounds = [f"{column_name(k // 2)} {_bound(system, k)}" for k in found.bounds[:MAX_LINES]]
    rows += [""] * (len(found.rows) - len(rows))
    bounds += [""] * (len(found.bounds) - len(bounds))
    return explanation(found, "row", rows, "the bounds", bounds)


def problem_explanation(found: Found, compiled: Compiled, elements: list[Element]) -> str:
    rows: list[str] = []
    for key, run in groupby(zip(elements, found.rows, strict=True), lambda pair: pair[0].owner.id):
        rows += _constraint_lines(compiled, key, list(run)) if len(rows) < MAX_LINES else [""]
    bounds = declared_bounds(compiled, found.bounds)
    return explanation(found, "constraint", rows, "the declared bounds", bounds)


def declared_bounds(compiled: Compiled, bounds: Ints) -> list[str]:
    lines = []
    bounds = bounds[compiled.element_of_column[bounds // 2] != GIVEN]
    bounds = bounds[np.argsort(compiled.element_of_column[bounds // 2], kind="stable")]
    for side in (bounds[bounds % 2 == 0], bounds[bounds % 2 == 1]):
        elements = compiled.variables.at(compiled.element_of_column[side // 2])
        for _, run in groupby(zip(elements, side, strict=True), lambda pair: pair[0].owner.id):
            lines += _bound_lines(compiled.system, list(run))
    return lines


def _bound_lines(system: System, run: list[tuple[Element, int]]) -> list[str]:
    """For the lower, or the upper, bounds of one variable."""
    if len(run) <= MAX_SPELLED_OUT:
        return [f"{_name(element)} {_bound(system, k)}" for element, k in run]
    limits = {_bound(system, k) for _, k in run}
    varied = "<= its upper bound" if run[0][1] % 2 else ">= its lower bound"
    elements = [element for element, _ in run]
    limit = limits.pop() if len(limits) == 1 else varied
    return [f"{elements[0].owner.name()} {limit}, {_which(elements)}"]


def _constraint_lines(compiled: Compiled, key: int, run: list[tuple[Element, Any]]) -> list[str]:
    """A few linear elements are written out; anything else appears as CVXPY prints it."""

    def column_name(j: int) -> str:
        return _name(compiled.variables.at(compiled.element_of_column[[j]])[0])

    (constraint, place), system = compiled.places[key], compiled.system
    if label := getattr(constraint, "label", None):
        place = f"{place} ({label})"
    if len(run) <= MAX_SPELLED_OUT:
        used = [system.A.indices[system.A.indptr[i] : system.A.indptr[i + 1]] for _, i in run]
        if all(len(js) and (compiled.element_of_column[js] != GIVEN).all() for js in used):
            return [f"{_at(place, [e])}: {_row(system, i, column_name)}" for e, i in run]
    text = shortened(str(constraint).removeprefix(f"{label}: "))
    return [f"{_at(place, [element for element, _ in run])}: {text}"]


def _row(system: System, i: int, column_name: Callable[[int], str]) -> str:
    span = slice(*system.A.indptr[i : i + 2])
    columns, entries = system.A.indices[span], system.A.data[span]
    lower, upper = system.row_lower[i], system.row_upper[i]
    if np.sign(entries).sum() < 0:  # CVXPY has turned each >= around
        entries, lower, upper = -entries, -upper, -lower
    terms = [
        f"{'-' if entry < 0 else '+'} {'' if abs(entry) == 1 else _number(abs(entry)) + ' '}"
        + column_name(j)
        for j, entry in zip(columns[:MAX_TERMS], entries[:MAX_TERMS], strict=True)
    ]
    if len(columns) > MAX_TERMS:
        terms.append(f"+ ... ({len(columns)} terms)")
    text = " ".join(terms).removeprefix("+ ") or "0"
    if lower == upper:
        return f"{text} == {_number(upper)}"
    if lower == -np.inf:
        return f"{text} <= {_number(upper)}"
    if upper == np.inf:
        return f"{text} >= {_number(lower)}"
    return f"{_number(lower)} <= {text} <= {_number(upper)}"


def _bound(system: System, k: int) -> str:
    return f"<= {_number(system.upper[k // 2])}" if k % 2 else f">= {_number(system.lower[k // 2])}"


def _number(value: float) -> str:
    return f"{value + 0.0:.10g}"


def _name(element: Element) -> str:
    subscript = "" if element.index is None else f"[{str(element.index).strip('()')}]"
    return element.owner.name() + subscript


def _at(place: str, elements: Sequence[Element]) -> str:
    return place if elements[0].index is None else f"{place}, {_which(elements)}"


def _which(elements: Sequence[Element]) -> str:
    count = len(elements)
    if count == 1:
        return f"element {elements[0].index}"
    if count == elements[0].owner.size:
        return f"all {count} elements"
    runs: list[list[Index]] = []
    for index in (element.index for element in elements):
        if runs and isinstance(index, int) and runs[-1][1] == index - 1:
            runs[-1][1] = index
        else:
            runs.append([index, index])
    words = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    more = f", ... ({count} in all)" if len(runs) > MAX_INDEX_RUNS else ""
    return f"elements {', '.join(words[:MAX_INDEX_RUNS])}{more}"


def _listed(lines: list[str]) -> list[str]:
    more = [f"... and {len(lines) - MAX_LINES} more"] if len(lines) > MAX_LINES else []
    return [f"  {line}" for line in lines[:MAX_LINES] + more]
