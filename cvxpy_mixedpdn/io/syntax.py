"""What the file formats share: numbers, the objective's sense, and how a fault is worded."""

import math
import re

# Files spell "no limit" as 1e20 or 1e30.
INFINITE_LIMIT = 1e20
SHOWN_CHARACTERS = 120
MAXIMIZE = r"max(?:imi[sz]e|imi[sz]ation|imum)?"
MINIMIZE = r"min(?:imi[sz]e|imi[sz]ation|imum)?"
QUADRATIC_CONSTRAINT = (
    "quadratic constraint, and only the objective may be quadratic here; Clarabel, SCIP and "
    "Gurobi take such constraints"
)
USER_CUT = "took a user cut as an ordinary row, where some readers leave it out of the relaxation"
FORTRAN_AND_TYPESET = str.maketrans("dD\N{MINUS SIGN}", "ee-")
NUMBER_WITH_COMMA = re.compile(r"[-+]?[\d.]*,[\d.,]*(?:[eE][-+]?\d+)?")


class Unreadable(ValueError):
    """A cause, to which the reader adds the line."""


def at_line(number: int, line: str, cause: object) -> ValueError:
    return ValueError(f"line {number}: {cause}: {shown(line)}")


def shown(text: str) -> str:
    """In quotes, short, and safe for a terminal."""
    text = text.strip()
    start = "".join(
        c if c.isprintable() or c == "\t" else repr(c)[1:-1] for c in text[:SHOWN_CHARACTERS]
    )
    return f'"{start}..."' if len(text) > SHOWN_CHARACTERS else f'"{start}"'


def as_number(text: str) -> float:
    """NaN if it is none."""
    if "_" in text:
        return math.nan
    try:
        return float(text)
    except ValueError:
        try:
            return float(text.translate(FORTRAN_AND_TYPESET))
        except ValueError:
            return math.nan


def is_number(text: str) -> bool:
    return not math.isnan(as_number(text))


def coefficient(text: str) -> float:
    value = as_number(text)
    if math.isfinite(value):
        return value
    raise _bad_number(text)


def limit(text: str) -> float:
    value = as_number(text)
    if abs(value) < INFINITE_LIMIT:
        return value
    if math.isnan(value):
        raise _bad_number(text)
    return math.copysign(math.inf, value)


def _bad_number(text: str) -> Unreadable:
    if len(text) <= SHOWN_CHARACTERS and NUMBER_WITH_COMMA.fullmatch(text):
        return Unreadable(f"write {text} without a comma; the decimal mark is a point")
    return Unreadable(f"{shown(text)} is not a {'finite ' if is_number(text) else ''}number")


def means_maximize(word: str) -> bool | None:
    """None if the word is no sense."""
    if re.fullmatch(MAXIMIZE, word, re.IGNORECASE):
        return True
    return False if re.fullmatch(MINIMIZE, word, re.IGNORECASE) else None
