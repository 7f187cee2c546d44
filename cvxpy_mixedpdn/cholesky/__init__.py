"""Factorizations of symmetric matrices, and their updates. Nothing here knows of LPs."""
