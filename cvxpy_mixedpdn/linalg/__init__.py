"""Compressed columns, vectors and BLAS."""
