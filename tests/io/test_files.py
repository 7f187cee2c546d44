"""read_mps and the command line."""

import bz2
import gzip
import io
import json
import lzma
import subprocess
import sys
import tarfile
import zipfile
from functools import partial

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


@pytest.mark.parametrize("text", [FREE, FIXED], ids=["free", "fixed"])
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, text, encoding, line_end):
    path = saved(text.replace("\n", line_end).encode(encoding))
    assert solve(read_mps(path)).objective == pytest.approx(21)


def test_two_spellings_of_an_accent_are_one_name(saved):
    text = FREE.replace("è", "e\N{COMBINING GRAVE ACCENT}", 1)
    assert solve(read_mps(saved(text))).x == pytest.approx([3, 1])


def zipped(content, method=zipfile.ZIP_DEFLATED, others=("README.txt", "__MACOSX/._m.mps")):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name in others:
            archive.writestr(name, "notes")
        archive.writestr("models/m.mps", content)
    return packed.getvalue()


def tarred(content):
    packed, member = io.BytesIO(), tarfile.TarInfo("m.mps")
    member.size = len(content)
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


PACKINGS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    zipped,
    partial(zipped, method=zipfile.ZIP_BZIP2),
    partial(zipped, method=zipfile.ZIP_LZMA),
    tarred,
    lambda content: zipped(gzip.compress(content)),
]


@pytest.mark.parametrize("pack", PACKINGS)
@pytest.mark.parametrize("start", [FREE, "ROWS\n?\n", "min x\nst\nend\n"])
def test_the_limit_holds_for_every_packing(saved, pack, start):
    with pytest.raises(ValueError, match="more than the limit of 100,000 bytes"):
        read_mps(saved(pack(start.encode() + b"\n" * 200_000)), max_bytes=100_000)


@pytest.mark.parametrize("pack", PACKINGS)
def test_damaged_packing_is_refused_or_harmless(saved, pack):
    packed = pack(FREE.encode())
    for k in range(0, len(packed), 5):
        for damaged in (packed[:k], packed[:k] + bytes([packed[k] ^ 0x55]) + packed[k + 1 :]):
            try:
                program = read_mps(saved(damaged))
            except ValueError:
                continue
            assert list(program.c) == [3, 2] and list(program.row_upper) == [4]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [({"relax": "no"}, "True or False"), ({"max_bytes": "1"}, "number"), ({"max_bytes": -1}, "1")],
)
def test_bad_arguments(saved, arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        read_mps(saved(FREE), **arguments)


@pytest.mark.parametrize("pack", PACKINGS)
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
        (zipped(FREE, others=["other.lp"]), "must hold one model"),
        (b"\x28\xb5\x2f\xfd...", "packed with zstd"),
        ("a,b\n1,2\n", "not an MPS file"),
        (FREE.replace("crème 3", "crème 2,5"), "line 15: write 2,5 without a comma"),
        (FREE.replace(" UP ", " XX "), 'line 15: unknown bound type "XX"'),
        (INTEGER, "--relax"),
        (FREE.replace("ENDATA", "QCMATRIX cost\n bread bread -1\nENDATA"), "quadratic"),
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
    with pytest.warns(UserWarning, match="took its upper bound as 1"):
        assert solve(read_mps(saved(INTEGER), relax=True)).objective == pytest.approx(21)


def test_the_readers_warnings_reach_the_user(saved, capsys):
    assert main([saved(FREE.replace("ENDATA", " UP other bread 9\nENDATA"))]) == 0
    out, err = capsys.readouterr()
    assert "objective: 21" in out and "warning" in err and "line 16: BOUNDS has several" in err


def test_solution_by_name(saved, capsys):
    assert main([saved(FREE), "--solution", "--crossover"]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["x:", "3", "1"] in lines and ["crème", "3", "1"] in lines and ["ovens", "2"] in lines


def test_crossed_bounds_by_name(saved, capsys):
    assert main([saved(FREE.replace("ENDATA", " LO bound crème 5\nENDATA"))]) == 3
    assert "variable crème must lie between 5 and 3" in capsys.readouterr().out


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
    assert (answer["row_names"], answer["column_names"]) == (["ovens"], ["crème", "bread"])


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
