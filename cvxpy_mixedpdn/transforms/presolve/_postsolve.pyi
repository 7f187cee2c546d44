import numpy as np

from ...linalg._csc import Csc
from ...linalg.types import Floats

def replay(
    A: Csc,
    c: Floats,
    records: np.ndarray,
    open_sides: np.ndarray | None,
    x_array: Floats,
    y: Floats,
) -> None: ...
def follow(A: Csc, c: Floats, records: np.ndarray, x_array: Floats, y: Floats) -> None: ...
