import numpy as np

from ...linalg._csc import Csc
from ...linalg.types import Floats, Ints
from ...model.model import Model

class Workspace:
    rows: Csc | None
    remaining: int
    suspect: bool
    offset: float
    def __init__(
        self,
        model: Model,
        transpose: Csc | None,
        pins_dense: bool = True,
        sizes: tuple[Floats, Floats] | None = None,
    ) -> None: ...
    def kept(self) -> tuple[Ints, Ints]: ...
    def vectors(
        self, rows: Ints, columns: Ints
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
    def sizes(self) -> tuple[Floats, Floats]: ...
    def fixed_values(self) -> Floats: ...
    def history(self) -> tuple[Floats, np.ndarray, np.ndarray | None]: ...
