"""Work on another thread, while this one waits for compiled programs."""

import contextvars
import functools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import jax

from ..runtime.compilation import user_code_in
from .local import THREAD_NAME


def in_background[Result](compute: Callable[[], Result], involved: Any) -> Callable[[], Result]:
    """Start it, and give the function that waits for its result or raises its error.

    A user's code need not be safe on two threads. If the pytree `involved` has any, the work waits until
    its result is asked for.
    """
    if user_code_in(jax.tree.structure(involved)):
        return functools.cache(compute)
    future, context = Future[Result](), contextvars.copy_context()

    def work() -> None:
        try:
            future.set_result(context.run(compute))
        except BaseException as error:
            future.set_exception(error)

    # Ctrl-C must not wait for it.
    threading.Thread(target=work, name=THREAD_NAME, daemon=True).start()
    return future.result
