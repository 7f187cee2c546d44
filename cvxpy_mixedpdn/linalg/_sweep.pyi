from ._csc import Csc
from ._stored import Stored
from .arrays import Floats

def sweep(
    X: Stored,
    members: Csc,
    scale: Floats,
    y: Floats | None,
    t: Floats | None,
    weights: Floats | None,
    x: Floats | None,
    nanoseconds: float,
) -> Floats: ...
