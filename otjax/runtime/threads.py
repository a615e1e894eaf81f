"""BLAS and LAPACK among threads. On small matrices BLAS's own are slow and erratic, so it is held to one."""

import functools
import math
import re
import threading

from threadpoolctl import ThreadpoolController


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Loads the library that JAX calls, so that it can be found.

    return ThreadpoolController().select(user_api="blas")


def _let_any_thread_set_limits() -> None:
    """threadpoolctl ignores every thread but the one that last set OpenBLAS's."""
    for library in _blas().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread()


class _SingleThreadedBlas:
    """The limit lasts while any thread is inside, and the user's own setting then returns."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limits = _blas().limit(limits=1)
                _let_any_thread_set_limits()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limits.restore_original_limits()
                _let_any_thread_set_limits()


single_threaded_blas = _SingleThreadedBlas()


def waits_for_thread_pool(module: str) -> bool:
    """Whether the code has a batched LAPACK call so large that jaxlib may split it over threads.

    From about 2e5 operations such a call blocks one thread of XLA's pool until others have done its
    parts. Overlapping executions can block them all, for ever.
    """
    for operands in re.findall(r"custom_call @lapack_.* : \((.*)\) ->", module):
        shapes = [list(map(int, re.findall(r"(\d+)x", one))) for one in operands.split(",")]
        batch, matrix = math.prod(shapes[0][:-2]), shapes[0][-2:]
        longest = max(size for shape in shapes for size in shape[-2:])
        if batch > 1 and 20 * batch * math.prod(matrix) * longest >= 2e5:
            return True
    return False
