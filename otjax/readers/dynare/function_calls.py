"""Calls of MATLAB functions in a model, as formulas in their arguments."""

import copy
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...errors import ModelError
from ..expressions import ONE, Node, apply, number, rewrite, symbol
from ..matlab.faults import Fault, Unsupported
from ..matlab.frames import Frame
from ..matlab.interpreter import Interpreter
from ..matlab.tracing import Trace, trace
from ..matlab.tracked import node_of, tidy, tracked_column
from ..matlab.values import as_value, numeric
from ..places import Place
from .dynare_structs import declared_fields, spoil_setters, with_fields
from .script import Script
from .syntax import FUNCTIONS


def strict_interpreter(script: Script, place: Place) -> Interpreter:
    """It shares the file's limits, and leaves the file's variables as they are."""
    interpreter = copy.copy(script.workspace.interpreter)
    structs = interpreter.base.globals if script.globals is None else script.globals
    interpreter.frame = interpreter.base = Frame(
        dict(structs), dict(interpreter.base.variables), set(interpreter.base.global_names)
    )
    interpreter.lenient, interpreter.place, interpreter.saved = False, place, dict(interpreter.saved)
    interpreter.on_skip, interpreter.on_spoil = lambda statement, fault: None, spoil_setters
    return interpreter


def traced_call(
    script: Script, place: Place, name: str, args: Sequence[Node], values: Sequence[float] | None, wanted: int
) -> Trace:
    """The results are named by their place from 0. `values` are the arguments' usual ones, if known."""

    def run() -> dict[str, Node]:
        interpreter.base.globals.update(structs)
        column = tracked_column([math.nan] * len(args) if values is None else values, list(args))
        results = interpreter.call(name, [numeric(tidy(row[None])) for row in column], wanted)
        if len(results) < wanted or any(numeric(one).size != 1 for one in results[:wanted]):
            raise Unsupported(
                f"'{name}' must give {wanted} result{'s' if wanted > 1 else ''} here, each one number."
            )
        return {str(k): node_of(numeric(one).item()) for k, one in enumerate(results[:wanted])}

    interpreter = strict_interpreter(script, place)
    structs = interpreter.base.globals | {
        "M_": with_tracked_parameters(script, interpreter.base.globals["M_"], {})
    }
    try:
        return trace(interpreter, run, may_fail=values is None)
    except Fault as fault:
        raise ModelError(str(fault) if fault.place else place.describe(fault.cause)) from None


def check_own_versions(script: Script) -> None:
    """Dynare's code would call the user's file in place of a function of its language, such as normcdf."""
    for name, (build, counts) in FUNCTIONS.items():
        if name in ("ln", "steady_state", "diff") or not script.workspace.is_own(name):
            continue
        uses = (one.place for one in script.dynares_spans if re.search(rf"\b{name}\s*\(", one.mask))
        if (place := next(uses, None)) is None:
            continue
        for point in (0.3, 0.2, 0.7), (0.9, 1.1, 1.6), (1.7, 0.6, 2.5):
            if math.isnan(ours := build(*map(number, point[: counts[-1]])).value):
                continue
            try:
                arguments = list(map(as_value, point[: counts[-1]]))
                theirs = numeric(strict_interpreter(script, place).call(name, arguments, 1)[0])
            except Fault as fault:
                raise ModelError(str(fault) if fault.place else place.describe(fault.cause)) from None
            if theirs.size != 1 or not abs(theirs.item() - ours) <= 1e-7 * abs(ours):
                raise place.error(
                    f"Dynare would call your {name}.m here, which differs from its own {name}. "
                    "Rename the file, and its function."
                )


def with_tracked_parameters(script: Script, model: Any, defaults: Mapping[str, float]) -> Any:
    """`M_`, whose parameters stand for themselves. One that was never given a value is NaN."""
    names = script.names("parameters")
    values = [
        defaults.get(name, own.number if (own := script.latest.values.get(name)) else math.nan)
        for name in names
    ]
    # A spoiled one stays a symbol, so that its use is an error even where NaN would pass, as in max.
    spoiled = {name for name, value in script.latest.values.items() if value.gap}
    nodes = [
        number(value) if math.isnan(value) and name not in spoiled else symbol(name)
        for name, value in zip(names, values, strict=True)
    ]
    return with_fields(
        model, declared_fields(script.kinds, script.name) | {"params": tracked_column(values, nodes)}
    )


def with_functions_written_out(expression: Node, place: Place, script: Script) -> Node:
    """An equation without its external functions. Their own derivative files are not needed."""

    def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.name not in script.external_functions or node.name in script.kinds:
            return None
        found = traced_call(script, place, node.name, args or [number(node.shift)], None, 1)
        if not found.results:
            raise ModelError(f"{next(iter(found.failures))}\nIt is called by {place}")
        if found.roots:
            raise place.error(f"'{node.name}' calls a solver. Give its unknown a variable and an equation.")
        result = found.results["0"]
        for fails in found.failures.values():
            result = result * apply("select", fails, number(math.nan), ONE)
        return result

    return rewrite([expression], rule)[0] if script.external_functions else expression
