from ._csc import Csc
from .arrays import Floats, Ints

def sweep(
    block: Floats,
    members: Csc,
    first: int,
    last: int,
    y_array: Floats | None,
    t: Floats | None,
    weights: Floats | None,
    x: Floats | None,
) -> Floats: ...
def add_gram(block: Floats, columns: Ints, weights: Floats, sign: float, gram: Floats) -> None: ...
