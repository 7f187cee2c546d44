from ..linalg.types import Floats, Ints
from ._supernodal import Panels

TOP: int

class Substitution:
    def __init__(self, f: Panels, ranges: Ints, shares: int) -> None: ...
    def solve(self, rhs: Floats, forward: bool, backward: bool) -> Floats: ...
