"""`find_conflict`: each answer is checked with SciPy's HiGHS."""

import json
import pickle
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, milp

from cvxpy_mixedpdn import LinearProgram, conflict, read_mps, solve
from cvxpy_mixedpdn.conflict import as_json, find_conflict
from cvxpy_mixedpdn.io.cli import main
from cvxpy_mixedpdn.runtime.runtime import Runtime, TimeLimitReached

pytestmark = pytest.mark.filterwarnings("ignore:The problem has an expression with dimension")


def can_hold(entries):
    rules = []
    for entry in entries:
        whole = entry.constraint.expr
        part = whole if entry.index is None else whole[entry.index]
        assert part.size == 1
        kinds = {"Equality": part == 0, "Zero": part == 0, "NonNeg": part >= 0}
        rules.append(kinds.get(type(entry.constraint).__name__, part <= 0))
    problem = cp.Problem(cp.Minimize(0), rules)
    data = problem.get_problem_data("CLARABEL", ignore_dpp=True)[0] if problem.variables() else None
    if data is None:
        return all(rule.value() for rule in rules)
    lower = np.where(np.arange(len(data["b"])) < data["dims"].zero, data["b"], -np.inf)
    return feasible(data["A"], lower, data["b"], -np.inf, np.inf)


def feasible(A, row_lower, row_upper, lower, upper):
    rows = LinearConstraint(sp.csr_matrix(A.toarray()), row_lower, row_upper)
    status = milp(np.zeros(A.shape[1]), constraints=rows, bounds=(lower, upper)).status
    assert status in (0, 2)
    return status == 0


def program_can_hold(program, entries):
    rows, n = [entry.index for entry in entries if entry.kind == "row"], len(program.c)
    bounds = {"lower": np.full(n, -np.inf), "upper": np.full(n, np.inf)}
    for entry in entries:
        if entry.kind != "row":
            bounds[entry.kind][entry.index] = getattr(program, entry.kind)[entry.index]
    A = sp.csr_array(program.A)[rows]
    return feasible(A, program.row_lower[rows], program.row_upper[rows], *bounds.values())


def checked(problem):
    found = find_conflict(problem)
    if isinstance(problem, LinearProgram):
        holds = lambda entries: program_can_hold(problem, entries)  # noqa: E731
    else:
        holds = can_hold
    assert found.proved and found.minimal and not holds(found)
    assert all(holds(found[:k] + found[k + 1 :]) for k in range(len(found)))
    return found


def infeasible(*rules):
    return cp.Problem(cp.Minimize(0), list(rules))


def places(found, problem):
    position = {id(rule): k for k, rule in enumerate(problem.constraints)}
    return [(position[id(entry.constraint)], entry.index) for entry in found]


def transport(supplies, demands, seed=0):
    rng = np.random.default_rng(seed)
    ship = cp.Variable((supplies, demands), nonneg=True, name="ship")
    supply, demand = rng.uniform(1, 2, supplies), rng.uniform(1, 2, demands)
    demand *= (supply.sum() + 0.5) / demand.sum()
    return infeasible(cp.sum(ship, axis=1) <= supply, cp.sum(ship, axis=0) >= demand)


def inventory(periods):
    made, stock = cp.Variable(periods, nonneg=True), cp.Variable(periods + 1, nonneg=True)
    demand = np.full(periods, 1 + 0.5 / periods)
    return infeasible(stock[1:] == stock[:-1] + made - demand, made <= 1, stock[0] <= 0.4999)


@pytest.fixture
def solves(monkeypatch):
    calls = []
    monkeypatch.setattr(conflict, "solve", lambda *a, **k: calls.append(1) or solve(*a, **k))
    return calls


def test_entries_hold_the_users_own_constraints():
    make = cp.Variable(3, nonneg=True, name="make")
    problem = infeasible(np.array([2, 1, 4]) @ make <= 100, make[2] <= 7, make[:2] >= [40, 30])
    found = checked(problem)
    assert isinstance(found, list) and places(found, problem) == [(0, None), (2, 0), (2, 1)]


def test_a_feasible_problem_has_no_conflict():
    x = cp.Variable(2)
    for problem in (cp.Problem(cp.Minimize(x[0]), [x <= 1]), infeasible(), LinearProgram([-1])):
        found = find_conflict(problem)
        assert found == [] and not found.proved and "No conflict" in str(found)


def test_the_problem_is_left_as_it_was():
    x, floor = cp.Variable(2, nonneg=True), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= floor, cp.sum(x) <= 3])
    problem.solve(solver="MIXEDPDN")

    def state():
        duals = [np.ravel(rule.dual_value).tolist() for rule in problem.constraints]
        return problem.status, problem.value, x.value.tolist(), duals, problem.solver_stats

    before, floor.value = state(), 2.0
    assert places(find_conflict(problem), problem) == [(0, 0), (0, 1), (1, None)]
    assert state() == before and floor.value == 2


def test_the_objective_is_ignored():
    x, weight = cp.Variable(2), cp.Parameter(nonneg=True)
    for goal in (weight * cp.sum_squares(x), -cp.log(x[0]), -cp.norm(x)):
        problem = cp.Problem(cp.Minimize(goal), [x[0] >= 1, x[1] >= 0, x[0] <= 0])
        assert places(find_conflict(problem), problem) == [(0, None), (2, None)]


def shapes():
    x, X, p = cp.Variable(4), cp.Variable((2, 3)), cp.Parameter(value=2.0)
    S, D = cp.Variable((3, 3), symmetric=True), cp.Variable((3, 3), diag=True)
    corner, T, twice = np.eye(2, 3, 2), cp.Variable((2, 3, 2)), x[0] >= 1
    yield [cp.abs(x) <= 1, x[2] >= 2], [(0, 2), (1, None)]
    yield [cp.norm1(x) <= 1, x >= [0, 0.6, -1, 0.6]], [(0, None), (1, 1), (1, 3)]
    yield [cp.max(X, axis=0) <= 0.5, corner <= X], [(0, 2), (1, (0, 2))]
    yield [cp.min(x) >= 1, cp.pos(cp.abs(x - 3) - 9) <= 0, x[:1] == 0], [(0, None), (2, 0)]
    yield [X.T == corner.T, cp.sum_largest(X, 2) <= 5, X[0, 2] <= 0], [(0, (2, 0)), (2, None)]
    yield [S[0, 1] >= 1, S[1, 0] <= 0], [(0, None), (1, None)]
    yield [np.eye(3, 3, -2) <= D], [(0, (2, 0))]
    yield [T <= 1, T[1, 2, 0] >= p * p], [(0, (1, 2, 0)), (1, None)]
    yield [x >= 0, p <= 1], [(1, None)]
    yield [True, False], [(1, None)]
    yield [x <= [1, np.inf, -np.inf, 1]], [(0, 2)]
    yield [cp.NonNeg(x - [0, 1, 0, 0]), cp.Zero(x[1])], [(0, 1), (1, None)]
    yield [x[0] <= 0, twice, twice], [(0, None), (2, None)]
    yield [cp.cumsum(x) <= 1, x[0] + x[1] >= 2], [(0, 1), (1, None)]


@pytest.mark.parametrize("number", range(len(list(shapes()))))
def test_entries_name_the_element(number):
    rules, expected = list(shapes())[number]
    problem = infeasible(*rules)
    found = find_conflict(problem)
    assert places(found, problem) == expected
    assert all(f"constraints[{k}]" in str(found) for k, _ in expected[:1])


def test_only_the_bounds_involved_are_mentioned():
    x = cp.Variable((2, 2), bounds=[-1, np.array([[1, 2], [3, 4]])], name="x")
    y, z = cp.Variable(20, nonpos=True, name="y"), cp.Variable(nonneg=True, name="z")
    text = str(checked(infeasible(x[1, 0] - x[0, 1] + cp.sum(y) >= 5, z + x[0, 0] <= 9)))
    bounds = text.split("declared bounds:")[1].split("\n  ")[1:]
    assert sorted(bounds) == ["x[0, 1] >= -1", "x[1, 0] <= 3", "y <= 0, all 20 elements"]
    assert "bounds" not in str(checked(infeasible(x[0, 0] >= 0.5, x[0, 0] <= 0)))


def test_constraints_within_an_indicator_are_found():
    x = cp.Variable()
    inner, outer = x >= 1, x <= 0
    found = find_conflict(cp.Problem(cp.Minimize(cp.transforms.indicator([inner])), [outer]))
    assert [id(entry.constraint) for entry in found] == [id(outer), id(inner)]


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 9))
    x = cp.Variable(n, **[{}, {"nonneg": True}, {"bounds": [-1, 2]}][seed % 3])
    X = cp.Variable((n, 2), nonneg=bool(seed % 2))

    def matrix(m):
        return rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 0.5)

    rules = [
        matrix(n) @ x <= rng.integers(-4, 4, n),
        cp.abs(matrix(3) @ x - rng.integers(-5, 5, 3)) <= 2,
        cp.norm1(x - X[:, 0]) <= 1,
        cp.max(X, axis=1) <= rng.integers(0, 3, n),
        matrix(2) @ X == rng.integers(-3, 3, (2, 2)),
        cp.sum(x) >= 2 * n + 1,
    ]
    return infeasible(*rules)


@pytest.mark.parametrize("seed", range(12))
def test_random_problems(seed):
    checked(random_problem(seed))


def random_program(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(8, 30), rng.integers(3, 15)
    A = (
        rng.integers(-3, 4, (m, n))
        * (rng.random((m, n)) < 0.4)
        * 10.0 ** rng.integers(-1, 3, (m, 1))
    )
    A = np.vstack([A, A[0] + A[1], -A[2]])
    middle = A @ rng.random(n) + rng.integers(-1, 2, m + 2) * abs(A).max(axis=1)
    return LinearProgram(
        np.zeros(n),
        A,
        row_lower=middle - rng.choice([0, 1, np.inf], m + 2),
        row_upper=middle + rng.choice([0, 1, np.inf], m + 2),
        lower=rng.choice([0, 0, -np.inf], n),
        upper=rng.choice([0, 1, np.inf], n),
    )


@pytest.mark.parametrize("seed", range(20))
def test_random_programs(seed):
    program = random_program(seed)
    if solve(program).status == "infeasible":
        checked(program)
    else:
        assert find_conflict(program) == []


@pytest.mark.parametrize("name", ["bgdbg1", "box1", "ex73a", "forest6", "galenet", "mondou2"])
def test_public_programs(name, lp_dir):
    checked(read_mps(lp_dir / "infeasible" / f"{name}.mps.gz"))


def test_a_program_gives_rows_and_bounds_by_name():
    names = {"row_names": ["spare", "order"], "column_names": ["tea", "rum"]}
    program = LinearProgram([1, 1], [[1, 0], [1, -2]], row_lower=[-9, 5], upper=[4, 1], **names)
    before = pickle.dumps(program)
    found = checked(program)
    assert pickle.dumps(program) == before
    assert json.loads(json.dumps(as_json(found)))["entries"] == [
        {"kind": "row", "name": "order", "index": 1},
        {"kind": "upper", "name": "tea", "index": 0},
        {"kind": "lower", "name": "rum", "index": 1},
    ]
    assert all(part in str(found) for part in ("order: tea - 2 rum >= 5", "tea <= 4", "rum >= 0"))
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize(
    ("limits", "expected"),
    [
        ({"row_upper": 9, "lower": [0, 2], "upper": 1}, [("lower", 1), ("upper", 1)]),
        ({"row_upper": 9, "lower": [np.inf, 0]}, [("lower", 0)]),
        ({"row_lower": [0, 2], "row_upper": 1}, [("row", 1)]),
        ({"row_lower": [1, 0]}, [("row", 0)]),
    ],
)
def test_limits_that_fail_by_themselves(limits, expected):
    found = find_conflict(LinearProgram([1, 1], [[0, 0], [1, 1]], **limits))
    assert [(entry.kind, entry.index) for entry in found] == expected


def test_a_large_conflict_takes_few_solves_and_few_lines(solves):
    for problem, size in ((transport(30, 40), 70), (inventory(200), 401)):
        solves.clear()
        found = find_conflict(problem)
        assert len(found) == size and found.minimal
        assert len(solves) < 15 and len(str(found).splitlines()) < 10


def test_one_of_very_many_conflicts_takes_few_solves(solves):
    x = cp.Variable(2000, nonneg=True)
    assert len(find_conflict(infeasible(x >= 1, cp.sum(x) <= 49.5))) == 51
    assert len(solves) < 80


@pytest.mark.parametrize("allowed", [1, 2, 3, 5])
def test_a_time_limit_leaves_an_infeasible_set(allowed, solves, monkeypatch):
    class Clock(Runtime):
        def check_clock(self):
            if len(solves) >= allowed:
                raise TimeLimitReached

    monkeypatch.setattr(conflict, "Runtime", Clock)
    program = random_program(0)
    found = find_conflict(program, time_limit=60)
    assert found.proved and not found.minimal and "may not be minimal" in str(found)
    assert not program_can_hold(program, found)


def test_no_time_at_all_proves_nothing():
    found = find_conflict(transport(2, 3), time_limit=0)
    assert len(found) == 5 and not found.proved and not found.minimal
    assert "may not be minimal" in str(found) and "Undecided" in str(found)


def test_bad_input_is_refused_with_its_cause():
    x, k, z = cp.Variable(2), cp.Variable(integer=True), cp.Variable(complex=True)
    for problem, error, cause in [
        ([x >= 0], TypeError, "not list"),
        (infeasible(x >= 1, cp.diag(x) >> 0), cp.SolverError, r"constraints\[1\].*PSD"),
        (infeasible(cp.log(x) >= 1, cp.lambda_max(cp.diag(x)) <= 1), cp.SolverError, r"s\[1\]"),
        (infeasible(cp.RelEntrConeQuad(x, x, x, 2, 2)), cp.SolverError, r"constraints\[0\]"),
        (infeasible(cp.abs(x) >= 1), cp.error.DCPError, r"constraints\[0\]"),
        (infeasible(2 * k == 1), cp.SolverError, "integer"),
        (infeasible(z == 1j), ValueError, "complex"),
        (infeasible(x >= cp.Parameter(name="need")), cp.error.ParameterError, "need|[Pp]arameter"),
        (infeasible(x <= np.array([np.nan, 1])), ValueError, "NaN"),
    ]:
        with pytest.raises(error, match=cause):
            find_conflict(problem)
    with pytest.raises(ValueError, match="time_limit"):
        find_conflict(infeasible(), time_limit=-1)


def test_declared_bounds_that_cross_are_not_called_feasible():
    try:
        debt = cp.Variable(bounds=[-2, -1], nonneg=True, name="debt")
    except ValueError:
        pytest.skip("this CVXPY refuses such a variable")
    with pytest.raises(ValueError, match="debt >= 0 and debt <= -1"):
        find_conflict(infeasible(debt <= 5))


def test_the_command_names_the_conflict(tmp_path, capsys):
    path = tmp_path / "plan.lp"
    path.write_text(
        "min\n x + y\nst\n need: x + y >= 5\n spare: x - y <= 9\nbounds\n x <= 1\n y <= 2\nend"
    )
    assert main([str(path), "--conflict"]) == 3
    text = capsys.readouterr().out
    assert "need" in text and "spare" not in text
    main([str(path), "--conflict", "--json"])
    entries = json.loads(capsys.readouterr().out)["conflict"]["entries"]
    assert {(e["kind"], e["name"]) for e in entries} == {
        ("row", "need"),
        ("upper", "x"),
        ("upper", "y"),
    }


def test_the_manuals_example_prints_what_it_shows(capsys):
    page = (Path(__file__).parents[2] / "docs" / "infeasible.md").read_text()
    code, shown = (page.split(f"```{kind}\n")[1].split("```")[0] for kind in ("python", "text"))
    exec(code, {})
    assert capsys.readouterr().out == shown
