"""One element of a constraint as text, with its own numbers in place of the arrays."""

import copy
import re
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression, multiply
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.vstack import Vstack
from cvxpy.atoms.axis_atom import AxisAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.constraints import SOC, Equality, Inequality, NonNeg, NonPos, PowConeND, Zero

from ..explain.wording import MAX_TERMS, number_text
from .names import shortened

At = tuple[int, ...]
FORMS = {
    Equality: "{} == {}",
    Inequality: "{} <= {}",
    NonNeg: "{} >= 0",
    NonPos: "{} <= 0",
    Zero: "{} == 0",
}
# These atoms only move their arguments' entries.
MOVES = (index, special_index, Promote, Hstack, Vstack, cp.reshape, cp.transpose)
BROADCAST = getattr(cp, "broadcast_to", Promote)  # CVXPY 1.6.0 has none
# Each level may spell out MAX_TERMS parts, so what lies deeper is left to CVXPY.
MAX_DEPTH = 6
BRACKETED = re.compile(r"\([^()]*\)")


def element_text(constraint: Any, element: int | At | None) -> str:
    at = () if element is None else (element,) if isinstance(element, int) else element
    if isinstance(constraint, SOC | PowConeND):
        parts = [
            _line(part, constraint.axis, at, 0) if _is_body(constraint, k) else _entry(part, at, 0)
            for k, part in enumerate(constraint.args)
        ]
    else:
        parts = [_entry(part, at, 0) for part in constraint.args]
    if isinstance(constraint, cp.PowCone3D):
        parts.append(_entry(constraint.alpha, at, 0))
    parts = [shortened(part) for part in parts]
    if form := FORMS.get(type(constraint)):
        return form.format(*parts)
    return f"{type(constraint).__name__}({', '.join(parts)})"


def _is_body(cone: Any, argument: int) -> bool:
    """Whether that argument has a whole row or column for each cone."""
    return argument == (1 if isinstance(cone, SOC) else 0)


def _entry(expression: Any, at: At, depth: int) -> str:
    """`at` may have more or longer axes than the expression, which is then broadcast."""
    shape, arguments = expression.shape, expression.args
    at = ((0,) * len(shape) + at)[len(at) :]
    at = tuple(min(k, length - 1) for k, length in zip(at, shape, strict=True))
    if not expression.variables():
        return number_text(float(_values(expression)[at]))
    if arguments and depth < MAX_DEPTH and (text := _atom_entry(expression, at, depth)):
        return text
    name = shortened(expression.name())
    if not at:
        return name
    return f"{f'({name})' if arguments else name}[{', '.join(map(str, at))}]"


def _atom_entry(atom: Any, at: At, depth: int) -> str | None:
    def entries() -> list[str]:
        return [_entry(argument, at, depth + 1) for argument in atom.args]

    if isinstance(atom, (*MOVES, BROADCAST)):
        return _entry(*_source(atom, at), depth)
    if isinstance(atom, AddExpression):
        return _sum(entries())
    if isinstance(atom, NegExpression):
        return f"-{_factor(*entries())}"
    if isinstance(atom, multiply | DivExpression):
        return (" * " if isinstance(atom, multiply) else " / ").join(map(_factor, entries()))
    if isinstance(atom, Elementwise):
        return _applied(atom, entries())
    if isinstance(atom, MulExpression) and [part.ndim for part in atom.args] == [2, 1]:
        return _row_times(atom.args[0], atom.args[1], at[0], depth + 1)
    if isinstance(atom, AxisAtom) and atom.size > 1:
        argument = atom.args[0]
        if argument.ndim == 2 and atom.axis in (0, 1) and atom.size < argument.size:
            return _applied(atom, [_line(argument, atom.axis, (max(at),), depth + 1)])
    return None


def _source(atom: Any, at: At) -> tuple[Any, At]:
    """The argument, and the place in it, from which an atom among MOVES takes an entry."""
    starts = np.cumsum([0, *(argument.size for argument in atom.args)])
    numbers = [
        start + np.arange(argument.size).reshape(argument.shape)
        for start, argument in zip(starts, atom.args, strict=False)
    ]
    number = int(np.reshape(atom.numeric(numbers), atom.shape)[at])
    k = int(np.searchsorted(starts, number, side="right")) - 1
    return atom.args[k], tuple(map(int, np.unravel_index(number - starts[k], atom.args[k].shape)))


def _row_times(matrix: Any, vector: Any, i: int, depth: int) -> str | None:
    if matrix.variables():
        return None
    row = _values(matrix)[[i]]
    row = (row.toarray() if sp.issparse(row) else row)[0]
    columns = np.flatnonzero(row).tolist()
    terms = [
        f"{number_text(row[j])} {_factor(_entry(vector, (j,), depth))}" for j in columns[:MAX_TERMS]
    ]
    more = [f"... ({len(columns)} terms)"] if len(columns) > MAX_TERMS else []
    return _sum([re.sub(r"^(-?)1 ", r"\1", term) for term in terms] + more)


def _line(expression: Any, axis: int, at: At, depth: int) -> str:
    """A column of a matrix if `axis` is 0, else a row; or a whole vector."""
    if expression.ndim < 2:
        return shortened(expression.name())
    k, length = max(at, default=0), expression.shape[axis]
    places = [(k, j) if axis else (j, k) for j in range(min(length, MAX_TERMS))]
    more = ["..."] if length > MAX_TERMS else []
    return f"[{', '.join([_entry(expression, place, depth) for place in places] + more)}]"


def _values(constant: Any) -> Any:
    value = constant.value
    return sp.csr_array(value) if sp.issparse(value) else np.reshape(value, constant.shape)


def _applied(atom: Any, arguments: list[str]) -> str:
    """The atom as CVXPY prints it, with these texts for its arguments."""
    twin = copy.copy(atom)
    twin.args = [cp.Variable(name=text) for text in arguments]
    return twin.name()


def _sum(terms: list[str]) -> str:
    return " + ".join([term for term in terms if term != "0"] or ["0"]).replace("+ -", "- ")


def _factor(text: str) -> str:
    outer, count = text, 1
    while count:
        outer, count = BRACKETED.subn("", outer)
    return f"({text})" if outer.startswith("-") or re.search(" [-+*/] ", outer) else text
