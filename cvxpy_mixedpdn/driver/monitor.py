"""The bookkeeping of one solve across all its attempts: history, limits, log and callback."""

from ..ipm.iterate import Iterate
from ..ipm.standard_form import StandardForm
from ..ipm.steps import Step
from ..newton.analysis import Analysis
from ..newton.newton_solver import StepReport
from ..options import Options
from ..result import IterationRecord
from ..runtime.runtime import Runtime
from .log import Log

ON_THE_USERS_OBJECTIVE = ("main", "retry")
_RECORD_FIELDS = tuple(IterationRecord.__annotations__)


class LimitReached(Exception):
    pass


class OutOfIterations(LimitReached):
    pass


class Monitor:
    def __init__(self, options: Options, runtime: Runtime, sign: float, offset: float) -> None:
        """The user's objective is sign * (the model's) + offset."""
        self.options, self.runtime, self.log = options, runtime, Log(options.verbose)
        self.sign, self.offset = sign, offset
        self.history: list[IterationRecord] = []
        self.factorizations = self.pcg_iterations = 0
        self.setup_time = 0.0
        self.phase, self.orientation, self.warm_started = "main", "primal", False
        self.linear_solver = "cholmod" if options.linear_solver == "cholmod" else "builtin"
        self._dualized = self._stop_asked = False
        self._counted: StepReport | None = None

    def begin(self, problem: StandardForm, analysis: Analysis, dualized: bool, warm: bool) -> None:
        self.resume(dualized)
        orientation = "dual" if dualized else "primal"
        if self.phase in ON_THE_USERS_OBJECTIVE:
            self.orientation, self.warm_started = orientation, warm
        self.log.system(problem, analysis, orientation, self.linear_solver, warm)

    def resume(self, dualized: bool) -> None:
        self._dualized = dualized

    def enter(self, phase: str) -> None:
        self.phase = phase
        self.log.line(f"No proof yet; going on with the {phase} phase.")

    def observe(self, at: Iterate, step: Step | None, report: StepReport) -> None:
        if step is None and report is self._counted:  # a restart solves nothing
            return
        self._counted = report
        self.factorizations += report.factorizations
        self.pcg_iterations += report.pcg_iterations
        if step is None:
            self.setup_time = self.setup_time or self.runtime.elapsed()
            return
        objectives = at.primal_objective, at.dual_objective
        errors, lengths = (at.primal_error, at.dual_error), (step.primal_length, step.dual_length)
        if self._dualized:
            objectives = -objectives[1], -objectives[0]
            errors, lengths = errors[::-1], lengths[::-1]
        if self.phase in ON_THE_USERS_OBJECTIVE:
            objectives = self.sign * objectives[0], self.sign * objectives[1]
        values = (
            len(self.history) + 1,
            self.phase,
            *objectives,
            *errors,
            at.gap,
            *lengths,
            report.kind,
            report.single,
            report.q,
            report.pcg_iterations,
            report.condition_bound,
            self.runtime.elapsed(),
        )
        record = object.__new__(IterationRecord)  # its frozen __init__ takes four times as long
        vars(record).update(zip(_RECORD_FIELDS, values, strict=True))
        self.history.append(record)
        self.log.iteration(record)
        if self.options.callback is not None and self.options.callback(record):
            self._stop_asked = True

    @property
    def interrupted(self) -> bool:
        """By the callback or the clock."""
        limit = self.options.time_limit
        return self._stop_asked or (limit is not None and self.runtime.elapsed() >= limit)

    def check_limits(self) -> None:
        if self._stop_asked:
            raise LimitReached("the callback stopped the solve")
        if len(self.history) >= self.options.max_iter:
            raise OutOfIterations(f"reached max_iter={self.options.max_iter}")
        self.runtime.check_clock()
