"""A conflict in the terms of the user's CVXPY problem."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ..explain.shrinking import Members
from ..explain.system import GIVEN, System
from ..explain.wording import MAX_LINES, bound_text, explanation, row_text
from ..linalg.types import Ints
from .conflict_elements import element_text
from .conflict_system import Compiled, Element, Index, element_count

MAX_INDEX_RUNS = 8
MAX_SPELLED_OUT = 6  # elements of one constraint or variable that get a line each


def problem_explanation(found: Members, compiled: Compiled, elements: list[Element]) -> str:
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
        return [f"{_name(element)} {bound_text(system, k)}" for element, k in run]
    limits = {bound_text(system, k) for _, k in run}
    varied = "<= its upper bound" if run[0][1] % 2 else ">= its lower bound"
    elements = [element for element, _ in run]
    limit = limits.pop() if len(limits) == 1 else varied
    return [f"{elements[0].owner.name()} {limit}, {_which(elements)}"]


def _constraint_lines(compiled: Compiled, key: int, run: list[tuple[Element, Any]]) -> list[str]:
    """A few elements are written out; of many, the first."""

    def column_name(j: int) -> str:
        return _name(compiled.variables.at(compiled.element_of_column[[j]])[0])

    def is_linear(i: int) -> bool:
        used = system.A.indices[system.A.indptr[i] : system.A.indptr[i + 1]]
        return len(used) > 0 and (compiled.element_of_column[used] != GIVEN).all()

    def text(element: Element, i: int) -> str:
        if is_linear(i):
            return row_text(system, i, column_name)
        return element_text(constraint, element.index)

    (constraint, place), system = compiled.places[key], compiled.system
    if label := getattr(constraint, "label", None):
        place = f"{place} ({label})"
    heading = _at(place, [element for element, _ in run])
    if len(run) > MAX_SPELLED_OUT:
        return [f"{heading}, such as element {run[0][0].index}: {text(*run[0])}"]
    if len(run) == 1 or all(is_linear(i) for _, i in run):
        return [f"{_at(place, [element])}: {text(element, i)}" for element, i in run]
    return ["\n    ".join([f"{heading}:", *(f"{e.index}: {text(e, i)}" for e, i in run)])]


def _name(element: Element) -> str:
    subscript = "" if element.index is None else f"[{str(element.index).strip('()')}]"
    return element.owner.name() + subscript


def _at(place: str, elements: Sequence[Element]) -> str:
    return place if elements[0].index is None else f"{place}, {_which(elements)}"


def _which(elements: Sequence[Element]) -> str:
    count = len(elements)
    if count == 1:
        return f"element {elements[0].index}"
    if count == element_count(elements[0].owner):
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
