"""What a message calls a row or a column."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass
class Names:
    """The user's names where there are any, and the indices otherwise."""

    rows: Sequence[str] | None = None
    columns: Sequence[str] | None = None

    def row(self, index: int) -> str:
        return str(index) if self.rows is None else self.rows[index]

    def column(self, index: int) -> str:
        return str(index) if self.columns is None else self.columns[index]


UNNAMED = Names()
