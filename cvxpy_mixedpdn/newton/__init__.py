"""Solve the Newton systems: by a factorization, or by PCG with a corrected earlier one."""
