"""Draw the answers that compare.py saved with --json.

charts.py bars    OUT.png ANSWERS.json...   the times of each problem, one panel a file
charts.py profile OUT.png ANSWERS.json...   a performance profile, one panel a file
"""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np


def load(path):
    """Problems, solvers, and seconds by both; infinite where the answer was not right."""
    answers = json.loads(Path(path).read_text())
    names, solvers = (list(dict.fromkeys(a[key] for a in answers)) for key in ("name", "solver"))
    seconds = [answer["seconds"] if answer["right"] else np.inf for answer in answers]
    return names, solvers, np.reshape(seconds, (len(names), len(solvers)))


def label(solver):
    return solver.replace(':{"schedule": "direct"}', ", direct")


def colour(solver):
    known = ["mixedpdn", "best", "clarabel", "simplex", "ipx", "hipo", "piqp"]
    colours = ["tab:red", "0.45", "tab:olive", "tab:green", "tab:blue", "tab:cyan", "tab:purple"]
    return dict(zip(known, colours, strict=True)).get(label(solver))


def bars(axes, names, solvers, seconds):
    """A run without a right answer in time is a hatched bar to the edge."""
    height, edge = 0.8 / len(solvers), 2 * seconds[np.isfinite(seconds)].max()
    for k, solver in enumerate(solvers):
        at, right = np.arange(len(names)) + k * height, np.isfinite(seconds[:, k])
        axes.barh(at[right], seconds[right, k], height, label=label(solver), color=colour(solver))
        axes.barh(at[~right], edge, height, fill=False, hatch="////", edgecolor=colour(solver))
    axes.set_yticks(np.arange(len(names)) + 0.4 - height / 2, names)
    axes.set(xscale="log", xlabel="seconds (hatched: no right answer in time)")
    axes.set_xlim(seconds.min() / 2, edge)
    axes.invert_yaxis()


def profile(axes, names, solvers, seconds):
    factors = np.geomspace(1, 30, 400)
    ratios = seconds / seconds.min(axis=1, keepdims=True)
    for k, solver in enumerate(solvers):
        share = (ratios[:, k, None] <= factors).mean(axis=0)
        axes.plot(factors, share, label=label(solver), color=colour(solver))
    axes.set(xscale="log", xlabel="time, as a multiple of the fastest", ylabel="share of problems")
    axes.set_xticks([1, 2, 5, 10, 30], ["1", "2", "5", "10", "30"])


if __name__ == "__main__":
    if len(sys.argv) < 4 or sys.argv[1] not in ("bars", "profile"):
        sys.exit(__doc__)
    draw, (out, *files) = {"bars": bars, "profile": profile}[sys.argv[1]], sys.argv[2:]
    figure, panels = plt.subplots(
        1, len(files), figsize=(max(4.5 * len(files), 7), 4.2), layout="constrained", squeeze=False
    )
    for panel, file in zip(panels[0], files, strict=True):
        draw(panel, *load(file))
        panel.set_title(Path(file).stem)
    entries = panels[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=len(entries[1]))
    figure.savefig(out, dpi=100)
