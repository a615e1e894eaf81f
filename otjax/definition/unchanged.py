"""Holding a model's Python functions to what they computed when the model was first used."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np

from ..errors import ModelError
from ..runtime.trace_digest import trace_digest
from ..runtime.user_code import UserCode
from .equations import Params
from .named import Named


@dataclasses.dataclass
class _FirstUse:
    code: UserCode
    names: tuple[str, ...]
    edition: Any = None
    digest: str | None = None


class Unchanged:
    """A fit computes its errors and tests when asked. Had its model changed, they would mix two models."""

    # Without attributes that others can see, it adds nothing to a `fingerprint` or to a user's code.
    __slots__ = ("__first",)

    def __init__(self) -> None:
        self.__first: _FirstUse | None = None

    def __reduce__(self) -> tuple:
        return Unchanged, ()  # Editions mean nothing in another process.

    @contextlib.contextmanager
    def calling(
        self, functions: Any, compute: Callable[[Params, Any], Any], params: Params
    ) -> Iterator[None]:
        """A block that calls the `functions`. `compute(params, x)` gives all their arrays, for a traced x."""
        if (first := self.__first) is None:
            first = self.__first = _FirstUse(UserCode(functions), tuple(params))

        def flat(values: list[Any], x: Any) -> Any:
            return compute(Named("parameter", dict(zip(first.names, values, strict=True))), x)

        with first.code.running():
            if first.code and (edition := first.code.edition()) != first.edition:
                digest = trace_digest(jax.make_jaxpr(flat)(list(np.zeros(len(first.names))), np.zeros(())))
                if first.digest not in (None, digest):
                    raise ModelError(
                        "The model's function computes something else than when the model was first used: "
                        "a global, an attribute or a helper that it reads has changed. Make the model again, "
                        "with otjax.Model or otjax.dsge, and fit it again; or restore the old value. To vary "
                        "a number, make it a fixed parameter and use model.fix."
                    )
                first.edition, first.digest = edition, digest
            yield
