"""Holding a model's Python functions to what they computed when the model was first used."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from ..errors import ModelError
from ..runtime.trace_digest import trace_digest
from ..runtime.user_code import UserCode
from .equations import Params
from .named import Named


class Unchanged:
    """A fit computes its errors and tests when asked. Had its model changed, they would mix two models."""

    # With neither a `__dict__` nor a pickled state, it adds nothing to a `fingerprint` or to a user's code.
    __slots__ = ("_code", "_digest", "_edition", "_names")

    def __init__(self) -> None:
        self._code: UserCode | None = None
        self._edition: tuple = ()
        self._digest = ""

    def __reduce__(self) -> tuple:
        return Unchanged, ()  # Editions mean nothing in another process.

    @contextlib.contextmanager
    def calling(
        self, functions: Any, compute: Callable[[Params, Any], Any], params: Params
    ) -> Iterator[None]:
        """A block that calls the `functions`. `compute(params, x)` gives all their arrays, for a traced x."""
        if self._code is None:
            self._names, self._code = tuple(params), UserCode(functions)

        def flat(values: list[Any], x: Any) -> Any:
            return compute(Named("parameter", dict(zip(self._names, values, strict=True))), x)

        with self._code.running():
            if (edition := self._code.edition()) != self._edition:
                digest = trace_digest(jax.make_jaxpr(flat)(list(np.zeros(len(self._names))), np.zeros(())))
                if self._digest not in ("", digest):
                    raise ModelError(
                        "The model's function computes something else than when the model was first used: "
                        "a global, an attribute or a helper that it reads has changed. Make the model again, "
                        "with otjax.Model or otjax.dsge, and fit it again; or restore the old value. To vary "
                        "a number, make it a fixed parameter and use model.fix."
                    )
                self._edition, self._digest = edition, digest
            yield
