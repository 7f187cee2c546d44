"""Read a program from a file, whatever its packing, encoding and format."""

import math
import os
import warnings
from collections import deque
from numbers import Real
from pathlib import Path

from ..options import as_flag
from .draft import AnyProgram, Draft
from .opening import read_lines
from .text import numbered_lines
from .unpack import unpacked_chunks

MAX_BYTES = 2**31


def read_mps(
    path: str | os.PathLike[str], *, relax: bool = False, max_bytes: int = MAX_BYTES
) -> AnyProgram:
    """Read free or fixed MPS, or the CPLEX LP format, plain or packed, whatever the file's name.

    The result is a QuadraticProgram if the objective is quadratic, and otherwise a LinearProgram.
    Integer and semi-continuous columns are refused unless `relax` asks for the relaxation.
    A file that unpacks to more than `max_bytes` is refused. Raises OSError, or a ValueError that
    gives the line and the cause. Where readers differ, a warning says which meaning was taken.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the path of a file, not {type(path).__name__}")
    relax = as_flag("relax", relax)
    if isinstance(max_bytes, bool) or not isinstance(max_bytes, Real):
        raise TypeError(f"max_bytes must be a number, not {max_bytes!r}")
    if math.isnan(max_bytes) or max_bytes < 1:
        raise ValueError(f"max_bytes must be at least 1, not {max_bytes!r}")
    path, draft = Path(path), Draft()
    try:
        with path.open("rb") as file:
            chunks = unpacked_chunks(file, max_bytes)
            try:
                program = read_lines(numbered_lines(chunks), draft)
            except ValueError:
                # Damaged packing shows only at the end, and is the cause of any garbled text.
                deque(chunks, maxlen=0)
                raise
        if not relax:
            draft.require_continuous()
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for message in draft.notes.messages():
        warnings.warn(f"{path}: {message}", stacklevel=2)
    return program
