"""OccBin's statements: `occbin_constraints`, `shocks(surprise)`, `occbin_setup` and `occbin_solver`."""

import dataclasses
import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

from ...errors import ModelError, suggestion
from ...linalg.piecewise import Search
from ..expressions import Node, apply, call, names_in, number, substitute, symbol
from ..places import Place
from .calibration import Calibration
from .policy_blocks import listed_values, period_ranges
from .source import Span
from .statements import Statement
from .syntax import parse_expression

_MOST_PERIODS = 100_000
_COUNTS = ("simul_periods", "simul_check_ahead_periods", "simul_maxit")


class Constraint(NamedTuple):
    """Each condition is a `less` or a `less_equal`."""

    name: str
    bind: Node
    relax: Node
    place: Place


def read_constraints(statement: Statement, check_names: Callable[[Span], None]) -> list[Constraint]:
    parts: list[tuple[str, Place, dict[str, Node]]] = []
    for entry in statement.entries:
        word, rest = entry.keyword()
        if word == "name" and re.fullmatch(r"""(['"])\w+\1""", rest.text):
            if any(name == rest.text[1:-1] for name, _, _ in parts):
                raise entry.place.error("two constraints have this name. Give each its own.")
            parts.append((rest.text[1:-1], entry.place, {}))
        elif parts and word in ("bind", "relax", "error_bind", "error_relax") and word not in parts[-1][2]:
            check_names(rest)
            parts[-1][2][word] = condition = parse_expression(rest)
            if not word.startswith("error") and condition.op not in ("less", "less_equal"):
                raise entry.place.error(f"{word} needs one inequality in the variables, as in r <= 0.")
        else:
            raise entry.place.error(
                "syntax error: each constraint is written \"name 'zlb'; bind r <= 0; relax r > 0;\"."
            )
    if not 1 <= len(parts) <= 2:
        raise statement.span.place.error("occbin_constraints takes one or two constraints.")
    for name, place, own in parts:
        if "bind" not in own:
            raise place.error(f"the constraint '{name}' needs a bind condition.")
    return [
        Constraint(name, own["bind"], own.get("relax") or _opposite(own["bind"]), place)
        for name, place, own in parts
    ]


def _opposite(condition: Node) -> Node:
    return apply("less" if condition.op == "less_equal" else "less_equal", *reversed(condition.args))


@dataclasses.dataclass
class Experiment:
    """The surprises and options at the file's first `occbin_solver`, or else at its end."""

    #: By shock and period, from 1.
    surprises: dict[tuple[str, int], float] = dataclasses.field(default_factory=dict)
    #: Why they are not known. That does not keep the model from being read.
    problem: str = ""
    counts: dict[str, int] = dataclasses.field(default_factory=dict)
    flags: set[str] = dataclasses.field(default_factory=set)
    #: The solver's line, and the parameters' values there.
    solved_at: Place | None = None
    values: Mapping[str, float] = dataclasses.field(default_factory=dict)
    #: The solver takes the surprises as the last `occbin_setup` found them.
    _set_up: tuple[dict[tuple[str, int], float], str] | None = None

    @property
    def search(self) -> Search:
        """Dynare lengthens a horizon that is too short, which here has one length. So it is never less."""
        usual = Search()
        return Search(
            max(usual.horizon, self.counts.get("simul_check_ahead_periods", 0)),
            self.counts.get("simul_maxit", usual.most_guesses),
            "simul_curb_retrench" in self.flags,
            "simul_reset_regime_in_new_period" in self.flags,
        )

    def paths(self, rename: Callable[[str], str]) -> dict[str, tuple[float, ...]]:
        periods = range(1, max((period for _, period in self.surprises), default=0) + 1)
        return {
            rename(name): tuple(self.surprises.get((name, period), 0.0) for period in periods)
            for name in dict.fromkeys(name for name, _ in self.surprises)
        }

    def lose(self, reason: str) -> None:
        if not self.solved_at:
            self.problem, self._set_up = reason, None

    def read_shocks(self, block: Statement, calibration: Calibration) -> None:
        if self.solved_at:
            return
        if "overwrite" in block.rest.options()[0]:
            self.surprises, self.problem = {}, ""
        try:
            self.surprises = self.surprises | _surprises(block, calibration)
        except ModelError as error:
            self.problem = str(error)

    def read_command(self, command: Statement, calibration: Calibration) -> None:
        if self.solved_at:
            return
        for name, value in command.rest.options()[0].items():
            if name not in _COUNTS:
                self.flags.add(name)
            elif re.fullmatch(r"\d{1,9}", value.text) and 1 <= int(value.text) <= _MOST_PERIODS:
                self.counts[name] = int(value.text)
            else:
                raise command.span.place.error(f"{name} must be a whole number from 1 to {_MOST_PERIODS}.")
        if command.kind == "occbin_setup":
            self._set_up = self.surprises, self.problem
            return
        self.solved_at = command.span.place
        self.values = {name: one.number for name, one in calibration.values.items() if " " not in name}
        self.surprises, self.problem = self._set_up or (self.surprises, self.problem)


def _surprises(block: Statement, calibration: Calibration) -> dict[tuple[str, int], float]:
    parts, found = [entry.keyword() for entry in block.entries], dict[tuple[str, int], float]()
    if [word for word, _ in parts] != ["var", "periods", "values"] * (len(parts) // 3):
        raise block.span.place.error("syntax error: each surprise needs 'var e; periods 1:4; values 0.1;'.")
    for start in range(0, len(parts), 3):
        shock, periods, values = (rest for _, rest in parts[start : start + 3])
        if calibration.kinds.get(shock.text) != "varexo":
            hint = suggestion(
                shock.text, [name for name, kind in calibration.kinds.items() if kind == "varexo"]
            )
            raise shock.place_at(0).error(f"'{shock.text}' is not declared by 'varexo'. {hint}")
        ranges, expressions = list(period_ranges(periods, _MOST_PERIODS)), list(listed_values(values))
        if len(ranges) != len(expressions):
            raise values.place_at(0).error("periods and values must have as many entries as each other.")
        for dates, expression in zip(ranges, expressions, strict=True):
            sizes = _sizes(expression, len(dates), calibration, values.place_at(0))
            found |= {(shock.text, date): size for date, size in zip(dates, sizes, strict=True)}
    return found


def _sizes(expression: Node, count: int, calibration: Calibration, place: Place) -> list[float]:
    """One number serves all periods of a range. A MATLAB vector has one for each."""
    values = [calibration.evaluate(expression, place)]
    names = [] if values[0].known or count == 1 else names_in([expression])
    if vectors := [
        one for one in names if calibration.evaluate(call("numel", symbol(one)), place).number == count
    ]:
        entries = ({name: call(name, number(k + 1)) for name in vectors} for k in range(count))
        values = [calibration.evaluate(substitute([expression], entry)[0], place) for entry in entries]
    for value in values:
        if not math.isfinite(value.number):
            raise ModelError(value.gap or place.describe("a surprise must be a finite number."))
    return [value.number for value in values] * (count // len(values))
