from ._csc import Csc
from .arrays import Floats, Ints

BLAS_DENSITY: float

class Stored:
    height: int
    count: int
    size: int
    array: Floats
    sparse: Csc | None
    def __init__(self, columns: Csc | Floats) -> None: ...

def add_grams(
    X: Stored, scale: Floats, terms: Ints, weights: Floats, sign: float, grams: Floats
) -> None: ...
