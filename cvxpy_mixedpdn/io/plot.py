"""Draw how a solve converged."""

from typing import Any

from ..result import IterationRecord, Result

ERRORS = {"primal_residual": "primal residual", "dual_residual": "dual residual", "gap": "gap"}
SMALLEST_DRAWN = 1e-17
STEP_COLOURS = {
    "factored": "0.45",
    "float32 factor + PCG": "tab:cyan",
    "correction + PCG": "tab:red",
    "diagonal + PCG": "tab:purple",
}


def plot_convergence(result: Result) -> Any:
    """A matplotlib figure: the residuals above, the kind of each step and its PCG count below.

    If every step was factored, the title says so in place of the lower panel.
    """
    if not isinstance(result, Result):
        raise TypeError(
            f"plot_convergence takes a Result, not {type(result).__name__}; "
            "CVXPY keeps it in problem.solver_stats.extra_stats"
        )
    try:
        from matplotlib import pyplot, ticker
    except ImportError as error:
        raise ImportError("plot_convergence needs matplotlib: pip install matplotlib") from error

    history = result.history
    title = f"{result.status} after {len(history)} iterations"
    if history and all(_kind(r) == "factored" and not r.pcg_iterations for r in history):
        figure, errors = pyplot.subplots(figsize=(7, 3.5), layout="constrained")
        title += ", all factored"
    else:
        figure, (errors, steps) = pyplot.subplots(
            2, sharex=True, figsize=(7, 5), height_ratios=(2, 1), layout="constrained"
        )
        _draw_steps(steps, history)
        steps.yaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    numbers = [record.iteration for record in history]
    for name, label in ERRORS.items():
        values = [max(getattr(record, name), SMALLEST_DRAWN) for record in history]
        errors.plot(numbers, values, marker=".", label=label)
    errors.set(ylabel="relative error", title=title)
    if history:
        errors.set_yscale("log")
        errors.legend()
    figure.axes[-1].set_xlabel("iteration")
    errors.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True))
    return figure


def _draw_steps(steps: Any, history: tuple[IterationRecord, ...]) -> None:
    for kind, colour in STEP_COLOURS.items():
        own = [record for record in history if _kind(record) == kind]
        if own:
            at, counts = [r.iteration for r in own], [r.pcg_iterations for r in own]
            steps.vlines(at, 0, counts, colour)
            steps.plot(at, counts, "o", color=colour, label=kind, clip_on=False)
    tallest = max((record.pcg_iterations for record in history), default=0)
    steps.set(ylabel="PCG iterations", ylim=(0, 1.5 * max(tallest, 1)))
    if history:
        steps.legend(ncols=4, loc="upper left", fontsize="small", frameon=False)


def _kind(record: IterationRecord) -> str:
    if record.kind == "factor":
        return "float32 factor + PCG" if record.float32 else "factored"
    return "correction + PCG" if record.kind == "correct" else "diagonal + PCG"
