"""Models written the way CVXPY users write them, on made-up data.

A builder takes a random generator and the model's dimensions, and returns a problem. The forms
avoid those for which CVXPY 1.9 infers wrong bounds, so that HiGHS receives the same problem as
the others. Optimal values are about 1 or more, so that a relative tolerance means something.
"""
