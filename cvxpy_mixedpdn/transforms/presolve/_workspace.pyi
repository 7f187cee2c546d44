import numpy as np

from ...linalg.arrays import Floats, Ints
from ...model import Model

class Workspace:
    remaining: int
    suspect: bool
    offset: float
    def __init__(self, model: Model) -> None: ...
    def kept(self) -> tuple[Ints, Ints]: ...
    def vectors(
        self, rows: Ints, columns: Ints
    ) -> tuple[Floats, Floats, Floats, Floats, Floats]: ...
    def history(self) -> tuple[Floats, np.ndarray]: ...
