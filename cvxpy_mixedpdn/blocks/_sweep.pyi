from ..linalg._csc import Csc
from ..linalg.types import Floats
from ._stored import Stored

class Sweeper:
    def __init__(
        self, X: Stored, members: Csc, scale: Floats, top: int, m: int, nanoseconds: float
    ) -> None: ...
    def sweep(
        self,
        y: Floats | None,
        t: Floats | None,
        weights: Floats | None,
        x: Floats | None,
        product: Floats | None,
    ) -> None: ...
