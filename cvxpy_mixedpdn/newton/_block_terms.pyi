from ..linalg._csc import Csc
from ..linalg.arrays import Floats, Ints
from ..linalg.block import Block

class BlockTerms:
    met: Ints
    def __init__(self, block: Block, S: Csc, n_border: int) -> None: ...
    def add_grams(
        self, grams: Floats, multiple: float, start: Ints, index: Ints, values: Floats
    ) -> None: ...
    def add_cross_terms(
        self, weights: Floats, start: Ints, index: Ints, values: Floats
    ) -> None: ...
