"""Fixed MPS, where a field is known by its place in the line and a name may hold spaces."""

import re
from collections.abc import Iterator

WIDTH = 61
# A type, two names, a number, a name and a number. Numbers may spill over into the gaps.
LAYOUT = re.compile(r" (..) (.{8})  (.{8}) (.{15}) (.{8}) (.{13,})")
SECOND_NAME_AT = 14
CARD_NUMBER = re.compile(r" {11}[ \w]{7}\d *")


def split_by_place(line: str) -> list[str]:
    return fixed_fields(line) or line.split()


def splits_with_spaces(line: str, by_tabs: bool) -> Iterator[list[str]]:
    """The ways to read a line if its names may hold spaces."""
    if fields := fixed_fields(line.expandtabs()):
        yield fields
    if by_tabs and "\t" in line:
        first, *others = [field for part in line.split("\t") if (field := part.strip())] or [""]
        yield [first, *others]
        yield [*first.split(maxsplit=1), *others]  # a type is often set off by a mere space


def lacks_first_name(line: str) -> bool:
    """Under COLUMNS, such a line goes on with the column of the line before."""
    return line.expandtabs()[:SECOND_NAME_AT].isspace()


def without_card_number(line: str) -> str:
    """Punched cards were numbered in columns 73 to 80, and some files still are."""
    return line[:WIDTH] if CARD_NUMBER.fullmatch(line, WIDTH) else line


def fixed_fields(line: str) -> list[str] | None:
    """The fields that are not blank, if the line keeps to the layout."""
    if "\t" in line:
        return None
    fields = _cut(line)
    if fields is None and not line.isascii():
        # Some writers pad a name to eight bytes, not to eight characters.
        fields = _cut(line.encode().decode("latin-1"))
        return fields and [field.encode("latin-1").decode() for field in fields]
    return fields


def _cut(line: str) -> list[str] | None:
    match = LAYOUT.fullmatch(line.ljust(WIDTH))
    if match is None:
        return None
    return [field for group in match.groups() if (field := group.strip(" "))]
