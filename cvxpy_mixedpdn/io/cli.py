"""The command line: solve an MPS file."""

import argparse
import json
import math
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import fields
from typing import Any

from .. import result
from ..options import CHOICES, DEFAULTS, LEAST_INTEGER, Options
from ..result import Result
from ..solver import solve
from .mps import MAX_BYTES, read_mps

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
    print(
        _as_json(answer, given["solution"])
        if given["json"]
        else _as_text(answer, given["solution"])
    )
    return EXIT_CODES[answer.status]


def _parser() -> argparse.ArgumentParser:
    codes = {code: status for status, code in EXIT_CODES.items()} | {BAD_INPUT: "bad input"}
    parser = argparse.ArgumentParser(
        prog="mixedpdn",
        description="Solve a linear program from an MPS file (free or fixed; plain, gz or bz2).",
        epilog="exit codes: " + ", ".join(f"{code} {codes[code]}" for code in sorted(codes)),
    )
    parser.add_argument("file")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--solution", action="store_true", help="also print x, y, z and the ray")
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


def _as_text(answer: Result, with_vectors: bool) -> str:
    lines = [f"status: {answer.status}", f"objective: {answer.objective:.10g}"]
    if answer.status != result.OPTIMAL:
        lines.append(f"reason: {answer.message}")
    for name in VECTORS if with_vectors else ():
        if (vector := getattr(answer, name)) is not None:
            lines.append(f"{name}: " + " ".join(f"{value:.10g}" for value in vector))
    return "\n".join(lines)


def _as_json(answer: Result, with_vectors: bool) -> str:
    content = {}
    for name, value in vars(answer).items():
        if name in VECTORS and with_vectors:
            content[name] = None if value is None else value.tolist()
        elif name not in (*VECTORS, "history"):
            # JSON has no infinity and no NaN.
            content[name] = None if isinstance(value, float) and not math.isfinite(value) else value
    return json.dumps(content)


def _complain(kind: str, message: object) -> None:
    print(f"mixedpdn: {kind}: {message}", file=sys.stderr)
