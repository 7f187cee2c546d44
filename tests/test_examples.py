"""The examples, the notebooks and the manual's code all run."""

import json
import re
import runpy
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import scipy.io
import scipy.sparse as sp

from cvxpy_mixedpdn import LinearProgram, plot_convergence, solve

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
BENCHMARKS = EXAMPLES / "benchmarks"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
RETURNS = """
import numpy as np, pandas as pd
values = np.random.default_rng(0).normal(0.001, 0.01, (400, 5))
returns = pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=400), list("ABCDE"))
volumes = 0 * returns + 1e8
"""
TOTAL = "print(np.asarray([*weights.values()] if isinstance(weights, dict) else weights).sum())"
FORKS = pytest.mark.skipif(sys.platform == "win32", reason="the benchmark forks")
SOLVE_EVERY_MODEL = """
import cases, timing
groups = *cases.DENSE.values(), *cases.SPARSE.values(), cases.RESOLVES, cases.GROWTH[0]
for case in (case.scaled(0.005) for group in groups for case in group):
    answers = {}
    for solver in "MIXEDPDN", "CLARABEL":
        problem = case.build()
        answers[solver] = {"value": problem.solve(solver=solver), "status": problem.status}
    assert len(timing.right(answers)) == 2, (case.key, answers)
"""
# Invented answers: ECOS is the quickest but wrong, SCS is stopped, the others take twice our time.
REPORT_WITHOUT_SOLVING = """
import report, timing
def run(job, limit):
    solver = job.args[1]
    call = 1 if solver == "MIXEDPDN" else 0.1 if solver == "ECOS" else 2
    answer = {"value": 1 + (solver == "ECOS"), "call": call, "solver": call, "megabytes": 1}
    return answer | {"status": "stopped" if solver == "SCS" else "optimal", "limit": limit}
timing.run = run
report.main()
"""


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def in_benchmarks(code):
    return f"import sys; sys.path.insert(0, {str(BENCHMARKS)!r})\n{code}"


def output_of(script, *arguments):
    command = [sys.executable, str(EXAMPLES / script), *arguments]
    return subprocess.check_output(command, text=True, timeout=300)


def test_quickstart():
    assert "optimal: cost 6.8000" in output_of("quickstart.py")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_manual(page):
    """A comment after a print holds what it prints, or else a block of text does."""
    text, printed = page.read_text(), []
    code = "\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL))
    exec(code, {"print": lambda *values: printed.append(" ".join(map(str, values)))})
    printed = [output for output in printed if f"```text\n{output}\n```" not in text]
    assert printed == re.findall(r"^\s*print\(.*\)  # (.*)$", code, re.MULTILINE)
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / (link or page.name)
        assert target.exists(), link
        assert not anchor or anchor in anchors_of(target), f"{link}#{anchor}"


@pytest.mark.parametrize("library", ["pypfopt", "skfolio", "riskfolio", "cvxportfolio"])
def test_portfolio_recipe(library):
    """In a process of its own, because the order of the imports matters."""
    if find_spec(library) is None:
        pytest.skip(f"{library} is not installed")
    blocks = re.findall(r"```py\n(.*?)```", (ROOT / "docs/switching.md").read_text(), re.DOTALL)
    (recipe,) = (block for block in blocks if f" {library}" in block)
    code = RETURNS + recipe + TOTAL
    output = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=300)
    assert float(output) == pytest.approx(1)


def test_plot_has_no_empty_panel():
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot

    figure = plot_convergence(solve(LinearProgram([2, 3], [[1, 2], [3, 1]], row_lower=[4, 6])))
    (errors,) = figure.axes
    assert errors.get_title().endswith("all factored") and errors.get_xlabel() == "iteration"
    pyplot.close(figure)


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path):
    nbclient = pytest.importorskip("nbclient")
    assert not re.search(r"/(home|tmp|Users)/\w+/|site-packages", path.read_text())
    if "from sklearn" in path.read_text():
        pytest.importorskip("sklearn")
    notebook = pytest.importorskip("nbformat").read(path, 4)
    inline = ["--matplotlib=inline"]
    nbclient.NotebookClient(notebook, timeout=300, extra_arguments=inline).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize(("package", "flags"), [("distributed", []), ("joblib", ["--joblib"])])
def test_sweep_in_worker_processes(package, flags):
    pytest.importorskip(package)
    dispatch = runpy.run_path(EXAMPLES / "scenario_sweep.py")["dispatch"]
    lines = output_of("scenario_sweep.py", "--scenarios", "3", *flags).splitlines()
    expected = [dispatch(seed).solve(solver="SCIPY") for seed in range(3)]
    assert [float(line.split()[-1]) for line in lines] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["czprob", "d2q06c", "d6cube", "stocfor2", "scsd8"])
def test_table_1(lp_dir, name):
    table = runpy.run_path(EXAMPLES / "table1.py")
    direct, mixed, optimum = table["measure"](lp_dir / "netlib", name, repeats=1)
    for result, papers_iterations in zip((direct, mixed), table["PAPER"][name], strict=False):
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=1e-4)
        assert result.iterations <= 1.15 * papers_iterations
    assert mixed.factorizations <= mixed.iterations / 2 + 2


@FORKS
def test_benchmark_models_agree_with_clarabel():
    subprocess.run([sys.executable, "-c", in_benchmarks(SOLVE_EVERY_MODEL)], check=True)


@FORKS
def test_report_fills_the_page_and_keeps_its_prose(tmp_path):
    pytest.importorskip("matplotlib")
    places = "--out", tmp_path, "--results", tmp_path / "saved.json"
    subprocess.run(
        [sys.executable, "-c", in_benchmarks(REPORT_WITHOUT_SOLVING), *places], check=True
    )
    old, new = ((folder / "performance.md").read_text() for folder in (ROOT / "docs", tmp_path))
    marked = re.compile(r"<!-- (\w+) -->(.*?)<!-- end \1 -->", re.DOTALL)
    assert marked.sub("", new) == marked.sub("", old)
    texts = dict(marked.findall(new))
    assert all(text.strip() for name, text in texts.items() if name != "files")
    assert set(re.findall(r"\*\*(.*?)\*\*", texts["headline"] + texts["dense"])) == {"2.0"}
    assert sorted(re.findall(r"\((\w+\.png)\)", new)) == sorted(
        p.name for p in tmp_path.glob("*.png")
    )


@FORKS
def test_report_measures_resumes_and_measures_ours_again(tmp_path):
    pytest.importorskip("matplotlib")
    (tmp_path / "quadratic").mkdir()
    stored = {"P": sp.eye(2), "q": [1, -1], "r": 3, "A": sp.eye(2), "l": [0, -1e20], "u": [1, 1e20]}
    scipy.io.savemat(tmp_path / "quadratic/box.mat", stored)
    (tmp_path / "expected.tsv").write_text("name\texpected\nbox\t2.5\n")
    saved, runs = tmp_path / "saved.json", []
    places = "--files", tmp_path, "--out", tmp_path, "--results", saved
    for again in [], ["--again", "ours"]:
        output = output_of("benchmarks/report.py", "files", *places, *again)
        runs.append(json.loads(saved.read_text())["files"]["box.mat"])
    assert "box: MIXEDPDN: optimal" in output and "1 of 1 right" in output
    assert runs[0]["Clarabel"] == runs[1]["Clarabel"]


@FORKS
def test_scikit_learn_fits_the_same_models(tmp_path):
    pytest.importorskip("matplotlib"), pytest.importorskip("sklearn")
    places = "--out", tmp_path, "--results", tmp_path / "saved.json"
    output_of("benchmarks/report.py", "scikit", "--size", "0.02", *places)
    page = (tmp_path / "performance.md").read_text()
    rows = page[page.index("<!-- scikit") : page.index("<!-- end scikit")]
    assert rows.count("| **") == 6


def test_quantile_regression_on_dask(tmp_path):
    pytest.importorskip("distributed"), pytest.importorskip("pyarrow")
    script = "quantile_regression_on_dask.py"
    runpy.run_path(EXAMPLES / script)["write_made_up_files"](tmp_path)
    lines = output_of(script, str(tmp_path), "--quantile", "0.9").splitlines()
    fit = {name: float(value) for name, value in map(str.split, lines)}
    homes = pytest.importorskip("pandas").read_parquet(tmp_path)
    predicted = fit["intercept"] + fit["area"] * homes.area + fit["age"] * homes.age
    assert (homes.price < predicted).mean() == pytest.approx(0.9, abs=1e-3)
