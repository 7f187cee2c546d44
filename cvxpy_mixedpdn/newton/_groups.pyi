from ..linalg._csc import Csc
from ..linalg.types import Floats, Ints

class Eliminator:
    def __init__(
        self,
        S: Csc,
        place: Ints,
        columns: Ints,
        rows: Ints,
        outward: Ints,
        carriers: Ints,
        starts: tuple[Ints, Ints, Ints],
        in_cones: slice,
        m: int,
    ) -> None: ...
    def factor(
        self, G: Floats, factors: Floats, shift: Floats, weights: Floats, T: Floats
    ) -> None: ...
    def meet_own_rows(self, dx: Floats, rhs: Floats) -> None: ...
    def complete(self, dx: Floats, dy: Floats, added: Floats, Aty: Floats) -> None: ...
