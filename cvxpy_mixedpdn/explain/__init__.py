"""Why a model is infeasible: the search for a minimal set of limits that cannot all hold."""
