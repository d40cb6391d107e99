import numba


@numba.vectorize
def doubled(x):
    return 2 * x
