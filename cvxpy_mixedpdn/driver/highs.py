"""A quiet HiGHS instance, for crossover."""

import os
import sys
from functools import cache
from importlib.util import find_spec
from typing import Any

import highspy

STDOUT = 1


def quiet_highs() -> Any:
    _swallow_banner()
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


@cache
def _swallow_banner() -> None:
    """With highspy-extras, a process's first instance prints before any option can be set."""
    if find_spec("highspy_extras") is None or sys.__stdout__ is None:
        return
    sys.__stdout__.flush()
    saved = os.dup(STDOUT)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), STDOUT)
            highspy.Highs()
    finally:
        os.dup2(saved, STDOUT)
        os.close(saved)
