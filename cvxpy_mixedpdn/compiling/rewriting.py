"""Take the large constants out of a canonical problem, so that CVXPY never expands them.

A product X @ e becomes a new variable, its *stand-in*, and e becomes a constraint, so that CVXPY
writes out its coefficients. A dense quad_form becomes a scalar, whose cost is the form's weight.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from cvxpy import Variable
from cvxpy.atoms.affine.binary_operators import MulExpression, multiply
from cvxpy.atoms.quad_form import QuadForm, SymbolicQuadForm
from cvxpy.constraints import NonNeg

from .factors import Factor, Factors

MIN_ENTRIES = 2_000  # CVXPY compiles a smaller product sooner than a stand-in


class Product(NamedTuple):
    """stand_in = X @ (the constraint's expression), column by column."""

    X: Factor
    stand_in: Any
    operand: Any


class Form(NamedTuple):
    """stand_in = x'Mx"""

    M: Factor
    stand_in: Any
    x: Any


class Rewriter:
    def __init__(self) -> None:
        self.products: list[Product] = []  # one within another comes first
        self.forms: list[Form] = []
        self._factors = Factors()
        self._operands: dict[tuple[int, bool], tuple[Any, Any]] = {}
        self._done: dict[int, Any] = {}
        self._quadratic: set[int] = set()  # the nodes with a square in them

    def rewritten(self, node: Any) -> Any:
        """An expression, a constraint or an objective. Unchanged parts are shared."""
        if not node.args:
            return node
        if (known := self._done.get(id(node))) is not None:
            return known
        arguments = list(map(self.rewritten, node.args))
        found = None
        if isinstance(node, SymbolicQuadForm):
            self._quadratic.add(id(node))
            found = self._form(node) if type(node.original_expression) is QuadForm else None
        elif self._quadratic and not self._quadratic.isdisjoint(map(id, node.args)):
            self._quadratic.add(id(node))  # as in X @ square(w), whose operand is no constraint
        elif isinstance(node, MulExpression) and not isinstance(node, multiply):
            found = self._product(*arguments)
        if found is None:
            changed = any(new is not old for new, old in zip(arguments, node.args, strict=True))
            found = node.copy(arguments) if changed else node
        self._done[id(node)] = found
        return found

    def _product(self, left: Any, right: Any) -> Any:
        if max(left.ndim, right.ndim) > 2 or left.is_constant() == right.is_constant():
            return None
        on_right = right.is_constant()  # e @ X is the transpose of X' @ e'
        constant, operand = (right, left.T) if on_right else (left, right)
        if constant.ndim < 2 or operand.ndim == 0 or min(constant.shape) < 2:
            return None
        if _entries(constant) * (operand.size // operand.shape[0]) < MIN_ENTRIES:
            return None
        X = self._factors.of(constant, on_right)
        stand_in = Variable((X.shape[0], *operand.shape[1:]))
        factor = left if on_right else right
        if (key := (id(factor), on_right)) not in self._operands:  # a loop often has one for all
            self._operands[key] = factor, NonNeg(operand)
        self.products.append(Product(X, stand_in, self._operands[key][1]))
        return stand_in.T if on_right else stand_in

    def _form(self, node: Any) -> Any:
        x, M = node.args
        if not isinstance(x, Variable) or M.shape != (x.size, x.size) or node.size > 1:
            return None
        if _entries(M) < MIN_ENTRIES:
            return None
        self.forms.append(Form(self._factors.of(M, False), Variable(node.shape), x))
        return self.forms[-1].stand_in


def _entries(constant: Any) -> int:
    if constant.args or not sp.issparse(constant.value):
        return int(np.prod(constant.shape))
    return constant.value.nnz
