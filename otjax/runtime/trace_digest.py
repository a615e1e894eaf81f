"""A digest of what a traced function computes, which tells a change that matters from one that does not."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, Literal

from .reachable import read


def trace_digest(trace: ClosedJaxpr, inputs: Sequence[int] | None = None) -> str:
    """`inputs` numbers the trace's inputs, where another process may have them in another order."""
    return read([repr(_steps(trace.jaxpr, trace.consts, inputs))]).digest.hex()


def _steps(jaxpr: Jaxpr, constants: Sequence[Any] = (), inputs: Sequence[int] | None = None) -> list[Any]:
    names: dict[Any, Any] = dict(zip(jaxpr.invars, inputs or range(len(jaxpr.invars)), strict=True))
    names |= {variable: ("constant", place) for place, variable in enumerate(jaxpr.constvars)}

    def named(atoms: Sequence[Any]) -> list[Any]:
        return [_numbers(atom.val) if isinstance(atom, Literal) else names[atom] for atom in atoms]

    steps: list[Any] = [_numbers(constant) for constant in constants]
    for step in jaxpr.eqns:
        options = [(name, _option(value)) for name, value in sorted(step.params.items()) if name != "name"]
        results = [str(one.aval) for one in step.outvars]
        steps.append((step.primitive.name, options, named(step.invars), results))
        names |= {variable: (len(steps), place) for place, variable in enumerate(step.outvars)}
    return [*steps, named(jaxpr.outvars)]


def _numbers(value: Any) -> bytes:
    return read([value if isinstance(value, jax.Array) else np.asarray(value)]).digest


def _option(value: Any) -> Any:
    if isinstance(value, ClosedJaxpr):
        return _steps(value.jaxpr, value.consts)
    if isinstance(value, Jaxpr):
        return _steps(value)
    if isinstance(value, tuple | list):
        return [_option(one) for one in value]
    # The rest, such as derivative rules and devices, are new objects in each trace.
    return str(value) if isinstance(value, int | float | str | np.generic | np.dtype) else None
