"""What a message calls the rows and columns of a problem that CVXPY compiled."""

import re
from typing import Any

import numpy as np

from ..model.names import Names

MAX_EXPRESSION = 90  # characters
LONG_ARRAY = re.compile(r"\[[-+.\de \[\]]{30,}\]")


class CompiledNames(Names):
    """Each is looked up when a message needs it."""

    def __init__(self, problem: Any) -> None:
        self._problem = problem

    def row(self, index: int) -> str:
        for constraint in self._problem.constraints:
            if index < constraint.size:
                text = f"`{shortened(str(constraint))}`"
                # A cone's rows count as one element.
                element = index * int(np.prod(constraint.shape)) // constraint.size
                return f"{_subscript(element, constraint.shape)} of {text}".removeprefix(" of ")
            index -= constraint.size
        return str(index)

    def column(self, index: int) -> str:
        starts = self._problem.var_id_to_col
        key = max((key for key in starts if starts[key] <= index), key=starts.get)
        variable = self._problem.id_to_var[key]
        if (added := index - self._problem.x.size) >= 0:
            first = self._problem.cone_dims.zero + self._problem.cone_dims.nonneg
            return f"for the entry of a cone in row {self.row(first + added)}"
        return variable.name() + _subscript(index - starts[key], variable.shape)


def shortened(expression: str) -> str:
    text = LONG_ARRAY.sub("[...]", " ".join(expression.split()))
    if len(text) > MAX_EXPRESSION:
        return f"{text[: MAX_EXPRESSION // 2]} ... {text[-MAX_EXPRESSION // 2 :]}"
    return text


def _subscript(number: int, shape: tuple[int, ...]) -> str:
    index = np.unravel_index(number, shape, order="F")
    return f"[{', '.join(map(str, index))}]" if index else ""
