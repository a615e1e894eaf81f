"""The steady state that a file gives itself, in `steady_state_model` or in a steady-state file."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...definition.equations import nearby_values
from ...errors import ModelError, SolutionError, listed
from ..expressions import ZERO, Node, number, rewrite, substitute, symbol, walk
from ..matlab.faults import Fault, Mistake, Raised, Untraceable
from ..matlab.interpreter import Interpreter
from ..matlab.tracing import UNEXPLORED, Trace, trace
from ..matlab.tracked import node_of, tracked_column, value_of
from ..matlab.values import as_value, known, numeric
from ..places import Place
from .dynare_structs import name_list, with_fields
from .equation_system import System, check_functions
from .function_calls import strict_interpreter, traced_call, with_tracked_parameters
from .program import evaluated
from .script import Script
from .steady import SteadyState
from .syntax import FUNCTIONS

Defaults = Callable[[], Mapping[str, float]]


def own_formulas(
    script: Script, system: System, initial: dict[str, Node], defaults: Defaults
) -> SteadyState | None:
    """None if the equations must be solved, from `initial`, which a steady-state file may then have moved.

    A planner's instruments are left as unknowns. As in Dynare, a steady-state file comes before a block.
    """
    if script.steady_file is None and script.steady_block is None:
        return None
    free = {name: symbol(name) for name in (script.planner.instruments if script.planner else ())}
    steady = (_from_file if script.steady_file else _from_block)(script, initial, free, defaults)
    if steady is not None:
        levels = {name: level for name, level in initial.items() if name not in system.multipliers}
        steady.levels = levels | free | steady.levels
        for name, expression in system.expectations.items():
            steady.levels[name] = substitute([expression], steady.levels)[0]
    return steady


def _from_block(
    script: Script, initial: dict[str, Node], free: dict[str, Node], defaults: Defaults
) -> SteadyState:
    """A variable that the block leaves out keeps its initial value."""
    scope = {name: level for name, level in initial.items() if script.kinds.get(name) != "var"} | free
    steady = SteadyState({})

    def call(node: Node, args: tuple[Node, ...], wanted: int = 1) -> list[Node]:
        point = {name: initial[name].value for name in free} | {
            name: root.value for name, root in steady.roots.items()
        }
        values = evaluated(
            args, dict.fromkeys(script.names("parameters"), math.nan) | dict(defaults()) | point
        )
        found = traced_call(script, place, node.name, args, list(values), wanted)
        # Two calls of one function must not share their unknowns.
        own = {name: symbol(f"{name}, use {len(steady.roots)}") for name in found.roots}
        for name, root in found.roots.items():
            steady.roots[own[name].name] = root._replace(residual=substitute([root.residual], own)[0])
        for cause, fails in found.failures.items():
            steady.checks[cause] = steady.checks.get(cause, ZERO) + substitute([fails], own)[0]
        return substitute(list(found.results.values()), own)

    def is_call(node: Node) -> bool:
        return (
            node.op == "call"
            and node.name.lower() not in FUNCTIONS
            and script.workspace.is_function(node.name)
        )

    def written_out(expression: Node) -> Node:
        return rewrite([expression], lambda node, args: call(node, args)[0] if is_call(node) else None)[0]

    for place, names, expression in script.steady_block or ():
        for node in walk([expression]):
            if node.op == "expectation" or node.shift:
                raise place.error("steady_state_model cannot hold leads, lags or expectations.")
            if script.kinds.get(node.name) == "var" and node.name not in scope:
                raise place.error(f"'{node.name}' is used before steady_state_model gives it a value.")
        (expression,) = substitute([expression], scope)
        if len(names) > 1 and not is_call(expression):
            raise place.error("only a MATLAB function can give several values.")
        results = (
            call(expression, tuple(map(written_out, expression.args)), len(names))
            if len(names) > 1
            else [written_out(expression)]
        )
        for result in results:
            check_functions(result, place, script)
        scope.update(zip(names, results, strict=True))
    steady.levels = {name: level for name, level in scope.items() if name in script.kinds}
    return steady


def _from_file(
    script: Script, initial: dict[str, Node], free: dict[str, Node], defaults: Defaults
) -> SteadyState | None:
    assert script.steady_file is not None
    interpreter = strict_interpreter(script, Place(script.steady_file, 1, ""))
    run = _FileRun(script, interpreter, initial, free, defaults())
    try:
        try:
            found = trace(interpreter, run.formulas)
            if UNEXPLORED in found.failures and not run.holds_nearby(found):
                raise Untraceable(
                    "its conditions turn on the parameters' last digits, as in a search.", interpreter.place
                )
        except Untraceable as obstacle:
            levels, changed = run.numbers()
            if changed or script.planner:
                needs = f"it sets {listed(changed)}" if changed else "the planner needs it"
                raise ModelError(
                    f"{obstacle}\nThe steady-state file must follow the parameters, since {needs}. Use "
                    "formulas, fzero or fsolve there."
                ) from None
            initial.update({name: number(level) for name, level in levels.items()})
            return None
    except Raised as fault:
        raise SolutionError(f"{fault}\nSo there is no steady state at the default parameters.") from None
    except Fault as fault:
        raise ModelError(str(fault)) from None
    formulas = {name: one for name, one in found.results.items() if not run.is_unchanged(name, one)}
    return SteadyState(formulas, roots=found.roots, checks=found.failures)


def levels_by_file(
    script: Script, initial: dict[str, Node], defaults: Mapping[str, float]
) -> dict[str, float]:
    """The variables, and the parameters that the file sets, at these values alone."""
    assert script.steady_file is not None
    try:
        levels, changed = _FileRun(
            script, strict_interpreter(script, Place(script.steady_file, 1, "")), initial, {}, defaults
        ).numbers()
    except Fault as fault:
        raise ModelError(str(fault)) from None
    return levels | changed


class _FileRun:
    """Calls the steady-state file with the signature of Dynare 4 or of Dynare 5."""

    def __init__(
        self,
        script: Script,
        interpreter: Interpreter,
        initial: dict[str, Node],
        free: dict[str, Node],
        defaults: Mapping[str, float],
    ) -> None:
        self._script, self._interpreter = script, interpreter
        self._instruments = {name: initial[name].value for name in free}
        self._variables, self._parameters = script.names("var"), script.names("parameters")

        def column(names: list[str]) -> np.ndarray:
            return tracked_column(
                [initial[name].value for name in names], [free.get(name, initial[name]) for name in names]
            )

        structs, self._start = interpreter.base.globals, column(self._variables)
        self._exogenous = column(script.names("varexo") + script.names("varexo_det"))
        options = {
            "instruments": name_list(list(free)),
            "bytecode": as_value(False),
            "ramsey_policy": as_value(bool(script.planner)),
        }
        self._structs = structs | {
            "M_": with_tracked_parameters(script, structs["M_"], defaults),
            "options_": with_fields(structs["options_"], options),
            "oo_": with_fields(
                structs["oo_"], {"steady_state": self._start, "exo_steady_state": self._exogenous}
            ),
        }
        self._given = dict(zip(self._parameters, self._structs["M_"]["params"].flat, strict=True))

    def formulas(self) -> dict[str, Node]:
        return {name: node_of(element) for name, element in self._call().items()}

    def holds_nearby(self, found: Trace) -> bool:
        """Whether small changes of the parameters keep to the ways that were followed. Switches stay put."""
        values = {name: float(value_of(one)) for name, one in self._given.items()}
        fractions = [name for name, value in values.items() if not value.is_integer()]
        point = nearby_values(values, [*fractions, *self._script.estimated]) | self._instruments
        point |= {name: root.value for name, root in found.roots.items()}
        return not evaluated([found.failures[UNEXPLORED]], point).any()

    def is_unchanged(self, name: str, formula: Node) -> bool:
        return name in self._given and formula is node_of(self._given[name])

    def numbers(self) -> tuple[dict[str, float], dict[str, float]]:
        """The levels, and the parameters that the file changes."""
        values = {name: node_of(value_of(element)).value for name, element in self._call().items()}
        changed = {
            name: values[name]
            for name, old in self._given.items()
            if not np.array_equal(values[name], value_of(old), True)
        }
        return {name: values[name] for name in self._variables}, changed

    def _call(self) -> dict[str, Any]:
        interpreter, structs = self._interpreter, self._interpreter.base.globals
        structs.clear()
        structs.update(self._structs)
        unit = interpreter.unit(str(self._script.steady_file))
        if not unit.code.functions or len((function := unit.code.functions[0]).outputs) not in (1, 2, 3):
            raise Mistake(
                "a steady-state file is a function that gives [ys, check] or [ys, params, check].",
                unit.place(0),
            )
        header = next(
            (place for place in unit.places if place.text.lstrip().startswith("function")), unit.place(0)
        )
        arguments = [self._start, self._exogenous, structs["M_"], structs["options_"]][: len(function.inputs)]
        try:
            # A file that gives up need not set its other results.
            frame = interpreter.finished_frame(function, unit, arguments, len(function.outputs))
            results = [frame.get(name) for name in function.outputs]
            if (
                len(results) > 1
                and results[-1] is not None
                and interpreter.is_true(numeric(known(results[-1]))[:1, :1])
            ):
                raise Raised("the steady-state file reports a failure: its check is not 0.")
            if unset := [name for name, one in zip(function.outputs, results, strict=True) if one is None]:
                raise Mistake(f"the steady-state file does not set its result '{unset[0]}'.")
            params = results[1] if len(results) == 3 else known(structs["M_"])["params"]
            levels, params = (numeric(known(one)).ravel("F") for one in (results[0], params))
            if len(levels) < len(self._variables) or len(params) < len(self._parameters):
                raise Mistake(
                    f"it must give {len(self._variables)} levels, and keep all {len(self._parameters)} "
                    "parameters."
                )
        except Fault as fault:
            fault.place = fault.place or header
            raise
        return dict(zip(self._variables, levels, strict=False)) | dict(
            zip(self._parameters, params, strict=False)
        )
