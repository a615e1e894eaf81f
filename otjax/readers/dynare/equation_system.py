"""A file's equations with locals, trends and timing resolved, and cut down to one lead and one lag."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from ...errors import ModelError, listed
from ..expressions import MINUS_ONE, ONE, ZERO, Node, combine, gradients, rewrite, shifted, symbol, walk
from ..places import Place
from .function_calls import with_functions_written_out
from .ramsey import planner_conditions
from .regime_equations import Version, regimes_of, replacements
from .script import Script
from .syntax import FUNCTIONS, MAX_SHIFT

MAX_VARIABLES = 5000


class Row(NamedTuple):
    """An equation `residual = 0`, with its name in messages."""

    residual: Node
    place: Place
    tag: str = ""

    @property
    def label(self) -> str:
        tag = f" ['{self.place._replace(text=self.tag).excerpt}']" if self.tag else ""
        return f"{self.place}{tag}"


@dataclasses.dataclass
class System:
    """As many dynamic and static equations as variables. Dates may still be any distance apart."""

    variables: list[str]
    dynamic: list[Row]
    static: list[Row]
    #: Variables added for `EXPECTATION`, each with the expression that it equals.
    expectations: dict[str, Node]
    #: The planner's multipliers. The last static equations are the conditions for the other variables.
    multipliers: list[str] = dataclasses.field(default_factory=list)
    #: The equations that take the place of some while a constraint binds, and `Constraints.replaced`.
    versions: list[Version] = dataclasses.field(default_factory=list)
    replaced: tuple[tuple[tuple[int, int], ...], ...] = ()


def check_functions(expression: Node, place: Place, script: Script) -> None:
    for node in walk([expression]):
        if node.op == "call" and node.name.lower() in FUNCTIONS:
            counts = " or ".join(map(str, FUNCTIONS[node.name.lower()][1]))
            raise place.error(f"the number of arguments of {node.name} must be {counts}.")
        if node.op == "call" and node.name[0] in "'\"":
            raise place.error("syntax error: quoted text cannot stand in an equation.")
        if node.op == "call":
            raise place.error(
                f"the lead or lag of '{node.name}' must be a whole number, at most {MAX_SHIFT}."
            )


def build_system(script: Script) -> System:
    if script.model_place is None:
        raise ModelError(f"{script.file} has no model block ('model; ... end;').")
    system = System(script.names("var"), [], [], {})
    local_values: dict[str, Node] = {}

    def resolve(node: Node, args: tuple[Node, ...]) -> Node | None:
        if node.op == "expectation":
            if script.trends:
                raise place.error("EXPECTATION is not supported in a model with declared trends.")
            name, date = f"expectation {len(system.expectations) + 1}", args[1].shift
            system.expectations[name] = rewrite([shifted(args[0], -date)], undate_parameters)[0]
            added.append(Row(symbol(name) - system.expectations[name], place))
            return symbol(name, date)
        if node.op != "symbol":
            return None
        if node.name in local_values and not node.shift:
            return local_values[node.name]
        if node.name in local_values:
            return rewrite([shifted(local_values[node.name], node.shift)], undate_parameters)[0]
        return undate_parameters(node, args) or _dated(node.name, node.shift, script)

    def undate_parameters(node: Node, _: tuple[Node, ...]) -> Node | None:
        return symbol(node.name) if script.kinds.get(node.name) == "parameters" else None

    def resolved(expression: Node, place: Place) -> Node:
        expression = with_functions_written_out(expression, place, script)
        check_functions(expression, place, script)
        return rewrite([expression], resolve)[0]

    added: list[Row] = []
    switching: list[tuple[int, Version]] = []
    for place, equation in script.equations:
        row = Row(resolved(equation.residual, place), place, equation.tags.get("name", ""))
        if equation.local:
            local_values[equation.local] = row.residual
            continue
        if regimes := regimes_of(equation.tags, place, script):
            if 0 not in regimes:
                system.versions.append(Version(*row, regimes))
                continue
            switching.append((len(system.dynamic), Version(*row, regimes)))
        system.dynamic += [] if "static" in equation.tags else [row]
        system.static += [] if "dynamic" in equation.tags else [row]
    if script.constraints:
        system.replaced = replacements(switching, system.versions, script.constraints)
        if script.planner:
            raise script.planner.place.error(
                "optimal policy does not go with occbin_constraints. Use a rule."
            )
    _check_counts(system, script, script.model_place)
    system.variables += system.expectations
    system.dynamic += added
    system.static += added
    if script.planner:
        if script.objective is None:
            raise script.planner.place.error("optimal policy needs a planner_objective.")
        if system.static != system.dynamic or script.trends:
            raise script.planner.place.error("optimal policy does not go with [static] equations or trends.")
        place, objective = script.objective
        residuals = [row.residual for row in system.dynamic]
        system.multipliers, conditions = planner_conditions(
            resolved(objective, place),
            residuals,
            system.variables,
            script.planner.discount,
            set(script.names("parameters")),
        )
        rows = [
            Row(condition, script.planner.place, f"the planner's condition for {name}")
            for name, condition in conditions.items()
        ]
        system.variables += system.multipliers
        system.dynamic += rows
        system.static += rows
    return system


def _dated(name: str, shift: int, script: Script, within: tuple[str, ...] = ()) -> Node:
    """A variable in end-of-period timing, times its deflator. Trends are 1, or 0 in logs, at date t."""
    variable = symbol(name, shift - (name in script.predetermined))
    if name not in script.trends:
        return variable
    if name in within or len(within) > 20:
        raise script.declared_at[name].error(f"the trend of '{name}' is defined in terms of itself.")
    expression, in_logs = script.trends[name]

    def at(date: int) -> Node:
        def rule(node: Node, _: tuple[Node, ...]) -> Node | None:
            if node.op != "symbol" or script.kinds.get(node.name) == "parameters":
                return None
            return _dated(node.name, node.shift + date, script, (*within, name))

        return rewrite([expression], rule)[0]

    check_functions(expression, script.declared_at[name], script)
    if script.kinds[name] == "var":
        return variable + at(variable.shift) if in_logs else variable * at(variable.shift)
    factors = [at(date) for date in range(min(shift, 0) + 1, max(shift, 0) + 1)]
    if in_logs:
        return combine("add", [ZERO, *factors]) * (ONE if shift > 0 else MINUS_ONE)
    growth = combine("multiply", [ONE, *factors])
    return growth if shift > 0 else ONE / growth


def _check_counts(system: System, script: Script, place: Place) -> None:
    used = {node.name for node in walk(row.residual for row in system.dynamic)}
    unused = [name for name in system.variables if name not in used]
    equations, variables = len(system.dynamic), len(system.variables)
    if len(system.static) != equations:
        raise place.error("each equation tagged [static] needs a partner tagged [dynamic].")
    if script.planner and equations >= variables:
        raise script.planner.place.error(
            "optimal policy needs fewer equations than variables. Remove the policy's rule."
        )
    if (equations != variables and not script.planner) or not variables:
        hint = f"No equation uses {listed(unused)}." if unused else "Each 'var' needs one equation."
        raise place.error(
            f"the model has {equations} equation{'' if equations == 1 else 's'} "
            f"for {variables} variable{'' if variables == 1 else 's'}. {hint}"
        )
    if unused and not script.planner:
        raise script.declared_at[unused[0]].error(f"no equation uses the variable {listed(unused)}.")
    if variables > MAX_VARIABLES:
        raise place.error(f"the model has more variables than the limit of {MAX_VARIABLES}.")


@dataclasses.dataclass
class FirstOrder:
    """Non-zero derivatives by (equation, variable or shock, date), with dates from -1 to 1."""

    variables: list[str]
    labels: list[str]
    entries: dict[tuple[int, str, int], Node]
    #: From each added variable to the variable or shock that it carries through time.
    carried: dict[str, str]
    #: The same derivatives of the system's `versions`.
    binding: dict[tuple[int, str, int], Node] = dataclasses.field(default_factory=dict)


def first_order(system: System, shocks: Sequence[str]) -> FirstOrder:
    """Differentiate, and carry long leads and lags, and lagged shocks, in added variables."""
    form = FirstOrder(list(system.variables), [row.label for row in system.dynamic], {}, {})
    is_shock = set(shocks).__contains__

    def carrier(name: str, shift: int, row: Row) -> tuple[str, int]:
        """The variable, at most one period away, that stands for `name(shift)`."""
        if not shift:
            return name, 0
        step = 1 if shift > 0 else -1
        link = name, 0 if is_shock(name) else step
        for date in range(link[1], shift, step):
            helper = f"{name}({date:+d})"
            if helper not in form.carried:
                form.entries[len(form.labels), helper, 0] = ONE
                form.entries[len(form.labels), *link] = MINUS_ONE
                form.labels.append(f"the definition of {helper}")
                form.variables.append(helper)
                form.carried[helper] = name
            if len(form.variables) > MAX_VARIABLES:
                raise row.place.error(f"long leads and lags pass the limit of {MAX_VARIABLES} variables.")
            link = helper, step
        return link

    versions = [Row(one.residual, one.place) for one in system.versions]
    for rows, entries in (system.dynamic, form.entries), (versions, form.binding):
        slopes = gradients([row.residual for row in rows], [*system.variables, *shocks])
        for k, (row, gradient) in enumerate(zip(rows, slopes, strict=True)):
            if all(is_shock(term.name) for term in gradient):
                raise row.place.error("this equation determines no variable.")
            for term, slope in gradient.items():
                # A future shock has an expected value of zero.
                if not (is_shock(term.name) and term.shift > 0):
                    entries[k, *carrier(term.name, term.shift, row)] = slope
    return form
