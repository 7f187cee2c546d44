"""Draw the pictures of the page on performance."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from tables import figure, ratios
from timing import DEFAULT, OURS, best_peer, right


def _plain_ticks(axis, multiples=(1, 2, 5)):
    axis.set_major_locator(LogLocator(subs=multiples, numticks=20))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter("{x:,g}")


def speedups(groups, path):
    """A bar for each model. It starts at 1, so that a loss points to the left."""
    count = sum(len(rows) + 1 for rows in groups.values())
    picture = Figure(figsize=(8, 0.9 + 0.22 * count), layout="constrained")
    axes, labels = picture.subplots(), []
    for kind, rows in groups.items():
        labels.append(kind)
        for case, answers in rows:
            if pair := ratios(answers):
                gain = pair[0]
                axes.barh(len(labels), gain - 1, left=1, color="C0" if gain >= 1 else "C3")
                note = f" {figure(gain)}, against {best_peer(answers)}"
                axes.text(max(gain, 1), len(labels), note, va="center", fontsize=8)
                labels.append(case.name)
    axes.set_yticks(range(len(labels)), labels, fontsize=9)
    for label in axes.get_yticklabels():
        label.set_fontweight("bold" if label.get_text() in groups else "normal")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", ylim=(len(labels), -1))
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, 0.3), high * (high / min(low, 0.3)) ** 0.35)  # room for the notes
    axes.set_xlabel("speed-up of the whole call over the best peer")
    _plain_ticks(axes.xaxis)
    axes.tick_params(axis="y", length=0)
    picture.savefig(path, dpi=100)


def sizes(sweeps, path):
    picture = Figure(figsize=(10, 3.6), layout="constrained")
    panels = picture.subplots(1, len(sweeps))
    for axes, rows in zip(panels, sweeps, strict=True):
        counts = [case.dimensions[0] for case, _ in rows]
        lines = {
            OURS: [right(answers).get(OURS, {}) for _, answers in rows],
            "the best peer at each size": [a.get(best_peer(a), {}) for _, a in rows],
            DEFAULT: [answers[DEFAULT] for _, answers in rows],
        }
        for (label, line), style in zip(lines.items(), ("o-", "s--", "^:"), strict=True):
            axes.loglog(counts, [1e3 * a.get("call", np.nan) for a in line], style, label=label)
        case = rows[0][0]
        axes.set(title=case.name, xlabel=case.units.format("n", *case.dimensions[1:]))
        _plain_ticks(axes.xaxis, (1, 3))
        _plain_ticks(axes.yaxis)
        axes.tick_params(labelsize=8)
    panels[0].set_ylabel("whole call, milliseconds")
    picture.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    picture.savefig(path, dpi=100)
