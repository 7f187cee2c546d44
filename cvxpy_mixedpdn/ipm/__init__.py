"""The primal-dual interior-point method on a problem in standard form."""
