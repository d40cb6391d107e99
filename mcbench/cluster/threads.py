"""One thread for BLAS, OpenMP and Numba: replications are the parallelism, and sums keep one order."""

import contextlib
import os
import sys
from collections.abc import Iterator

ONE_THREAD = {
    f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "NUMBA")
} | {"VECLIB_MAXIMUM_THREADS": "1"}
_is_limited = False


def limit_from_the_start() -> None:
    """For a process that is mcbench's own. Libraries then start no threads, which also saves their time."""
    global _is_limited
    if "numpy" not in sys.modules:
        os.environ.update(ONE_THREAD)
        _is_limited = True


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """The same limit in a process that has started already."""
    if _is_limited:
        yield
        return
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS can be limited only once it is loaded)
    from threadpoolctl import threadpool_limits

    with contextlib.ExitStack() as stack:
        if numba := sys.modules.get("numba"):
            stack.callback(numba.set_num_threads, numba.get_num_threads())
            numba.set_num_threads(1)
        stack.enter_context(threadpool_limits(1))
        yield
