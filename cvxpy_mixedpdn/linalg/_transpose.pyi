from .types import Floats, Ints

def transpose_rows(
    n_rows: int,
    start: Ints,
    row: Ints,
    value: Floats,
    free: Ints,
    out_row: Ints,
    out_value: Floats,
    first: int,
    last: int,
) -> None: ...
