"""Reversible steps between the problem as given and standard form."""
