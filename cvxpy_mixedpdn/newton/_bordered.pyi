from collections.abc import Callable

from ..linalg.types import Floats
from ._pcg import Outcome
from .normal_matrix import NormalMatrix

class BorderedSystem:
    def __init__(
        self,
        normal: NormalMatrix,
        G: Floats,
        shift: Floats,
        solve: Callable[[Floats], Floats],
        border_weight: float,
        row_weights: Floats,
        tolerance: float,
    ) -> None: ...
    def solve(self, dx: Floats, rhs: Floats, max_iterations: int) -> Outcome: ...
