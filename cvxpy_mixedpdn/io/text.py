"""From bytes to numbered lines, whatever the encoding and the line ends."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TypeAlias

Lines: TypeAlias = Iterator[tuple[int, str]]

SNIFFED_BYTES = 256
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
DOS_END_OF_FILE = "\x1a"
ESCAPED_BYTES = 0xDC00
# Bytes that are not UTF-8 can only be in names, and any one-byte code page keeps those apart.
PLAINER = {
    ESCAPED_BYTES + byte: bytes([byte]).decode("cp1252", "ignore").strip() or chr(byte)
    for byte in range(0x80, 0x100)
} | {
    ESCAPED_BYTES + 0xA0: " ",
    ord("\N{NO-BREAK SPACE}"): " ",
    ord("\N{NEXT LINE}"): "\n",
    ord("\N{LINE SEPARATOR}"): "\n",
    ord("\N{BYTE ORDER MARK}"): "",
    ord("\N{ZERO WIDTH SPACE}"): "",
}
NOT_PLAIN = re.compile(f"[{''.join(map(chr, PLAINER))}]")


def numbered_lines(chunks: Iterator[bytes]) -> Lines:
    return chain.from_iterable(_numbered_blocks(_whole_lines(_decoded(chunks))))


def _numbered_blocks(blocks: Iterable[str]) -> Iterator[Lines]:
    first = 1
    for block in blocks:
        if not block.isascii():
            block = NOT_PLAIN.sub(lambda match: PLAINER[ord(match[0])], block)
            block = unicodedata.normalize("NFC", block)  # or one name has two spellings
        if block and not block.isspace():
            yield enumerate(block.split("\n"), first)
        first += block.count("\n") + 1


def _whole_lines(pieces: Iterable[str]) -> Iterator[str]:
    """Blocks of text that end where a line does, less that line end."""
    unfinished: list[str] = []
    for piece in pieces:
        finished, line_end, rest = piece.rpartition("\n")
        if line_end:
            yield "".join([*unfinished, finished])
            unfinished.clear()
        unfinished.append(rest)
    yield "".join(unfinished)


def _decoded(chunks: Iterator[bytes]) -> Iterator[str]:
    start = next(chunks, b"")
    encoding = _encoding(start[:SNIFFED_BYTES])
    errors = "surrogateescape" if encoding == "utf-8" else "strict"
    characters = codecs.getincrementaldecoder(encoding)(errors)
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    try:
        for chunk in chain([start], chunks):
            yield decoder.decode(chunk).replace("\0", " ").replace(DOS_END_OF_FILE, " ")
        yield decoder.decode(b"", final=True)
    except UnicodeError:
        raise ValueError(f"the file is cut off, or not valid {encoding.upper()}") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, the zero bytes of ASCII letters give a wide encoding away.
    zeros = [2 * start[offset::4].count(0) > len(start[offset::4]) for offset in range(4)]
    if not any(zeros):
        return "utf-8"
    return f"utf-{32 if sum(zeros) > 2 else 16}-{'be' if zeros[0] else 'le'}"
