"""CVXPY's matrix stuffing, on a problem whose large constants have been taken out."""

from functools import cached_property
from typing import Any

from cvxpy import Problem, Variable
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims, ConeMatrixStuffing
from cvxpy.reductions.inverse_data import InverseData
from cvxpy.reductions.utilities import group_constraints

from .formatting import formatted
from .rewriting import Rewriter


class ArrayStuffing(ConeMatrixStuffing):
    def apply(self, problem: Any) -> tuple[Any, Any]:
        rewriter = Rewriter()
        parts = [problem.objective, *problem.constraints]
        objective, *constraints = map(rewriter.rewritten, parts)
        if not (rewriter.products or rewriter.forms) or problem.is_mixed_integer():
            return super().apply(problem)
        operands = list({p.operand.id: p.operand for p in rewriter.products}.values())
        # Stuffing writes into the objective's tree, which `problem` may yet need.
        objective = objective.copy([_unshared(objective.expr)])
        # A variable that was only in a form must still get its columns.
        operands += [form.x >= 0 for form in rewriter.forms]
        extended, inverse = super().apply(Problem(objective, constraints + operands))
        program = ProgramWithArrays(problem, extended, rewriter, operands, self)
        for operand in operands:
            del inverse.cons_id_map[operand.id]
        inverse.constraints, inverse.var_offsets = program.constraints, program.var_id_to_col
        return program, inverse


class ProgramWithArrays:
    """It reads as the program that CVXPY would have made, with the same rows and columns."""

    formatted, lower_bounds, upper_bounds = True, None, None

    def __init__(
        self, problem: Any, extended: Any, rewriter: Rewriter, operands: list[Any], stuffing: Any
    ) -> None:
        self.extended, self.products, self.forms = extended, rewriter.products, rewriter.forms
        self._problem = problem
        self._stuffing = ConeMatrixStuffing(stuffing.quad_obj, stuffing.canon_backend)
        added = {operand.id for operand in operands}
        self.constraints = [rule for rule in extended.constraints if rule.id not in added]
        self.constr_size = sum(rule.size for rule in self.constraints)
        self.constr_map = group_constraints(self.constraints)
        self.cone_dims = ConeDims(self.constr_map)
        self.variables, self.parameters = problem.variables(), problem.parameters()
        self.id_to_var = {variable.id: variable for variable in self.variables}
        _, self.var_id_to_col, size, _ = InverseData.get_var_offsets(self.variables)
        self.x = Variable(size)

    def is_mixed_integer(self) -> bool:
        return False

    def __getattr__(self, name: str) -> Any:
        """Whoever asks for more, such as the tensors, waits for CVXPY to make them."""
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._plain, name)

    @cached_property
    def _plain(self) -> Any:
        return formatted(self._stuffing.apply(self._problem)[0])


def _unshared(node: Any) -> Any:
    return node.copy([_unshared(argument) for argument in node.args]) if node.args else node
