"""Read MPS files. HiGHS parses them; this module unpacks and decodes them first."""

import bz2
import codecs
import gzip
import os
import re
import tempfile
import unicodedata
import warnings
import zlib
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from ..problem import LinearProgram
from .highs import quiet_highs

MAX_BYTES = 2**31
CHUNK_BYTES = 2**24
SNIFFED_BYTES = 256
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
END = re.compile(r"^[ \t]*ENDATA\b", re.MULTILINE | re.IGNORECASE)
ROWS = re.compile(r"^[ \t]*ROWS[ \t]*$", re.MULTILINE | re.IGNORECASE)
# HiGHS would read 1,5 as 1.
DECIMAL_COMMA = re.compile(r",\d+(?:[eE][-+]?\d+)?[ \t]*$", re.MULTILINE)
NUMBER_WITH_COMMA = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?")


def read_mps(
    path: str | os.PathLike[str], *, relax: bool = False, max_bytes: int = MAX_BYTES
) -> LinearProgram:
    """Read free or fixed MPS, plain or packed with gzip or bzip2, whatever the file's name.

    Integer and semi-continuous columns are refused unless `relax` asks for the LP relaxation.
    A file that unpacks to more than `max_bytes` is refused. Raises OSError or ValueError.
    """
    path = Path(path)
    try:
        model, notes = _parse(_text(_unpack(path, max_bytes)))
        program = _as_program(model, relax)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    for note in notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return program


def _unpack(path: Path, max_bytes: int) -> bytearray:
    content = bytearray()
    with path.open("rb") as file:
        magic = file.peek(3)[:3]
        stream: Any = file
        if magic.startswith(b"\x1f\x8b"):
            stream = gzip.open(file)  # noqa: SIM115  (closing `file` is enough)
        elif magic == b"BZh":
            stream = bz2.open(file)  # noqa: SIM115
        try:
            while chunk := stream.read(min(CHUNK_BYTES, max_bytes + 1 - len(content))):
                content += chunk
        except (EOFError, OSError, zlib.error) as error:
            raise ValueError(f"the packed file is cut off or damaged ({error})") from None
    if len(content) > max_bytes:
        raise ValueError(f"the file unpacks to more than the limit of {max_bytes:,} bytes")
    return content


def _text(content: bytearray) -> str:
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise ValueError(f"the file is cut off, or not valid {encoding.upper()}") from None
        # Only names can be affected, and any one-byte encoding keeps them apart.
        text = content.decode("latin-1")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise ValueError("the file is empty")
    if not ROWS.search(text):
        raise ValueError("not an MPS file: it has no ROWS section")
    if not END.search(text):
        raise ValueError("the file is cut off: it has no ENDATA line")
    _refuse_decimal_commas(text)
    return text if text.isascii() else _one_byte_per_character(text)


def _encoding(content: bytearray) -> str:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, the zero bytes of ASCII letters give a wide encoding away.
    start = content[:SNIFFED_BYTES]
    zeros = [2 * start[offset::4].count(0) > len(start[offset::4]) for offset in range(4)]
    if not any(zeros):
        return "utf-8"
    return f"utf-{32 if sum(zeros) > 2 else 16}-{'be' if zeros[0] else 'le'}"


def _refuse_decimal_commas(text: str) -> None:
    for match in DECIMAL_COMMA.finditer(text):
        line = text[text.rfind("\n", 0, match.start()) + 1 : match.end()]
        fields = line.split()
        if line[0] in " \t" and len(fields) > 2 and NUMBER_WITH_COMMA.fullmatch(fields[-1]):
            number = text.count("\n", 0, match.start()) + 1
            raise ValueError(f"line {number}: write {fields[-1]} without a comma")


def _one_byte_per_character(text: str) -> str:
    """Fixed MPS counts characters and HiGHS counts bytes, so each gets a byte of its own."""
    text = unicodedata.normalize("NFC", text)  # or one name could be spelled in two ways
    foreign = sorted(character for character in set(text) if not character.isascii())
    codes = range(0xA1, 0x100)
    if len(foreign) > len(codes):
        return text.encode().decode("latin-1")
    return text.translate(dict(zip(map(ord, foreign), codes, strict=False)))


def _parse(text: str) -> tuple[Any, list[str]]:
    """The model, and the reader's warnings."""
    highs = quiet_highs()
    with tempfile.TemporaryDirectory() as folder:
        plain, log = Path(folder, "model.mps"), Path(folder, "reader.log")
        plain.write_bytes(text.encode("latin-1") + b"\n")
        options = {"log_to_console": False, "output_flag": True, "log_file": str(log)}
        # Keep as much of the data as HiGHS lets us.
        options |= {"small_matrix_value": 1e-12, "large_matrix_value": np.inf}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        status = highs.readModel(str(plain))
        highs.setOptionValue("log_file", "")
        lines = log.read_text("latin-1").replace(str(plain), "the file").splitlines()

    def messages(kind: str) -> list[str]:
        return [" ".join(line.split()[1:]) for line in lines if line.startswith(kind)]

    if status == highspy.HighsStatus.kError:
        raise ValueError("not valid MPS: " + "; ".join(messages("ERROR") or messages("WARNING")))
    return highs.getModel(), messages("WARNING")


def _as_program(model: Any, relax: bool) -> LinearProgram:
    lp, kinds = model.lp_, highspy.HighsVarType
    if model.hessian_.dim_:
        raise ValueError("the objective is quadratic, and this is an LP solver")
    lower, upper = np.array(lp.col_lower_), np.array(lp.col_upper_)
    kind = np.array([int(value) for value in lp.integrality_], int)
    discrete = np.count_nonzero(kind != int(kinds.kContinuous))
    if discrete and not relax:
        raise ValueError(
            f"{discrete} column(s) are integer or semi-continuous, and this is an LP solver; "
            "ask for the relaxation with relax=True or --relax"
        )
    may_be_zero = np.isin(kind, [int(kinds.kSemiContinuous), int(kinds.kSemiInteger)]).nonzero()[0]
    lower[may_be_zero] = np.minimum(lower[may_be_zero], 0)
    upper[may_be_zero] = np.maximum(upper[may_be_zero], 0)
    stored = lp.a_matrix_
    return LinearProgram(
        np.array(lp.col_cost_),
        sp.csc_array((stored.value_, stored.index_, stored.start_), (lp.num_row_, lp.num_col_)),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
        lower=lower,
        upper=upper,
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
    )
