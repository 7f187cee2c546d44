"""Split an LP file into sections. Rows and columns may be called like their headings."""

import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from ..draft import Draft
from ..syntax import MAXIMIZE, MINIMIZE, shown


def _heading(words: str) -> re.Pattern[str]:
    """A keyword is a name where a relation or "free" follows it, or a colon and more text."""
    return re.compile(rf"\s*({words})(?:\s*:\s*$|(?=\s|$)(?!\s*(?:[:<>=]|free\s*$)))", re.I)


CONSTRAINTS = r"subject\s+to|such\s+that|s\.t\.?|st\.?"
SECTIONS = {
    "unsupported": r"sos|general\s+constraints|pwlobj",
    "constraints": rf"{CONSTRAINTS}|lazy\s+constraints(?:\s+[123](?=\s*$))?",
    "cuts": r"user\s+cuts",
    "bounds": r"bounds?",
    "integers": r"gen(?:erals?)?|integers?",
    "binaries": r"bin(?:ary|aries)?",
    "semis": r"semi-continuous|semis?",
    "end": r"end(?=[\s:]*$)",
}
ROWS = ("constraints", "cuts")
LISTS = ("integers", "binaries", "semis")
OBJECTIVE_HEADING = re.compile(rf"\s*({MAXIMIZE}|{MINIMIZE})(?:\s*:|\b(?![-.]))", re.IGNORECASE)
CONSTRAINTS_HEADING = _heading(CONSTRAINTS)
HEADING = _heading("|".join(f"(?P<{name}>{words})" for name, words in SECTIONS.items()))
# The first letters of the keywords, which spare most lines the pattern.
INITIALS = frozenset("begilpsuBEGILPSU")
# How many lines are consulted to tell a heading from a name.
LOOKAHEAD = 1000
VALUE = r"[-+]?\s*(?:[\d.]+(?:e[-+]?\d+)?|inf(?:inity)?)"
BOUND = re.compile(
    rf"\s*(?:{VALUE}\s*[<>=]+\s*[^\s<>=+]+|[^\s\d<>=+:-][^\s<>=+:]*(?=\s*[<>=]|\s+free\b))"
    rf"(?:\s*[<>=]+\s*{VALUE}|\s+free)?(?!\s*[-+]|\S)",
    re.IGNORECASE,
)
STATEMENT = re.compile(r"(?<!\S)[<>=]|[<>=]\s*[-+]?\s*[\d.]+\s*$|\sfree\s*$", re.IGNORECASE)
AWAITS_TERM = re.compile(r"[-+*:]\s*$")
ENDS_IN_NUMBER = re.compile(r"(?<![^\s+-])[\d.]+\s*$")
SIGN_FIRST = re.compile(r"\s*[-+*^]")

# A line's number, the line, and its text without comments.
Line = tuple[int, str, str]


def _kind(heading: re.Match[str]) -> str:
    return next(kind for kind in SECTIONS if heading[kind])


def _indent(text: str) -> int:
    return len(text) - len(text.lstrip())


class Sections:
    """Yields each line with the heading that it begins with, if any, cut off from its text."""

    def __init__(self, lines: Iterator[Line], draft: Draft) -> None:
        self.current = ""
        self._lines, self._draft = lines, draft
        self._ahead: deque[Line] = deque()
        self._heading_line = ""
        self._previous = ""  # the section's latest text

    def __iter__(self) -> Iterator[tuple[int, str, str, str]]:
        ahead, lines = self._ahead, self._lines
        while found := ahead.popleft() if ahead else next(lines, None):
            number, line, text = found
            if not self.current:
                heading = OBJECTIVE_HEADING.match(text)
            else:
                heading = HEADING.match(text) if text.lstrip()[0] in INITIALS else None
            if heading is None or (self.current and self._is_name(heading, number)):
                self._previous = text
                yield number, line, "", text
                continue
            self.current = _kind(heading) if self.current else "objective"
            self._heading_line, self._previous = text, text[heading.end() :].strip()
            if self.current == "end":
                self._note_what_follows()
            yield number, line, heading[1], self._previous

    def _note_what_follows(self) -> None:
        """Reads to the end, since the limit on size and the checksum cover the whole file."""
        for lines in (self._ahead, self._lines):
            for number, _, text in lines:
                heading = HEADING.fullmatch(text.rstrip())
                is_section = not heading["end"] if heading else OBJECTIVE_HEADING.fullmatch(text)
                if is_section or (STATEMENT.search(text) and text.strip("=<> \t")):
                    self._draft.notes.add("after End", number, f"ignored {shown(text)} after End")
        self._ahead.clear()

    def _block(self, rest: str) -> tuple[list[str], str]:
        """The texts up to the next keyword that is alone on its line, and that keyword's kind."""
        self._ahead.extend(islice(self._lines, max(LOOKAHEAD - len(self._ahead), 0)))
        texts = [rest] if rest.strip() else []
        for _, _, text in self._ahead:
            heading = HEADING.match(text)
            if heading and (heading["constraints"] or not text[heading.end() :].strip()):
                return texts, _kind(heading)
            texts.append(text)
        return texts, ""

    def _is_name(self, heading: re.Match[str], number: int) -> bool:
        if len(heading[1].split()) > 1:
            return False
        kind, rest = _kind(heading), heading.string[heading.end() :]
        is_label = ":" in heading[0]
        if self.current == "objective":
            return self._is_in_objective(kind, rest)
        if self.current in ROWS:
            return self._is_row_label(kind) if is_label else self._is_in_row(kind, rest)
        return self.current in LISTS and not is_label and self._is_listed(heading, number)

    def _is_in_objective(self, kind: str, rest: str) -> bool:
        is_open = not self._previous or AWAITS_TERM.search(self._previous)
        if not is_open and not ENDS_IN_NUMBER.search(self._previous):
            return False
        texts, following = self._block(rest)
        if any(map(STATEMENT.search, texts)):
            return False
        if following == "constraints":
            return True
        return bool(is_open) and (kind in LISTS or (kind != "end" and bool(texts)))

    def _is_row_label(self, kind: str) -> bool:
        """For a keyword and a colon, alone on their line."""
        texts, following = self._block("")
        if kind != "bounds":
            return any(map(STATEMENT.search, texts))
        if not texts:
            return False
        has_labels = any(re.search(r":(?!\S)", text) for text in texts)
        return has_labels or following == "bounds" or not BOUND.match(texts[0])

    def _is_in_row(self, kind: str, rest: str) -> bool:
        if AWAITS_TERM.search(self._previous):
            return True
        if rest.strip():
            return bool(SIGN_FIRST.match(rest)) and not (kind == "bounds" and BOUND.match(rest))
        texts, _ = self._block("")
        return bool(texts and re.match(r"\s*[<>=]+\s*[-+\d.]", texts[0]))

    def _is_listed(self, heading: re.Match[str], number: int) -> bool:
        """In a list of columns, only the layout sets a heading off from a column of its name."""
        word, margin = heading[1], _indent(self._heading_line)
        if word not in self._draft.columns:
            return False
        if _indent(heading.string) > margin or word.islower() != self._heading_line.islower():
            return not heading["end"] or bool(self._block("")[1])
        if not heading["end"] and _indent(self._previous) <= margin:
            text = f"{shown(word)} may be a column or a heading; took it as a heading"
            self._draft.notes.add("heading", number, text)
        return False
