"""A mixed primal-dual Newton solver for LPs, QPs and cones. The import registers it with CVXPY."""

from .conflict import find_conflict
from .interface import MIXEDPDN
from .interface import register as _register
from .io.files import read_mps
from .io.plot import plot_convergence
from .options import Options
from .problem import LinearProgram
from .quadratic_problem import QuadraticProgram
from .result import Result
from .solver import solve

__all__ = [
    "MIXEDPDN",
    "LinearProgram",
    "Options",
    "QuadraticProgram",
    "Result",
    "find_conflict",
    "plot_convergence",
    "read_mps",
    "solve",
]

_register()
