"""Holding BLAS to one thread: on small matrices its own threads are slow and erratic."""

import functools
import threading

from threadpoolctl import ThreadpoolController


@functools.cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Loads the library that JAX calls, so that it can be found.

    return ThreadpoolController().select(user_api="blas")


class _SingleThreadedBlas:
    """The limit lasts while any thread is inside, and the user's own setting then returns."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limits = _blas().limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limits.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()
