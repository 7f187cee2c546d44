"""The CPLEX LP format."""
