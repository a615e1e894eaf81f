"""What a model's process is like, whatever its numbers."""

import functools
from typing import NamedTuple

from ..statespace.state_space import StateSpace
from .builder import Builder
from .dsge import DSGE
from .equations import Params
from .named import trace_build


class Outline(NamedTuple):
    shocks: tuple[str, ...]
    linear: bool


@functools.lru_cache(maxsize=64)
def outline_of(builder: Builder, names: tuple[str, ...]) -> Outline:
    if isinstance(builder, DSGE):
        return Outline(tuple(name for name in builder.equations.shocks if name not in builder.removed), True)

    def outline(params: Params) -> Outline:
        process = builder(params)
        return Outline(process.shocks, isinstance(process, StateSpace))

    return trace_build(outline, names)
