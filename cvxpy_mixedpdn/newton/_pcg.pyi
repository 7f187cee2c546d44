from collections.abc import Callable

from ..blocks.constraint_matrix import ConstraintMatrix
from ..linalg.types import Floats
from ..runtime.runtime import Runtime

class Outcome:
    dy: Floats
    dx: Floats
    residual: Floats
    error: float
    iterations: int
    broke_down: bool
    Aty: Floats
    def __init__(
        self,
        dy: Floats,
        dx: Floats,
        residual: Floats,
        error: float,
        iterations: int,
        broke_down: bool = False,
    ) -> None: ...

class NormalEquations:
    def __init__(
        self,
        A: ConstraintMatrix,
        G: Floats,
        shift: Floats,
        precondition: Callable[[Floats], Floats],
        row_weights: Floats | None,
        runtime: Runtime,
    ) -> None: ...
    def solve(
        self,
        dx: Floats,
        rhs: Floats,
        tolerance: float,
        max_iterations: int,
        patience: int = 0,
        may_give_up: bool = False,
    ) -> Outcome: ...
