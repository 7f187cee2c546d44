from ..linalg.types import Floats
from ._stored import Stored

BLAS_DENSITY: float

def add_grams(
    X: Stored, scale: Floats, weights: Floats, first: int, last: int, grams: Floats, cost: float
) -> None: ...
