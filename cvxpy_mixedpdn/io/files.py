"""Read a program from a file, whatever its packing, encoding and format."""

import math
import os
import re
import warnings
from collections import deque
from itertools import chain
from numbers import Real
from pathlib import Path

from ..options import as_flag
from .draft import AnyProgram, Draft
from .lp_format import CONSTRAINTS_HEADING, OBJECTIVE_HEADING, read_lp_lines
from .mps.reader import SENSE_COMMENT, read_mps_lines
from .syntax import at_line
from .text import Lines, numbered_lines
from .unpack import unpacked_chunks

MAX_BYTES = 2**31
# How many lines of text, comments aside, may come before a file shows its format.
MAX_OPENING_LINES = 1000
MPS_HEADING = re.compile(r"\s*(?:ROWS|COLUMNS)\s*(?:[*$:]|$)", re.IGNORECASE)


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
                program = _read(numbered_lines(chunks), draft)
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


def _read(lines: Lines, draft: Draft) -> AnyProgram:
    """A title may begin like an LP objective, so it takes more than that to rule MPS out."""
    opening: list[tuple[int, str]] = []
    objective_at = None
    for number, line in lines:
        is_comment = line.startswith(("*", "\\")) and not SENSE_COMMENT.match(line)
        if is_comment or not line.strip():
            continue
        opening.append((number, line))
        if MPS_HEADING.match(line):
            return read_mps_lines(chain(opening, lines), draft)
        if objective_at is not None and CONSTRAINTS_HEADING.match(line):
            break
        if len(opening) > MAX_OPENING_LINES:
            break
        heading = OBJECTIVE_HEADING.match(line)
        if heading and (objective_at is None or not line[heading.end() :].strip()):
            objective_at = len(opening) - 1
    if objective_at is not None:
        return read_lp_lines(chain(opening[objective_at:], lines), draft)
    if not opening:
        raise ValueError("the file is empty, or holds only comments")
    if len(opening) > MAX_OPENING_LINES:
        raise at_line(*opening[0], "not an MPS file, nor an LP file: no ROWS, Minimize or Maximize")
    return read_mps_lines(chain(opening, lines), draft)
