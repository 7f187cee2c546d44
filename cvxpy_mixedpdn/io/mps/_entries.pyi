from collections.abc import Callable

from ..draft import Draft
from ..text import Lines

class Entries:
    name: str | None
    newest_number: int
    newest_line: str
    def __init__(self, draft: Draft, rows: dict[str, int]) -> None: ...
    def add_plain_lines(
        self, lines: Lines, split: Callable[[str], list[str]] | None
    ) -> tuple[int, str] | None: ...
    def add(self, fields: list[str], number: int, line: str) -> int: ...
