"""Everything that verbose=True prints."""

from ..ipm.standard_form import StandardForm
from ..model.model import Size
from ..newton.analysis import Analysis
from ..result import IterationRecord, Result

BLOCKS_SHOWN = 2
HEADER = (
    f"{'iter':>4} {'primal objective':>17} {'dual objective':>17} {'primal':>8} {'dual':>8} "
    f"{'gap':>8}  {'step':<26} {'seconds':>8}"
)


class Log:
    def __init__(self, verbose: bool) -> None:
        self._verbose = verbose

    def line(self, text: str) -> None:
        if self._verbose:
            print(text, flush=True)  # through sys.stdout, so that notebooks show it live

    def size(self, label: str, size: Size) -> None:
        if self._verbose:
            rows, columns, nonzeros = size
            self.line(f"{label:<15} {rows:,} rows, {columns:,} columns, {nonzeros:,} nonzeros")

    def system(
        self, problem: StandardForm, analysis: Analysis, orientation: str, backend: str, warm: bool
    ) -> None:
        if not self._verbose:
            return
        A, border = problem.A, len(analysis.normal.border)
        blocks = "".join(f", {block}" for block in A.blocks[:BLOCKS_SHOWN])
        if len(A.blocks) > BLOCKS_SHOWN:
            blocks += f" and {len(A.blocks) - BLOCKS_SHOWN:,} more"
        shape = f"{A.n_rows:,} equations, {A.n_cols:,} columns{blocks}"
        self.line(f"{'orientation':<15} {orientation}: {shape}")
        if cones := problem.cones:
            self.line(f"{'cones':<15} {cones}")
        elif folded := A.n_rows - analysis.normal.A.n_rows:
            self.line(f"{'folded':<15} {folded:,} equations that concern one sample each")
        self.line(
            f"{'back end':<15} {backend}: up to {analysis.ordering.nnz:,} entries in the factor"
            + (f", {border:,} columns as a border" if border else "")
        )
        if warm:
            self.line(f"{'start':<15} near the previous optimum")
        self.line(HEADER)

    def iteration(self, record: IterationRecord) -> None:
        if self._verbose:
            self.line(
                f"{record.iteration:4d} {record.primal_objective:17.9e} "
                f"{record.dual_objective:17.9e} {record.primal_residual:8.1e} "
                f"{record.dual_residual:8.1e} {record.gap:8.1e}  {_step(record):<26} "
                f"{record.seconds:8.3f}"
            )

    def result(self, result: Result) -> None:
        if self._verbose:
            self.line(f"{result.status}: {result.message}")
            self.line(
                f"objective {result.objective:.10g}; {result.iterations} iterations, "
                f"{result.factorizations} factorizations, {result.pcg_iterations} PCG iterations, "
                f"{result.solve_time:.3f} s"
            )


def _step(record: IterationRecord) -> str:
    count, precision = record.pcg_iterations, " float32" if record.float32 else ""
    if record.kind == "factor":
        return f"factored{precision}" + (f", PCG {count}" if count else "")
    return f"PCG {count}, " + (
        f"q={record.q}{precision}" if record.kind == "correct" else "diagonal"
    )
