"""What CVXPY's formatting comes to for our cones, at a fraction of its cost."""

import copy
from typing import Any

import numpy as np
from cvxpy.constraints import SOC, ExpCone, PowCone3D
from cvxpy.reductions.utilities import ReducedMat

from ..linalg.types import Ints

CONES = (SOC, ExpCone, PowCone3D)  # in the order of their rows


def formatted(program: Any) -> Any:
    """It negates the equations, and brings the rows of each cone together."""
    if program.formatted:
        return program
    program = copy.copy(program)
    program.formatted = True
    equations, places = program.cone_dims.zero, _interleaved(program)
    if equations or places is not None:
        tensor, m = tidy(program.A), program.constr_size
        rows = tensor.indices - tensor.indices // m * m  # NumPy's % is far slower
        data = np.negative(tensor.data, out=tensor.data.copy(), where=rows < equations)
        indices = tensor.indices if places is None else tensor.indices - rows + places[rows]
        program.A = tidy(type(tensor)((data, indices, tensor.indptr), tensor.shape))
        program.reduced_A = ReducedMat(program.A, program.x.size)
    return program


def _interleaved(program: Any) -> Ints | None:
    """Where each row goes, if any moves. A constraint has its arguments one after the other."""
    places, first = None, program.cone_dims.zero + program.cone_dims.nonneg
    for constraint in (each for kind in CONES for each in program.constr_map[kind]):
        count, size = constraint.args[0].size, constraint.size
        if count > 1:
            places = np.arange(program.constr_size) if places is None else places
            own = np.arange(first, first + size).reshape(count, -1)
            arguments = np.append(own[:, 0], own[:, 1:]) if isinstance(constraint, SOC) else own.T
            places[first : first + size] = arguments.ravel()
        first += size
    return places


def tidy(tensor: Any) -> Any:
    """Compressed columns, with rows that ascend."""
    tensor = tensor.tocsc()
    tensor.sum_duplicates()
    return tensor
