"""Find and word the cause of a line of MPS data that cannot be read."""

from itertools import pairwise

from ..syntax import Unreadable, is_number, shown


def duplicate_entry(column: str, row: str) -> Unreadable:
    return Unreadable(f"duplicate entry for column {shown(column)} in row {shown(row)}")


def undeclared(kind: str, name: str, known: dict[str, int]) -> Unreadable:
    section = f"{kind.upper()}S"
    alike = [other for other in (name.upper(), name.lower(), name.title()) if other in known]
    hint = f" (but {shown(alike[0])} is; letter case counts in names)" if alike else ""
    return Unreadable(f"undeclared {kind}: {shown(name)} is not in {section}{hint}")


def _split_number(fields: list[str], names: dict[str, int]) -> str | None:
    for first, second in pairwise(fields[1:]):
        unnamed = first not in names and second not in names
        if unnamed and (is_number(first) or first in "+-") and is_number(second):
            return f"{first} {second}"
    return None


def is_ragged(fields: list[str], names: dict[str, int]) -> bool:
    """Whether a field is missing or extra in a line that only seems to have the right count."""
    return len(fields) % 2 == 0 and bool(fields[1] in names or _split_number(fields, names))


def miscounted(fields: list[str], names: dict[str, int], expected: str) -> Unreadable:
    if number := _split_number(fields, names):
        return Unreadable(f"a space in the number {shown(number)}, or a value too many")
    for name, following in pairwise([*fields[1:], ""]):
        if name in names and not is_number(name) and (not following or following in names):
            return Unreadable(f"missing value after {shown(name)}")
    return Unreadable(f"expected {expected}, but found {len(fields)} field(s)")
