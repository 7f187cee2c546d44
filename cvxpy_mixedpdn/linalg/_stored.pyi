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

def sweep(
    X: Stored,
    members: Csc,
    first: int,
    last: int,
    out: Floats,
    y: Floats | None,
    t: Floats | None,
    weights: Floats | None,
    x: Floats | None,
) -> None: ...
def add_grams(
    X: Stored, scale: Floats, terms: Ints, weights: Floats, sign: float, grams: Floats
) -> None: ...
