from ._stored import Stored
from .arrays import Floats

BLAS_DENSITY: float

def add_grams(
    X: Stored, scale: Floats, weights: Floats, first: int, last: int, grams: Floats, cost: float
) -> None: ...
