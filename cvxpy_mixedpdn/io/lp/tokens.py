"""Split the lines of an LP file into tokens.

People leave out spaces, so x-y is a difference. Some programs set off every operator by spaces
and write names as their users gave them, so that x-y is one name.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ..draft import Draft
from ..syntax import at_line, is_number, limit, shown
from ..text import Lines
from ..writers import Writer
from .headings import ROWS, Line, Sections

# What a name may hold, for each program that sets off its operators.
WORD_CHARACTERS = {
    Writer.GUROBI: r"\S",
    Writer.LINOPY: r"\S",
    Writer.SCIP: r"\S",
    Writer.OR_TOOLS: r"[^\s+-]",
    Writer.PULP: r"[^\s+-]",
    Writer.PYOMO: r"[^\s+-]",
}
NAME_CHARACTER = r"[^\s+\-<>=:*^\[\]]"
INDICES = rf"(?:\[[^\s\]]*\]{NAME_CHARACTER}*)*"
NAME = rf"{NAME_CHARACTER}+{INDICES}"
NUMBER = r"[\d.][\d.,]*(?:e[-+]?\d+)?"
PLAIN_NUMBER = r"\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
# The sign, size and name of a term, within a token of the kind "terms".
TERM = re.compile(rf"([-+])\s*({PLAIN_NUMBER}|)\s*(\S+)")
SINGLE_TOKEN = (
    rf"(?P<sign>[-+])|(?P<relation>[<>]=?|=[<>=]?)|(?P<label>{NAME})\s*:"
    rf"|(?P<number>{NUMBER}|inf(?:inity)?(?!{NAME_CHARACTER}|\[))|(?P<name>{NAME})|(?P<other>\S)"
)
# Words that are no names even where operators are set off, since people edit such files.
NO_NAME = (
    rf"[-+<>=^\[\]]|(?:\*|/[\d.]*|\S*[:<>=])(?!\S)|{NUMBER}(?![^\s<>=*])|\S*[<>]=-?{NUMBER}\s*$"
)
# A label that begins a line may hold any character, and that of a row even spaces.
LABEL = re.compile(r"\s*(\S+):(?!\S)")
TIGHT_LABEL = re.compile(r"\s*([^\s:<>=]+)\s*:")
SPACED_LABEL = re.compile(r"\s*([^\W\d](?:(?!\s-)[^:<>=+])*):(?!\S)")
OPENING_BRACKET = re.compile(r"(?<![^\s+:-])\[")
HYPHENATED = re.compile(rf"{NAME}(?:-{NAME})+(?!\S)(?!\s+[^\s+<>=-])")
# In 1O.5 or 2O the letter may be a slip, where in 2x or 3e2y a name follows a coefficient.
SLIP_AFTER_DIGIT = re.compile(r"[OlI]+\d*|\w*\.\d+")
GLPK_CONSTANT = re.compile(r"\* constant term = (\S+) \*\\\s*")
TYPESET = str.maketrans({"\N{MINUS SIGN}": "-", "\u2264": "<=", "\u2265": ">="})


@dataclass(slots=True)  # quicker to make than a NamedTuple
class Token:
    kind: str
    text: str
    line_number: int
    line: str
    # The word that a name was cut from, if that word has another reading.
    word: str = ""


class Grammar(NamedTuple):
    token: re.Pattern[str]
    token_or_terms: re.Pattern[str]
    in_brackets: re.Pattern[str]


@cache
def grammar_of(writer: Writer) -> Grammar:
    token = in_brackets = SINGLE_TOKEN
    name = rf"{NAME_CHARACTER}*{INDICES}"
    if character := WORD_CHARACTERS.get(writer):
        start = rf"(?<!\S)(?!{NO_NAME})"
        token = rf"{start}(?P<word>{character}+)(?!\S)|{token}"
        in_brackets = rf"{start}(?P<word>{character}+?)(?=(?:\^2)?(?!\S))|{in_brackets}"
        name = r"[^\s:<>=]*" if character == r"\S" else name
    # Most of a large file is terms such as "+ 2.5 x", and a run of them is taken as one token.
    term = rf"[-+](?<!\S-)\s*(?:{PLAIN_NUMBER}\s+)?(?!inf)[a-z_]{name}(?:\s+(?![\s:])|$)"
    patterns = token, rf"(?P<terms>(?:{term}){{1,999}})|{token}", in_brackets
    return Grammar(*(re.compile(pattern, re.IGNORECASE) for pattern in patterns))


def tokens(lines: Lines, draft: Draft) -> Iterator[Token]:
    """Headings are tokens too, of their section's kind."""
    grammar, is_spaced = grammar_of(draft.writer), draft.writer in WORD_CHARACTERS
    sections = Sections(_texts(lines, draft), draft)
    number, line, has_brackets = 0, "", False
    for number, line, heading, text in sections:
        section = sections.current
        if heading:
            yield Token(section, heading, number, line)
        if ":" in text and (label := _label(text, section, is_spaced)):
            yield Token("label", label[1].rstrip(), number, line)
            text = text[label.end() :]
        if section == "objective":
            # Between brackets, "+ 2 x" is only the start of a term.
            has_brackets = has_brackets or ("[" in text and bool(OPENING_BRACKET.search(text)))
            pattern = grammar.in_brackets if has_brackets else grammar.token_or_terms
        else:
            pattern = grammar.token_or_terms if section in ROWS else grammar.token
        figure, figure_end, word, word_end = "", -1, "", 0
        for match in pattern.finditer(text):
            kind = match.lastgroup or ""
            if kind == "name":
                start, end = match.span()
                if start == figure_end and SLIP_AFTER_DIGIT.fullmatch(match[0]):
                    word, word_end = figure + match[0], end
                elif start >= word_end:
                    word = _hyphenated(text, start) if text[end : end + 1] == "-" else ""
                    word_end = start + len(word)
                yield Token(kind, match[0], number, line, word)
                continue
            if kind == "number":
                figure, figure_end = match[0], match.end()
            yield Token("name" if kind == "word" else kind, match[kind], number, line)
    raise at_line(number, line, "the file is cut off: it ends here without End")


def _label(text: str, section: str, is_spaced: bool) -> re.Match[str] | None:
    label = LABEL.match(text) or (None if is_spaced else TIGHT_LABEL.match(text))
    return label or (SPACED_LABEL.match(text) if section in ROWS else None)


def _hyphenated(text: str, start: int) -> str:
    """The word from here on, if it stands by itself and has no operators but hyphens."""
    before = text[max(start - 1, 0) : start]
    match = None if before.strip() else HYPHENATED.match(text, start)
    return match[0] if match else ""


def _texts(lines: Lines, draft: Draft) -> Iterator[Line]:
    for number, line in lines:
        text = _without_comment(number, line, draft) if "\\" in line else line
        if not text.isascii():
            text = text.translate(TYPESET)
        if text and not text.isspace():
            yield number, line, text


def _without_comment(number: int, line: str, draft: Draft) -> str:
    r"""A backslash hides the rest of its line, also after \* ... *\."""
    text, _, comment = line.partition("\\")
    if draft.writer in WORD_CHARACTERS and text[-1:].strip() and comment[:1].strip():
        cause = "a backslash within a word may be part of a name; took it to begin a comment"
        draft.notes.add("backslash", number, cause)
    constant = GLPK_CONSTANT.fullmatch(comment) if draft.writer is Writer.GLPK else None
    if constant and is_number(constant[1]):
        draft.offset += limit(constant[1])
        cause = "took the objective's constant from GLPK's comment, which most readers ignore"
        draft.notes.add("constant", number, cause)
    if comment.startswith("*") and (
        hidden := comment.partition("*\\")[2].partition("\\")[0].strip()
    ):
        cause = f"took {shown(hidden)} as part of the comment, where some readers end it at *\\"
        draft.notes.add("after comment", number, cause)
    return text
