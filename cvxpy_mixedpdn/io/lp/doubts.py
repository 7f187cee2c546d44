"""Words with two readings, such as a-b and 2I1. The file's other names tell which was meant."""

import re
from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from ..draft import Draft
from ..syntax import at_line, shown
from ..writers import Writer
from .tokens import WORD_CHARACTERS, Token, grammar_of

LIKE_AN_EXPRESSION = re.compile(r"^[\d.]|[-+*:<>=]")
ENDS_IN_CONSTANT = re.compile(r"-[\d.]+$")
EXPONENT = re.compile(r"[\d.]+([eE]\d+)")
NAME_ENDS = (";", ",")


class Doubts:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._words: defaultdict[str, dict[str, Token]] = defaultdict(dict)
        self._rows: defaultdict[str, set[int]] = defaultdict(
            set
        )  # where a name was cut from a word
        self._exponents: dict[str, Token] = {}
        # Line _lines[k] brought the number of columns to _counts[k].
        self._counts, self._lines = array("q", [0]), array("q", [0])

    def add_piece(self, name: Token, row: int) -> None:
        self._words[name.word].setdefault(name.text, name)
        self._rows[name.text].add(row)

    def add_constant(self, constant: Token) -> None:
        if match := EXPONENT.fullmatch(constant.text):
            self._exponents.setdefault(match[1], constant)

    def count_columns(self) -> None:
        if len(self.draft.columns) > self._counts[-1]:
            self._counts.append(len(self.draft.columns))
            self._lines.append(self.draft.line_number)

    def settle(self, in_objective: Iterable[int]) -> None:
        """Warns or refuses where the reading that was taken may be the wrong one."""
        if self._words:
            alone = self._standing_alone(in_objective)
            for word, pieces in self._words.items():
                self._judge(word, next(iter(pieces.values())), [name in alone for name in pieces])
        for name, constant in self._exponents.items():
            if name in self.draft.columns:
                cause = (
                    f"{shown(constant.text)} may be a number or a multiple of {shown(name)}; put a "
                    "space before the name, or a sign in the exponent"
                )
                raise at_line(constant.line_number, constant.line, cause)
        self._note_names_like_others()

    def _standing_alone(self, in_objective: Iterable[int]) -> set[str]:
        """The pieces of words that the file also names elsewhere."""
        draft, columns = self.draft, self.draft.columns
        uses = np.bincount(np.asarray(draft.entry_columns), minlength=len(columns))
        uses[list(in_objective)] += 1
        uses[list({*draft.lower, *draft.upper, *draft.discrete})] += 1
        return {name for name, rows in self._rows.items() if uses[columns[name]] > len(rows)}

    def _judge(self, word: str, first: Token, stand_alone: list[bool]) -> None:
        if all(stand_alone) and not ENDS_IN_CONSTANT.search(word):
            return
        if word[0] in "0123456789.":
            cause = f"a number runs into {shown(first.text)}, which is named nowhere else"
            is_refused, taken = "O" in word or "." in first.text, "a coefficient and a name"
        else:
            cause = f"{shown(word)} may be one name or a difference"
            is_refused, taken = not any(stand_alone), "a difference"
        if not is_refused:
            self.draft.notes.add(taken, first.line_number, f"{cause}; took it as {taken}")
            return
        if taken == "a difference":
            cause += "; put spaces around a minus, or write the name without a hyphen"
        raise at_line(first.line_number, first.line, cause)

    def _note_names_like_others(self) -> None:
        """Such as x-y, typed into a file whose writer allows it as a name, or "x;"."""
        columns, is_spaced = self.draft.columns, self.draft.writer in WORD_CHARACTERS
        token = grammar_of(Writer.UNKNOWN).token
        for name, column in columns.items():
            if name.endswith(NAME_ENDS):
                pieces = [name[:-1]]
            elif is_spaced and LIKE_AN_EXPRESSION.search(name):
                pieces = [match[0] for match in token.finditer(name) if match["name"]]
            else:
                continue
            if pieces and name not in pieces and all(piece in columns for piece in pieces):
                line = self._lines[bisect_right(self._counts, column)]
                text = f"took {shown(name)} as one name, though {shown(pieces[0])} is a column too"
                self.draft.notes.add("one name", line, text)
