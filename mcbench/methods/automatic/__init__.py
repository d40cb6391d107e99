"""`integrate`, `rare_probability` and `evidence`: one procedure, with nothing to tune.

Each estimates the mean of some h(z) for a standard normal z, which is called the prior here. Every density is
relative to that prior. `procedure.py` has the steps in order.
"""
