"""The command line: solve an MPS, QPS or LP file."""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import fields
from typing import Any

from cvxpy.error import SolverError

from .. import result
from ..conflict import Conflict, as_json, find_conflict
from ..linalg.types import Floats
from ..options import CHOICES, DEFAULTS, LEAST_INTEGER, Options
from ..problem import Program
from ..result import Result
from ..solver import solve
from .files import MAX_BYTES, read_mps

BAD_INPUT, INTERRUPTED = 2, 130
EXIT_CODES = {
    result.OPTIMAL: 0,
    result.SOLVER_ERROR: 1,
    result.INFEASIBLE: 3,
    result.UNBOUNDED: 4,
    result.USER_LIMIT: 5,
    result.OPTIMAL_INACCURATE: 6,
}
VECTORS = ("x", "y", "z", "ray")
WIDEST_NAME, NUMBER_WIDTH = 40, 19


def main(arguments: Sequence[str] | None = None) -> int:
    given = vars(_parser().parse_args(arguments))
    try:
        # Standard output carries only the answer when that is JSON.
        with (
            warnings.catch_warnings(),
            redirect_stdout(sys.stderr if given["json"] else sys.stdout),
        ):
            warnings.showwarning = lambda message, *_: _complain("warning", message)
            options = Options(**{name: given[name] for name in DEFAULTS if name in given})
            program = read_mps(given["file"], relax=given["relax"], max_bytes=given["max_bytes"])
            answer = solve(program, options)
            conflict = _conflict(program, answer, options) if given["conflict"] else None
    except OSError as error:
        _complain("error", f"{given['file']}: {error.strerror}")
        return BAD_INPUT
    except (ValueError, ImportError) as error:
        _complain("error", error)
        return BAD_INPUT
    except MemoryError as error:
        _complain("error", str(error) or "out of memory")
        return EXIT_CODES[result.SOLVER_ERROR]
    except KeyboardInterrupt:
        return INTERRUPTED
    _print((_as_json if given["json"] else _as_text)(answer, program, given["solution"], conflict))
    return EXIT_CODES[answer.status]


def _conflict(program: Program, answer: Result, options: Options) -> Conflict | None:
    """The search has what the solve left of the time limit."""
    if answer.status != result.INFEASIBLE:
        return None
    left = None if options.time_limit is None else max(options.time_limit - answer.solve_time, 0)
    try:
        return find_conflict(program, time_limit=left)
    except SolverError as error:
        _complain("warning", f"no conflict was found: {error}")
        return None


def _parser() -> argparse.ArgumentParser:
    codes = {code: status for status, code in EXIT_CODES.items()} | {BAD_INPUT: "bad input"}
    parser = argparse.ArgumentParser(
        prog="mixedpdn",
        description="Solve a linear or quadratic program from an MPS, QPS or LP file.",
        epilog="exit codes: " + ", ".join(f"{code} {codes[code]}" for code in sorted(codes)),
    )
    parser.add_argument("file")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument(
        "--solution", action="store_true", help="also print x, y, z and the ray by name"
    )
    parser.add_argument(
        "--conflict", action="store_true", help="if infeasible, name rows and bounds that conflict"
    )
    parser.add_argument("--relax", action="store_true", help="treat integer columns as continuous")
    parser.add_argument(
        "--max-bytes", type=int, default=MAX_BYTES, help="largest unpacked size (default: 2 GiB)"
    )
    solver = parser.add_argument_group("solver options")
    for option in fields(Options):
        name, default, text = option.name, option.default, option.metadata.get("help")
        if text is None:
            continue
        how: dict[str, Any] = {"type": int if name in LEAST_INTEGER else float}
        if isinstance(default, bool):
            how = {"action": argparse.BooleanOptionalAction}
        elif name in CHOICES:
            how = {"choices": CHOICES[name]}
        text += "" if default is None else f" (default: {default})"
        solver.add_argument("--" + name.replace("_", "-"), help=text, **how)
    return parser


def _as_text(
    answer: Result, program: Program, with_vectors: bool, conflict: Conflict | None
) -> str:
    lines = [f"status: {answer.status}", f"objective: {answer.objective:.10g}"]
    if answer.status != result.OPTIMAL:
        lines.append(f"reason: {answer.message}")
    if with_vectors:
        vectors = {name: v for name in VECTORS if (v := getattr(answer, name)) is not None}
        for name, vector in vectors.items():
            lines.append(f"{name}: " + " ".join(f"{value:.10g}" for value in vector))
        over_rows = {"y", "ray"} if answer.status == result.INFEASIBLE else {"y"}
        by_row = {name: vectors.pop(name) for name in VECTORS if name in over_rows & set(vectors)}
        lines += _table("column", program.column_names, vectors)
        lines += _table("row", program.row_names, by_row)
    return "\n".join(lines if conflict is None else [*lines, "", str(conflict)])


def _table(heading: str, names: list[str] | None, vectors: dict[str, Floats]) -> list[str]:
    if not names or not vectors:
        return []
    columns = [[name, *(f"{value:.10g}" for value in vector)] for name, vector in vectors.items()]
    width = min(max(map(len, [heading, *names])), WIDEST_NAME)
    return [""] + [
        name.ljust(width) + "".join(cell.rjust(NUMBER_WIDTH) for cell in cells)
        for name, *cells in zip([heading, *names], *columns, strict=True)
    ]


def _as_json(
    answer: Result, program: Program, with_vectors: bool, conflict: Conflict | None
) -> str:
    content = {}
    for name, value in vars(answer).items():
        if name in VECTORS and with_vectors:
            content[name] = None if value is None else value.tolist()
        elif name not in (*VECTORS, "history"):
            # JSON has no infinity and no NaN.
            content[name] = None if isinstance(value, float) and not math.isfinite(value) else value
    if with_vectors:
        content |= {"row_names": program.row_names, "column_names": program.column_names}
    if conflict is not None:
        content["conflict"] = as_json(conflict)
    return json.dumps(content)


def _print(text: str) -> None:
    """A name may hold letters that the terminal lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _complain(kind: str, message: object) -> None:
    print(f"mixedpdn: {kind}: {message}", file=sys.stderr)
