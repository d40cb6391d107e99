"""One thread for BLAS, OpenMP and Numba: replications are the parallelism, and sums keep one order."""

import contextlib
import sys
from collections.abc import Iterator

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The same limit in a process that has started already."""
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS can be limited only once it is loaded)
    from threadpoolctl import threadpool_limits

    with contextlib.ExitStack() as stack:
        if numba := sys.modules.get("numba"):
            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield
