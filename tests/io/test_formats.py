"""MPS and LP text: read what has one meaning, refuse the rest by line, and never misread."""

import random
import re
import warnings

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from shop import INF, LP, MPS, SHOP, SPACED, data, edited

from cvxpy_mixedpdn import LinearProgram, read_mps

pytestmark = pytest.mark.filterwarnings("error")

MAX = {"maximize": True}


@pytest.mark.parametrize("text", [MPS, SPACED, LP], ids=["mps", "spaced", "lp"])
@pytest.mark.parametrize(
    "resave",
    [
        str,
        str.lower,
        lambda text: text.replace("\n", "  \r\n\r\n"),
        lambda text: text.replace(" ", "\N{NO-BREAK SPACE}"),
        lambda text: text.replace("-", "\N{MINUS SIGN}"),
        lambda text: re.sub(r"(?<=\S) {3,}", "\t", text),
        lambda text: "Bounds and rows of the shop\n=====\n" + text,
        lambda text: "Minimum cost plan, 2024\n\n" + text,
        lambda text: text.rstrip() + "\x1a",
        lambda text: text + "Sent with thanks\n",
    ],
)
def test_saved_another_way(read, text, resave):
    assert data(read(resave(text))) == SHOP


@pytest.mark.parametrize(
    ("text", "old", "new", "changes"),
    [
        (MPS, "NAME ", "*SENSE:Maximize\nNAME ", MAX),
        (MPS, "NAME ", "OBJSENSE\n  maximise\nNAME ", MAX),
        (MPS, "ROWS", "OBJSENSE\nMAX\nROWS", MAX),
        (MPS, "ROWS", "objsense: Max * profit\nROWS", MAX),
        (MPS, "ROWS", "OBJSENCE\n MAXIMIZE\nROWS", MAX),
        (MPS, "NAME ", "Objective sense = MAX\nNAME ", MAX),
        (MPS, "NAME ", "Maximal use\nOBJNAME COST\nOBJSENSE\n MAX\nNAME ", MAX),
        (MPS, "          SHOP", "\n    the shop", {}),
        (MPS, "RHS\n", "RHS\n# weekly\n  *as of 2024\n", {}),
        (LP, "- 2.25 TABLE", "- - 2 TABLE - 4.25 TABLE", {}),
        (MPS, "COLUMNS", " OBJSENSE MAX\nCOLUMNS", MAX),
        (SPACED, "ENDATA", "OBJSENSE    MAX\nENDATA", MAX),
        (MPS, "ROWS\n", "OBJNAME\n COST\nROWS\n N OTHER\n", {}),
        (MPS, "ROWS\n N  COST", "OBJNAME ALT\nROWS\n N COST\n N ALT", {"c": [0, 0]}),
        (MPS, "RHS\n", "RHS\n RHS COST 7\n", {"offset": -7}),
        (MPS, "CHAIR", "NAME ", {}),
        (MPS, "    TABLE", "RHS", {}),
        (MPS, "TABLE", "OBJSENSE", {}),
        (MPS, "WOOD", "$WOOD", {}),
        (MPS, "    RHS   ", "    *RHS* ", {}),
        (MPS, "    RHS   ", " " * 10, {}),
        (SPACED, "BND", "   ", {}),
        (MPS, "\n ", "\n", {}),
        (MPS, "\n", " $ a remark, 5 words long\n", {}),
        (SPACED, "\n", " $ a remark\n  * and another\n", {}),
        (MPS, "RHS\n", "RHS * limits\n  *limits of the week\n", {}),
        (MPS, "4.5\n", "4.5".ljust(39) + "SHOP0013\n", {}),
        (MPS, "12.5", "1.25D+1", {}),
        (MPS, " 4.5", " 1e30", {"upper": [INF, INF]}),
        (MPS, "RHS\n", " TABLE LABOR 0\nRHS\n", {}),
        (MPS, "BOUNDS", "RANGES\n R LABOR -2\nBOUNDS", {"row_lower": [10.5, 30]}),
        (LP, "Minimize\n", "MAXIMISE ", MAX),
        (LP, "Subject To\n", "s.t. ", {}),
        (LP, "1.5 CHAIR <= 12.5", "CHAIR + 2+0.5CHAIR\n =< 14.5", {}),
        (LP, "1.5 CHAIR <= 12.5", "12.5 >= 1.5 * CHAIR", {}),
        (LP, "1.5 CHAIR <=", "-2 <= 1.5 CHAIR <=", {"row_lower": [-2, 30]}),
        (LP, "2.25 TABLE", "2.25 TABLE + 4", {"offset": 4}),
        (LP, "CHAIR <= 4.5", "-inf <= CHAIR <= 4.5\n TABLE free", {"lower": [-INF, -INF]}),
        (LP, "TABLE", "x[1,2]", {}),
        (LP, "WOOD", "end", {}),
        (LP.replace("WOOD:", ""), "CHAIR", "end", {}),
        (LP.replace("WOOD:", ""), "CHAIR", "gen", {}),
    ],
    ids=lambda value: value if len(value) < 50 and isinstance(value, str) else "",
)
def test_one_meaning(read, text, old, new, changes):
    assert data(read(edited(text, old, new))) == SHOP | changes


@pytest.mark.parametrize(
    ("text", "old", "new", "line", "cause"),
    [
        (MPS, "12.5", "1O.5", 11, '"1O.5" is not a number'),
        (MPS, "-3.5", "-3,5", 7, "without a comma"),
        (MPS, "-3.5", "3_5", 7, "not a number"),
        (MPS, "-3.5", "nan", 7, "not a number"),
        (MPS, "-3.5", "1e999", 7, "not a finite number"),
        (MPS, "4.5", "$4.5", 13, "not a number"),
        (MPS, "4.5", "4.5 * 2", 13, "field"),
        (MPS, "4.5", "1 250", 13, "space in the number"),
        (MPS, "-2.25", "- 2.25", 9, "space in the number"),
        (MPS, "4.5", "", 13, 'missing value after "CHAIR"'),
        (MPS, "1.5\n", "\n", 7, 'missing value after "LABOR"'),
        (MPS, "30", "", 11, 'missing value after "WOOD"'),
        (MPS, "CHAIR     WOOD", "CHAIR     Größe", 8, 'undeclared row: "Größe"'),
        (MPS, "RHS       LABOR", "RHS       labor", 11, "letter case counts"),
        (MPS, "BND       CHAIR", "BND       STOOL", 13, "undeclared column"),
        (MPS, "CHAIR     WOOD", "CHAIR     COST", 8, "duplicate entry"),
        (MPS, "RHS\n", " CHAIR WOOD 1\nRHS\n", 10, "duplicate entry"),
        (MPS, "BOUNDS", " RHS WOOD 30\nBOUNDS", 12, "duplicate RHS"),
        (MPS, "ENDATA", " UP BND CHAIR 5\nENDATA", 14, "duplicate UP bound"),
        (MPS, "COLUMNS", " E WOOD\nCOLUMNS", 6, "duplicate row"),
        (MPS, "BOUNDS", "BOUND", 12, "did you mean BOUNDS"),
        (MPS, "ROWS", "OBJSNSE MAX\nROWS", 2, "did you mean OBJSENSE"),
        (MPS, "ROWS", "OBJSENSE\n MAXX\nROWS", 3, "MAX or MIN"),
        (MPS, "ROWS", "OBJSENSE\n MAX\n MIN\nROWS", 4, "contradicts"),
        (LP, "CHAIR <= 4.5", "1 <= CHAIR >= 4.5", 8, "same way"),
        (MPS, "ROWS", "OBJNAME WOOD\nROWS", 2, "no row of type N"),
        (MPS, "RHS\n", "", 10, "heading missing"),
        (MPS, "BOUNDS", " RNG WOOD 1\nBOUNDS", 12, "heading missing"),
        (MPS, " UP ", " UI ", 13, "relax=True"),
        (MPS, "ENDATA\n", "", 13, "cut off"),
        (LP, "1.5", "1,5", 5, "without a comma"),
        (LP, "1.5 CHAIR", "1O.5", 5, "runs into"),
        (LP, "12.5", "1 250", 5, "end of the line"),
        (LP, " 12.5", "", 5, "missing a value"),
        (LP, "+ 3", "3", 6, 'found "3"'),
        (LP, ">= 30", ">= 30 - TABLE", 6, "end of the line"),
        (LP, "Bounds", "Buonds", 7, "unknown section"),
        (LP, "End", "General\n TABLE\nEnd", 10, "relax=True"),
        (LP, "End\n", "", 8, "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_refusals_give_line_text_and_cause(read, text, old, new, line, cause):
    text = edited(text, old, new)
    with pytest.raises(ValueError, match=f"line {line}: .*{cause}") as refusal:
        read(text)
    assert text.splitlines()[line - 1].strip() in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "taken", "changes"),
    [
        ("4.5", "-1", "lower bound as -inf", {"lower": [-INF, 0], "upper": [-1, INF]}),
        ("ENDATA", " UP B2 TABLE 1\n UP B2 CHAIR 1\nENDATA", "them all", {"upper": [4.5, 1]}),
        ("BOUNDS", " B2 WOOD 1\nBOUNDS", "the first value", {}),
        ("BOUNDS", "BOUNDS\n FR BND CHAIR", "second upper bound", {"lower": [-INF, 0]}),
        ("ROWS", "*SENSE:Minimize\nOBJSENSE MAX\nROWS", "took OBJSENSE", MAX),
        ("RHS\n", "  *CHAIR WOOD 9\nRHS\n", "took it as a comment", {}),
        ("TABLE", "*DESK", "took it as a name", {}),
        ("ENDATA", "ENDATA\nRANGES\n R WOOD 1", "was ignored", {}),
    ],
)
def test_differing_conventions_warn(read, old, new, taken, changes):
    with pytest.warns(UserWarning, match=rf"line \d+: .*{taken}"):
        assert data(read(edited(MPS, old, new))) == SHOP | changes


def generated(seed, spaces=False):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, 12, 2)

    def values(*shape):
        return rng.integers(1, 999, shape) * rng.choice([-1, 1], shape) / 8

    def limits(size):
        low = values(size)
        high = low + rng.choice([0, 2.5, INF], size)
        return np.where(rng.random(size) < 0.3, -INF, low), high

    (row_lower, row_upper), (lower, upper) = limits(m), limits(n)
    row_upper[np.isinf(row_lower)] = 7
    return LinearProgram(
        values(n),
        sp.csc_array(values(m, n) * (rng.random((m, n)) < 0.5) + np.eye(m, n, dtype=int) / 16),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        offset=values(1),
        maximize=seed % 2,
        row_names=[f"r {i}" if spaces else f"r{i}" for i in range(m)],
        column_names=[f"x {j}" if spaces else f"x{j}" for j in range(n)],
    )


def as_mps(program, seed):
    """Fixed format, with the entries in any order and a range stated in any of its ways."""
    rng = random.Random(seed)

    def card(kind, first, second="", value=""):
        return f" {kind:2} {first:8}  {second:8}  {value:>12}"

    rows, rhs, ranges = [card("N", "obj")], [card("", "B", "obj", -program.offset)], []
    for name, low, high in zip(
        program.row_names, program.row_lower, program.row_upper, strict=True
    ):
        ways = [("G", low, high - low), ("L", high, low - high), ("E", low, high - low)]
        ways = [*ways, ("E", high, low - high)] if high - low < INF else ways[:2]
        kind, side, width = rng.choice([way for way in ways if abs(way[1]) < INF])
        rows.append(card(kind, name))
        rhs.append(card("", "B", name, side))
        ranges += [card("", "R", name, width)] if abs(width) < INF else []
    names, A, bounds = program.column_names, program.A.tocoo(), []
    costs = [card("", name, "obj", cost) for name, cost in zip(names, program.c, strict=True)]
    entries = [
        card("", names[j], program.row_names[i], value)
        for i, j, value in zip(A.row, A.col, A.data, strict=True)
    ]
    rng.shuffle(entries)
    for name, low, high in zip(names, program.lower, program.upper, strict=True):
        bounds.append(card("PL", "B", name) if high == INF else card("UP", "B", name, high))
        bounds.append(card("MI", "B", name) if low == -INF else card("LO", "B", name, low))
    sense = ["OBJSENSE", "MAX" if program.maximize else "MIN"]
    lines = [*sense, "ROWS", *rows, "COLUMNS", *costs, *entries, "RHS", *rhs, "RANGES", *ranges]
    return "\n".join([*lines, "BOUNDS", *bounds, "ENDATA"])


def as_lp(program, seed):
    def terms(coefficients):
        pairs = zip(coefficients, program.column_names, strict=True)
        return ("\n" if seed % 3 else " ").join(f"{value:+} {name}" for value, name in pairs)

    rows = zip(
        program.row_names, program.row_lower, program.A.toarray(), program.row_upper, strict=True
    )
    bounds = zip(program.lower, program.column_names, program.upper, strict=True)
    lines = ["max" if program.maximize else "min", f"{terms(program.c)} {program.offset:+}", "st"]
    lines += [f"{name}: {low} <= {terms(row)} <= {high}" for name, low, row, high in rows]
    return "\n".join([*lines, "bounds", *(f"{a} <= {x} <= {b}" for a, x, b in bounds), "end"])


@pytest.mark.parametrize(("write", "spaces"), [(as_mps, False), (as_mps, True), (as_lp, False)])
def test_round_trips(read, write, spaces):
    for seed in range(60):
        program = generated(seed, spaces)
        again = read(write(program, seed))
        assert data(again) == data(program)
        assert (again.row_names, again.column_names) == (program.row_names, program.column_names)


def test_lines_across_blocks(read):
    """Long enough for lines, line ends and letters to be cut by the size of a read."""
    lines = [f" é{j} COST {j}" for j in range(30_000)]
    text = "\r\n".join(["ROWS", " N COST", "COLUMNS", *lines, "ENDATA"])
    assert np.array_equal(read(text).c, np.arange(30_000))
    with pytest.raises(ValueError, match="line 30003: "):
        read(text.replace("COST 29999", "COST x"))


@pytest.mark.parametrize("text", [MPS, SPACED, LP, as_mps(generated(3), 3), as_lp(generated(3), 3)])
def test_damaged_text_gives_a_program_or_a_line(read, text):
    rng = random.Random(0)
    scraps = [*text.split(), *" \n\t*$,.-+:<=[\\\0é", "", "", "inf", "1e400", "'MARKER'", "OBJNAME"]
    for _ in range(300):
        pieces = re.findall(r"\s|\S+", text) if rng.random() < 0.5 else list(text)
        for _ in range(rng.randint(1, 4)):
            k = rng.randrange(len(pieces))
            pieces[k : k + rng.choice([0, 1, 1, 5])] = [rng.choice(scraps)]
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                program = read("".join(pieces))
        except ValueError as error:
            assert re.search(r"line \d+: ", str(error)), "".join(pieces)
        else:
            assert program.A.shape == (len(program.row_names), len(program.column_names))


@pytest.mark.parametrize("name", ["afiro", "boeing1", "e226", "forplan", "pilot4", "seba"])
def test_public_files_as_highspy_reads_them(lp_dir, name):
    path, highs = lp_dir / "netlib" / f"{name}.mps.gz", highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    lp = highs.getLp()
    stored = (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)
    expected = LinearProgram(
        lp.col_cost_,
        sp.csc_array(stored, (lp.num_row_, lp.num_col_)),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        offset=lp.offset_,
    )
    assert data(read_mps(path)) == data(expected)
