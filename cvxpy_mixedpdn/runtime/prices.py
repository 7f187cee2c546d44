"""What operations cost, in nanoseconds on one core.

Every choice that depends on speed is made from these estimates, never from a clock, so that a solve
repeats bit for bit. Only their ratios matter.
"""

BLOCK_CALL = 10_000  # to enter a block's product
CALL = 15_000  # to enter any other product, solve or factorization
FLOP = 0.05  # in BLAS 3
SPARSE_ENTRY = 3  # in a product A G A'y
COLUMN = 12  # likewise
DENSE_ENTRY = 0.85  # of a block, in both of its products
SPARSE_BLOCK_ENTRY = 2.8  # likewise
REPEATED_ENTRY = 0.2  # in a further place, when it is in the cache
ARRAY_ENTRY = 0.7  # in one pass
REREAD_BYTE = 2.0  # of a Dask chunk that is not held in memory
SPARSE_PRODUCT = 1.5  # of two entries, in the normal matrix
NORMAL_ENTRY = 3.0  # to write one entry of it
FILLED_ENTRY = 25  # all that one more entry of it costs a step
FACTOR_ENTRY = 18  # in a factorization, beside its flops
SOLVE_ENTRY = 1.8  # of the factor, in both sweeps of a solve with their vectors
FACTOR_ROW = 30  # in a solve
SWEEP_ENTRY = 0.6  # of the factor, in one sweep
SWEEP_PANEL = 40  # likewise
SHARED_ROW = 4  # for a vector to pass between cores
SELECTED_COLUMN = 35  # to consider one for a correction
