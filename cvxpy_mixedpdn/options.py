"""The solver's options, their defaults, and their checks."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from .result import IterationRecord

CHOICES = {
    "schedule": ("adaptive", "alternate", "direct"),
    "step": ("predictor_corrector", "newton"),
    "selection": ("auto", "ratio", "difference", "weight"),
    "update": ("auto", "woodbury", "factor", "refactor"),
    "linear_solver": ("auto", "builtin", "cholmod"),
    "preset": ("paper",),
}
LEAST_INTEGER = {"max_iter": 0, "threads": 1, "q": 0, "q1": 0, "pcg_max_iter": 1}
PAPER: dict[str, Any] = {
    "tol": 1e-5,
    "presolve": False,
    "step": "newton",
    "schedule": "alternate",
    "selection": "ratio",
    "update": "woodbury",
    "q": 6,
}
# What Clarabel, SCS, ECOS, OSQP, HiGHS, PIQP, QOCO, Gurobi, MOSEK and SciPy call our options, in
# lower case and without underscores or MOSEK's prefix. The first pattern that fits decides.
ELSEWHERE = {
    # These would pass for one of ours, but concern a part of another method.
    "": r"mip.*|mio.*|.*refine.*|.*ref(iters?|tol)|.*regul.*|.*(rho|pivot|step|path).*"
    r"|(chordal|precond|equilibrate|ruiz|acceleration|polish|kktstatic|kktdynamic|cg|markowitz|intfeas).*"
    r"|maxiriters|irtol|presolve.+(tol.*|limit|off|logging)|presolvetol.*",
    "tol": r"(reduced)?tol.*|.*tol(erance)?(inacc|abs|rel)?|eps.*|(intpnt|basis).*tol.*",
    "max_iter": r".*max(imum)?(num)?it(er(ation)?)?s?|.*iter(ation)?s?limit|niters?",
    "time_limit": r"time(limit(secs?)?|out)|.*max(time|seconds)",
    "threads": r"(max|num|n)?threads|parallel|n?jobs|workers",
    "presolve": r"presolve(enable|use)?",
    "crossover": r"(run)?crossover|bfs|intpntbasis",
    "verbose": r"outputflag|logtoconsole|log(intpnt|devlevel)?|disp|verbos(e|ity)|printlevel",
    "linear_solver": r"directsolvemethod|(kkt|linsys|linear)solver|hiposystemsolver",
}
MOSEK_PREFIX = re.compile(r"^(msk_)?[dis]param?[_.]|^msk_[dis]par_")
BUNDLE = re.compile(r".+_(params|options|opts)")
# How alike a word must be to one of ours: to be a slip of the pen whatever else it resembles, to be
# one if it resembles nothing else, and to be one among an option's few values.
SURE_LIKENESS, NAME_LIKENESS, VALUE_LIKENESS = 0.85, 0.75, 0.5


def _option(default: Any, description: str) -> Any:
    return field(default=default, metadata={"help": description})


@dataclass(frozen=True, init=False)
class Options:
    """Keywords only; None stands for the default. docs/options.md describes each."""

    tol: float = _option(1e-8, "largest relative residual and gap of an optimal point")
    max_iter: int = _option(200, "most interior-point iterations")
    time_limit: float | None = _option(None, "most seconds")
    threads: int | None = _option(None, "threads to use (default: as many as BLAS has)")
    presolve: bool = _option(True, "simplify the problem first")
    crossover: bool = _option(False, "move to a vertex at the end")
    verbose: bool = _option(False, "print a line for each iteration")
    callback: Callable[[IterationRecord], object] | None = None
    schedule: str = _option("adaptive", "when to factor and when to run PCG")
    step: str = _option("predictor_corrector", "the search direction")
    selection: str = _option("auto", "which columns the correction takes")
    q: int | None = _option(None, "columns in the correction")
    q1: int | None = _option(None, "how many of them have the largest ratios")
    pcg_max_iter: int | None = _option(None, "most PCG iterations for one system")
    update: str = _option("auto", "how the correction is applied")
    linear_solver: str = _option("auto", "the Cholesky back end")
    preset: str | None = _option(None, "the settings of the paper; other options override them")

    def __init__(self, **options: Any) -> None:
        for name in options:
            if name not in DEFAULTS:
                raise TypeError(f"unknown option {name!r}; {_hint(name)}")
        given = {
            name: _checked(name, value) for name, value in options.items() if value is not None
        }
        values: dict[str, Any] = DEFAULTS | (PAPER if "preset" in given else {}) | given
        if "preset" in given and "q1" not in given:
            values["q1"] = values["q"] // 2
        if None not in (values["q"], values["q1"]) and values["q1"] > values["q"]:
            raise ValueError(f"q1 must be at most q, but q1={values['q1']} and q={values['q']}")
        vars(self).update(values, _given=given)

    def replace(self, **changes: Any) -> "Options":
        """A copy with these options changed."""
        return Options(**vars(self)["_given"] | changes) if changes else self


DEFAULTS: dict[str, Any] = {option.name: option.default for option in fields(Options)}


def _checked(name: str, value: Any) -> Any:
    if name in CHOICES:
        if not isinstance(value, str) or value not in CHOICES[name]:
            allowed = ", ".join(map(repr, CHOICES[name]))
            nearest = _nearest(str(value), CHOICES[name], VALUE_LIKENESS)
            hint = f"; did you mean {nearest!r}?" if nearest else ""
            raise ValueError(f"{name} must be one of {allowed}, not {value!r}{hint}")
        return value
    if name == "callback":
        if not callable(value):
            raise TypeError(f"callback must be callable, not {value!r}")
        return value
    if isinstance(DEFAULTS[name], bool):
        return as_flag(name, value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if name in LEAST_INTEGER:
        if not number.is_integer() or number < LEAST_INTEGER[name]:
            least = LEAST_INTEGER[name]
            raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
        return int(number)
    if name == "tol" and not 0 < number < 1:
        raise ValueError(f"tol must lie between 0 and 1, not {value!r}")
    if math.isnan(number) or number < 0:
        raise ValueError(f"{name} must not be negative or NaN, but is {value!r}")
    return number


def _hint(name: str) -> str:
    """For a name that is another solver's, or is mistyped."""
    listed = f"the options are {', '.join(DEFAULTS)}"
    if BUNDLE.fullmatch(name):
        return f"give each option as a keyword of its own; {listed}"
    word = MOSEK_PREFIX.sub("", name.lower()).replace("_", "")
    same = [ours for ours, pattern in ELSEWHERE.items() if re.fullmatch(pattern, word)]
    meant = _nearest(name, DEFAULTS, SURE_LIKENESS)
    meant = meant or (same[0] if same else _nearest(name, DEFAULTS, NAME_LIKENESS))
    return f"did you mean {meant!r}?" if meant else listed


def _nearest(word: str, known: Iterable[str], least_likeness: float) -> str:
    return "".join(difflib.get_close_matches(word.lower(), list(known), 1, least_likeness))


def as_flag(name: str, value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if not isinstance(value, Integral | float | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
