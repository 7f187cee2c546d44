"""Measure the solver beside its peers, and write the tables and pictures of docs/performance.md.

    report.py --files FOLDER              everything; saved answers are not measured again
    report.py dense sweep --again all     measure these families afresh
    report.py --files FOLDER --again ours keep the peers' answers
    report.py --size 0.05 --out FOLDER    a quick trial that leaves docs/ alone

It forks, so it does not run on Windows. A peer that is not installed is left out:
pip install ecos matplotlib piqp qoco "scikit-learn>=1.8"
"""

import argparse
import re
import tempfile
from pathlib import Path

import charts
import tables
from measure import Bench

PAGE = Path(__file__).resolve().parents[2] / "docs" / "performance.md"


def arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    saved = Path(tempfile.gettempdir()) / "mixedpdn-benchmarks.json"
    parser.add_argument("families", nargs="*", help=f"default: all of {', '.join(Bench.FAMILIES)}")
    parser.add_argument("--files", type=Path, help="holds netlib/, quadratic/ and expected.tsv")
    parser.add_argument("--again", choices=["all", "ours"], help="saved answers to measure again")
    parser.add_argument("--results", type=Path, default=saved, help=f"default: {saved}")
    parser.add_argument("--size", type=float, default=1, help="a factor on every dimension")
    parser.add_argument("--out", type=Path, default=PAGE.parent, help="for the page and pictures")
    given = parser.parse_args()
    if unknown := set(given.families) - set(Bench.FAMILIES):
        parser.error(f"no such family: {', '.join(sorted(unknown))}")
    if given.size <= 0:
        parser.error("--size must be positive")
    if given.files and not (given.files / "expected.tsv").is_file():
        parser.error(f"{given.files} has no expected.tsv")
    if "files" in given.families and not given.files:
        parser.error("the family 'files' needs --files")
    given.families = given.families or [f for f in Bench.FAMILIES if f != "files" or given.files]
    return given


def sections(results, out):
    """The text for each marker. The pictures that it names are drawn into `out`."""
    texts = {family: getattr(tables, family)(found) for family, found in results.items()}
    texts["machine"] = tables.machine()
    if "sweep" in results:
        charts.sizes(results["sweep"], out / "sizes.png")
        texts["sweep"] += "\n\n![The time of the whole call as three models grow](sizes.png)"
    if {"dense", "sparse", "small", "resolves"} <= results.keys():
        small = {"Small problems": results["small"], "Small re-solves": results["resolves"]}
        charts.speedups(results["dense"] | results["sparse"] | small, out / "speedups.png")
        picture = "![The speed-up on each model](speedups.png)"
        texts["headline"] = f"{tables.headline(results)}\n\n{picture}"
    return texts


def fill(page, texts):
    for name, text in texts.items():
        start, end = f"<!-- {name} -->", f"<!-- end {name} -->"
        found = re.search(f"{start}.*?{end}", page, re.DOTALL)
        if not found:
            raise SystemExit(f"{PAGE} lacks the markers {start} and {end}")
        page = page.replace(found[0], f"{start}\n\n{text}\n\n{end}")
    return page


def main():
    given = arguments()
    given.out.mkdir(parents=True, exist_ok=True)
    bench = Bench(given.results, given.size, given.files)
    print(f"{'Resuming from' if bench.saved else 'Saving to'} {given.results}", flush=True)
    for family in given.families if given.again else ():
        bench.forget(family, ours_only=given.again == "ours")
    results = {family: getattr(bench, family)() for family in given.families}
    (given.out / PAGE.name).write_text(fill(PAGE.read_text(), sections(results, given.out)))
    print(f"\n{tables.headline(results)}")
    if "sweep" in results:
        print(f"\n{tables.sweep(results['sweep'])}")


if __name__ == "__main__":
    main()
