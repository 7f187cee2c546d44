"""What CVXPY's formatting of cones comes to for linear constraints."""

import copy
from typing import Any

import numpy as np
from cvxpy.reductions.utilities import ReducedMat


def formatted(program: Any) -> Any:
    """All that it does is to negate the equations."""
    if program.formatted:
        return program
    program = copy.copy(program)
    program.formatted = True
    if equations := program.cone_dims.zero:
        tensor, m = tidy(program.A), program.constr_size
        negated = tensor.indices - tensor.indices // m * m < equations  # NumPy's % is far slower
        program.A = copy.copy(tensor)
        program.A.data = np.negative(tensor.data, out=tensor.data.copy(), where=negated)
        program.reduced_A = ReducedMat(program.A, program.x.size)
    return program


def tidy(tensor: Any) -> Any:
    """Compressed columns, with rows that ascend."""
    tensor = tensor.tocsc()
    tensor.sum_duplicates()
    return tensor
