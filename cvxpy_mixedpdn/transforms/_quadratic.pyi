from ..linalg._csc import Csc
from ..linalg.types import Floats

def strictly_below(P: Csc, scale: Floats) -> Csc: ...
