"""The cones beyond the nonnegative one: a module for each kind."""
