"""read_mps and the command line."""

import bz2
import gzip
import json
import subprocess
import sys

import pytest

from cvxpy_mixedpdn import read_mps, solve
from cvxpy_mixedpdn.io.cli import main

# Maximize 3 x + 2 y + 10 with 2 <= x + y <= 4 and x <= 3: the optimum is (3, 1).
FREE = """NAME bakery
OBJSENSE
    MAX
ROWS
 N profit
 G ovens
COLUMNS
 crème profit 3 ovens 1
 bread profit 2 ovens 1
RHS
 rhs ovens 2 profit -10
RANGES
 range ovens 2
BOUNDS
 UP bound crème 3
ENDATA
"""
FIXED = """NAME          FIXED
ROWS
 N  COST
 G  ROW ONE
COLUMNS
    CAFÉ X    COST               2.0   ROW ONE            1.0
RHS
    RHS       ROW ONE           10.5
ENDATA
"""
INTEGER = FREE.replace(" bread", " m 'MARKER' 'INTORG'\n bread").replace(
    "RHS\n", " m 'MARKER' 'INTEND'\nRHS\n"
)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def saved(tmp_path):
    def save(content, name="model.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


@pytest.mark.filterwarnings("ignore:.*fixed format")
@pytest.mark.parametrize("text", [FREE, FIXED], ids=["free", "fixed"])
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, text, encoding, line_end):
    path = saved(text.replace("\n", line_end).encode(encoding))
    assert solve(read_mps(path)).objective == pytest.approx(21)


def test_two_spellings_of_an_accent_are_one_name(saved):
    text = FREE.replace("è", "e\N{COMBINING GRAVE ACCENT}", 1)
    assert solve(read_mps(saved(text))).x == pytest.approx([3, 1])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_packed_under_any_name(saved, pack):
    assert solve(read_mps(saved(pack(FREE.encode()), "model.lp"))).x == pytest.approx([3, 1])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (FREE[:-30], "cut off"),
        (gzip.compress(FREE.encode())[:-20], "cut off"),
        (bz2.compress(FREE.encode())[:-20], "cut off"),
        (FREE.encode("utf-16")[:-21], "cut off"),
        ("a,b\n1,2\n", "not an MPS file"),
        (FREE.replace("crème 3", "crème 2,5"), "line 15: write 2,5 without a comma"),
        (FREE.replace(" UP ", " XX "), "not valid MPS"),
        (INTEGER, "--relax"),
        (FREE.replace("ENDATA", "QUADOBJ\n bread bread -1\nENDATA"), "quadratic"),
        (gzip.compress(FREE.encode() + b" " * 10**6), "more than the limit of 5,000 bytes"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_bad_files_get_one_line(saved, content, cause, capsys):
    assert main([saved(content), "--max-bytes", "5000"]) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and cause in err


def test_missing_file(tmp_path, capsys):
    assert main([str(tmp_path / "absent.mps")]) == 2
    assert "absent.mps: No such file" in capsys.readouterr().err


def test_relaxation(saved):
    assert solve(read_mps(saved(INTEGER), relax=True)).objective == pytest.approx(21)


def test_the_readers_warnings_reach_the_user(saved):
    with pytest.warns(UserWarning, match="typo"):
        read_mps(saved(FREE.replace(" rhs ovens 2", " rhs ovens 2\n rhs typo 2\n rhs")))


@pytest.mark.parametrize(
    ("text", "flags", "status", "code"),
    [
        (FREE, [], "optimal", 0),
        (FREE.replace("UP bound crème 3", "LO bound bread 5"), [], "infeasible", 3),
        (FREE.replace(" range ovens 2\n", ""), [], "unbounded", 4),
        (FREE, ["--no-presolve", "--max-iter", "1"], "user_limit", 5),
    ],
    ids=["optimal", "infeasible", "unbounded", "limit"],
)
def test_exit_codes(saved, text, flags, status, code, capsys):
    assert main([saved(text), *flags]) == code
    assert capsys.readouterr().out.startswith(f"status: {status}\nobjective: ")


def test_module_prints_only_json(saved):
    command = [sys.executable, "-m", "cvxpy_mixedpdn", saved(FREE), "--json", "--solution"]
    answer = json.loads(subprocess.check_output([*command, "--verbose", "--crossover"]))
    assert (answer["status"], answer["x"]) == ("optimal", pytest.approx([3, 1]))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("coin-exmip1", 123 / 38),
        ("cuopt-good-fixed-mps-2", 0),
        ("cuopt-good-max", 17),
        ("highs-blending", -3200),
        ("highs-test", -4.75),
        ("lpsharp-test2", 123 / 38),
    ],
)
def test_public_samples(lp_dir, name, value):
    program = read_mps(lp_dir / "mps" / f"{name}.mps.gz", relax=True)
    assert solve(program).objective == pytest.approx(value, rel=1e-7, abs=1e-7)
