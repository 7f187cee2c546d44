"""All that knows CVXPY's internals: its chain, its compiled programs, and their parameters."""
