"""Matrices that hold dense data as arrays, and their Gram matrices."""
