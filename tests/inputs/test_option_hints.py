"""Another solver's option is answered with ours for the same thing, or with none."""

import pytest

from cvxpy_mixedpdn import Options

MEANT = {
    "tol": """eps eps_abs eps_rel tol_gap_rel tol_gap_abs tol_feas abstol reltol feastol
        eps_duality_gap_rel ipm_optimality_tolerance primal_feasibility_tolerance BarConvTol
        FeasibilityTol MSK_DPAR_INTPNT_CO_TOL_REL_GAP MSK_DPAR_INTPNT_TOL_PFEAS tolerance""",
    "max_iter": """max_iters maxiter ipm_iteration_limit BarIterLimit
        MSK_IPAR_INTPNT_MAX_ITERATIONS max_itr""",
    "time_limit": "time_limit_secs TimeLimit MSK_DPAR_OPTIMIZER_MAX_TIME timeout",
    "threads": "max_threads num_threads Threads parallel MSK_IPAR_NUM_THREADS",
    "presolve": "presolve_enable Presolve MSK_IPAR_PRESOLVE_USE",
    "crossover": "run_crossover Crossover bfs MSK_IPAR_INTPNT_BASIS",
    "verbose": "output_flag log_to_console OutputFlag MSK_IPAR_LOG verbsoe",
    "linear_solver": "direct_solve_method kkt_solver linsys_solver",
    "pcg_max_iter": "pcg_max_iters cg_max_iter",
    "step": "steps stpe",
}
UNRELATED = """scale alpha rho polish solver Method MIPGap mip_feasibility_tolerance IntFeasTol
    max_step_fraction equilibrate_max_iter iterative_refinement_reltol adaptive_rho_tolerance
    ruiz_iters max_ir_iters static_regularization_enable normalize"""


@pytest.mark.parametrize("ours", MEANT)
def test_the_same_thing_by_another_name(ours):
    for name in MEANT[ours].split():
        with pytest.raises(TypeError, match=f"unknown option '{name}'; did you mean '{ours}'"):
            Options(**{name: 1})


def test_no_guess_where_nothing_corresponds():
    for name in UNRELATED.split():
        with pytest.raises(TypeError, match=f"unknown option '{name}'; the options are tol, "):
            Options(**{name: 1})


@pytest.mark.parametrize("name", ["mosek_params", "highs_options", "scipy_options"])
def test_a_dictionary_of_options(name):
    with pytest.raises(TypeError, match="a keyword of its own"):
        Options(**{name: {}})
