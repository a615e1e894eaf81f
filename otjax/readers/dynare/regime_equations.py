"""From equations tagged `bind` and `relax` to each regime's own, and the conditions that switch them."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...definition.constraints import BindingRows
from ...errors import listed, suggestion
from ...linalg.piecewise import Search
from ..expressions import Node, rewrite, substitute, symbol, walk
from ..places import Place
from .constraint_blocks import Constraint
from .program import JAX_OPERATIONS, Program, assemble, compile_program
from .script import Script


class Version(NamedTuple):
    """A form of an equation that holds only while something binds."""

    residual: Node
    place: Place
    name: str
    regimes: frozenset[int]


def regimes_of(tags: Mapping[str, str], place: Place, script: Script) -> frozenset[int] | None:
    """The regimes in which an equation holds, by their numbers; None if it has neither tag."""
    if not tags.keys() & {"bind", "relax"}:
        return None
    names, regimes = [one.name for one in script.constraints], set(range(2 ** len(script.constraints)))
    if not tags.get("name") or tags.keys() & {"static", "dynamic"}:
        raise place.error("an equation tagged bind or relax needs a name tag, and no static or dynamic tag.")
    for tag in sorted(tags.keys() & {"bind", "relax"}):
        for name in map(str.strip, tags[tag].split(",")):
            if name not in names:
                hint = suggestion(name, names) if names else "Add an occbin_constraints block."
                raise place.error(f"there is no constraint '{name}'. {hint}")
            regimes = {one for one in regimes if (one >> names.index(name) & 1) == (tag == "bind")}
    if not regimes:
        raise place.error("a constraint is in both the bind and the relax tag. Keep it in one.")
    return frozenset(regimes)


def replacements(
    slack: Sequence[tuple[int, Version]], versions: Sequence[Version], constraints: Sequence[Constraint]
) -> tuple[tuple[tuple[int, int], ...], ...]:
    """`Constraints.replaced`, from the tagged equations that hold while slack, each with its number."""
    for version in versions:
        if version.name not in [one.name for _, one in slack]:
            raise version.place.error(
                f"'{version.name}' has no version for when nothing binds. Add one with that name and relax."
            )
    table = []
    for regime in range(2 ** len(constraints)):
        binding = [one.name for k, one in enumerate(constraints) if regime >> k & 1]
        when, changes = f"when {listed(binding) or 'nothing'} binds", []
        for equation, usual in slack:
            own = [one for _, one in slack if one.name == usual.name and regime in one.regimes]
            others = [k for k, one in enumerate(versions) if one.name == usual.name and regime in one.regimes]
            if len(own) + len(others) > 1:
                raise usual.place.error(f"'{usual.name}' has two versions for {when}. Check their tags.")
            # Two constraints, such as a floor and a cap, may never bind together.
            if not (own or others) and len(binding) < 2:
                raise usual.place.error(f"'{usual.name}' has no version for {when}. Add one, tagged bind.")
            changes += [] if own else [(equation, others[0] if others else -1)]
        table.append(tuple(changes))
    for k, constraint in enumerate(constraints):
        if all(table[regime] == table[regime ^ 1 << k] for regime in range(len(table))):
            raise constraint.place.error("this constraint changes no equation. Tag some with bind and relax.")
    return tuple(table)


@dataclasses.dataclass(frozen=True)
class ModConditions:
    """They are evaluated at every guess, and are short, so each step is traced, unlike a `Program`'s."""

    watched: tuple[int, ...]
    strict: tuple[tuple[bool, bool], ...]
    #: Each an operation and its arguments' places: the watched variables, the thresholds, then the steps.
    steps: tuple[tuple[str, tuple[int, ...]], ...]
    sides: tuple[int, ...]

    def __call__(self, levels: Array, thresholds: Array) -> Array:
        values = [*levels.T, *thresholds]
        for op, arguments in self.steps:
            values.append(JAX_OPERATIONS[op](*(values[place] for place in arguments)).astype(float))
        sides = jnp.stack([jnp.broadcast_to(values[place], len(levels)) for place in self.sides])
        return sides.reshape(-1, 2, 2, len(levels))


@dataclasses.dataclass(frozen=True, eq=False)
class ModConstraints:
    names: tuple[str, ...]
    conditions: ModConditions
    search: Search
    replaced: tuple[tuple[tuple[int, int], ...], ...]
    #: From the inputs of the equations' own program to the versions' coefficients, then the thresholds.
    program: Program
    positions: np.ndarray
    shape: tuple[int, int]

    def rows(self, inputs: Any) -> BindingRows:
        values, count = self.program(inputs), len(self.positions)
        return BindingRows(assemble(values[:count], self.positions, self.shape), values[count:])

    def check(self, inputs: np.ndarray, versions: Sequence[Version]) -> None:
        for version, row in zip(versions, self.rows(inputs).coefficients, strict=True):
            if not np.isfinite(row).all():
                raise version.place.error(
                    "this equation has no finite value or derivative at the slack steady state, around "
                    "which every regime is expanded. Look for a division by zero, or a logarithm of zero."
                )


def compile_constraints(
    script: Script,
    versions: Sequence[Version],
    replaced: tuple[tuple[tuple[int, int], ...], ...],
    slopes: Mapping[tuple[int, int], Node],
    width: int,
    levels: Mapping[str, Node],
    point: Mapping[str, float],
) -> ModConstraints:
    """`slopes` are by version and column of [F G H E], which has `width` columns."""
    residuals = substitute([one.residual for one in versions], levels)
    entries = dict(slopes) | {(k, width): one for k, one in enumerate(residuals)}
    conditions, thresholds = _conditions(script)
    program = compile_program([*entries.values(), *substitute(thresholds, levels)], point)
    return ModConstraints(
        tuple(one.name for one in script.constraints),
        conditions,
        script.experiment.search,
        replaced,
        program,
        np.array([row * (width + 1) + column for row, column in entries], np.int32),
        (len(versions), width + 1),
    )


def _conditions(script: Script) -> tuple[ModConditions, list[Node]]:
    """And their thresholds: the parts that no period changes."""
    variables, held = script.names("var"), dict[str, Node]()

    def hold(node: Node, _: tuple[Node, ...]) -> Node | None:
        if node.op != "steady":
            return None
        held[name := f"steady state {len(held)}"] = node
        return symbol(name)

    conditions = [one for constraint in script.constraints for one in (constraint.bind, constraint.relax)]
    sides = rewrite([side for one in conditions for side in one.args], hold)
    for k, constraint in enumerate(script.constraints):
        for node in walk(sides[4 * k : 4 * k + 4]):
            is_foreign = node.op == "symbol" and script.kinds.get(node.name, "var") not in (
                "var",
                "parameters",
            )
            if node.shift or node.op in ("call", "expectation") or is_foreign:
                raise constraint.place.error(
                    "a condition may hold only parameters, steady_state(), and variables at their present "
                    "values. Define a variable for the rest, in the model block."
                )
    nodes = walk(sides)
    watched = [node for node in nodes if node.op == "symbol" and node.name in variables]
    fixed = [node for node in nodes if not node.args and node not in watched]
    steps = [node for node in nodes if node.args]
    place = {node: k for k, node in enumerate([*watched, *fixed, *steps])}
    strict = [one.op == "less" for one in conditions]
    return ModConditions(
        tuple(variables.index(node.name) for node in watched),
        tuple(zip(strict[::2], strict[1::2], strict=True)),
        tuple((node.op, tuple(place[arg] for arg in node.args)) for node in steps),
        tuple(place[side] for side in sides),
    ), [held.get(node.name, node) for node in fixed]
