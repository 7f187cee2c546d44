"""The general form of a problem, and the names of its rows and columns."""
