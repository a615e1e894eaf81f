"""The numbers that a file has set so far, and how far each can be trusted."""

import dataclasses
import math
from collections.abc import Container, Mapping
from typing import NamedTuple, Protocol

from ...errors import suggestion
from ..expressions import Node, names_in
from ..matlab.faults import Fault
from ..places import Place
from .source import Span
from .syntax import parse, parse_expression


class Value(NamedTuple):
    """A number with the line that set it."""

    number: float
    place: Place
    #: The declared names it was computed from, directly or not.
    sources: frozenset[str] = frozenset()
    #: Why the number is NaN.
    gap: str = ""

    @property
    def known(self) -> bool:
        return not math.isnan(self.number)


class Comovement(NamedTuple):
    """A covariance, and the last correlation that the file gave. Dynare keeps both."""

    covariance: Value
    correlation: Value | None
    by_correlation: bool = False


class Workspace(Protocol):
    """What MATLAB knows while the file is followed."""

    def sources(self, name: str) -> frozenset[str]:
        """The declared names that one of its variables was computed from."""

    def compute(self, expression: Node, numbers: Mapping[str, float], place: Place) -> float:
        """The value of an expression. Names without a number are its own. Raises `Fault`."""

    def settle(self, kinds: Container[str | None]) -> None:
        """Bring names of these kinds up to date with the last `steady`."""


def sd_key(name: str) -> str:
    """The name of a standard deviation inside the reader. The space keeps it apart from the file's."""
    return f"stderr {name}"


@dataclasses.dataclass
class Calibration:
    """`values` holds parameters and, under `sd_key`, standard deviations."""

    #: From each declared name to the keyword that declared it.
    kinds: dict[str, str]
    workspace: Workspace
    values: dict[str, Value] = dataclasses.field(default_factory=dict)
    #: Variables and shocks, as `initval`, `endval` and `steady` leave them.
    levels: dict[str, Value] = dataclasses.field(default_factory=dict)
    pairs: dict[tuple[str, str], Comovement] = dataclasses.field(default_factory=dict)

    def copy(self) -> Calibration:
        return dataclasses.replace(
            self, values=dict(self.values), levels=dict(self.levels), pairs=dict(self.pairs)
        )

    def evaluate(self, expression: Node, place: Place, scope: Mapping[str, Value] | None = None) -> Value:
        """The value of an expression now. Names in `scope`, by default the levels, come first."""
        names = names_in([expression])
        self.workspace.settle(
            {self.kinds.get(name) for name in names} - ({"var"} if scope is not None else set())
        )
        used: dict[str, Value] = {}
        for name in names:
            if value := (self.levels if scope is None else scope).get(name) or self.values.get(name):
                used[name] = value
            elif self.kinds.get(name, "parameters") != "parameters":
                used[name] = Value(0.0, place)
        sources = frozenset(used.keys() & self.kinds.keys()).union(
            *(used[name].sources if name in used else self.workspace.sources(name) for name in names)
        )
        gap = next((value.gap for value in used.values() if value.gap), "")
        try:
            numbers = {name: value.number for name, value in used.items()}
            result = math.nan if gap else self.workspace.compute(expression, numbers, place)
        except Fault as fault:
            result, gap = math.nan, str(fault) if fault.place else place.describe(fault.cause)
        if math.isnan(result):
            gap = gap or place.describe("this does not give a real number.")
        return Value(result, place, sources, gap)

    def sd(self, name: str) -> float:
        value = self.values.get(sd_key(name))
        return value.number if value else 0.0


def read_shocks(entries: tuple[Span, ...], calibration: Calibration) -> list[Span]:
    """Apply a `shocks` block. Returns the entries that give deterministic paths."""
    paths: list[Span] = []
    pairs: list[tuple[str, list[str], Value]] = []
    subject: tuple[str, Span] | None = None

    def set_sd(name: str, expression: Node, entry: Span, *, variance: bool) -> None:
        size = calibration.evaluate(expression, entry.place)
        if math.isinf(size.number) or (variance and size.number < 0):
            raise entry.place.error(f"the variance of '{name}' must be finite and not negative.")
        sd = math.sqrt(size.number) if variance else abs(size.number)
        calibration.values[sd_key(name)] = size._replace(number=sd)

    for entry in entries:
        word, rest = entry.keyword()
        if word == "stderr" and subject:
            set_sd(subject[0], parse_expression(rest), entry, variance=False)
        elif (word == "periods" and subject) or (word == "values" and paths):
            paths += [subject[1], entry] if subject else [entry]
        elif word in ("var", "corr") and not subject:
            names, expression = parse("setting", rest)
            check_shock_names(names, entry.place, calibration.kinds)
            if len(names) == 2 and expression:
                pairs.append((word, names, calibration.evaluate(expression, entry.place)))
            elif word == "corr" or len(names) != 1:
                raise entry.place.error(f"syntax error: '{word} a, b = value;' is expected here.")
            elif expression:
                set_sd(names[0], expression, entry, variance=True)
            else:
                subject = names[0], entry
                continue
        else:
            raise entry.place.error(
                "syntax error: a shocks block holds 'var e = variance;', 'var e; stderr sd;', "
                "'var e, u = covariance;' and 'corr e, u = correlation;'."
            )
        subject = None
    if subject:
        raise subject[1].place.error("syntax error: 'stderr value;' must follow this line.")

    # Dynare sets a block's variances first, wherever they stand in it.
    for word, (first, second), value in pairs:
        if word == "corr" and abs(value.number) > 1:
            raise value.place.error(f"a correlation lies between -1 and 1, not at {value.number:g}.")
        scaled = value._replace(number=value.number * calibration.sd(first) * calibration.sd(second))
        earlier = calibration.pairs.pop((second, first), None) or calibration.pairs.get((first, second))
        calibration.pairs[first, second] = (
            Comovement(scaled, value, True)
            if word == "corr"
            else Comovement(value, earlier and earlier.correlation)
        )
    return paths


def check_shock_names(names: list[str], place: Place, kinds: dict[str, str]) -> None:
    """Only shocks, and variables measured with error, have variances and correlations."""
    for name in names:
        if kinds.get(name) not in ("var", "varexo", "varexo_det"):
            shocks = [other for other, kind in kinds.items() if kind == "varexo"]
            raise place.error(f"'{name}' is not declared as a shock or variable. {suggestion(name, shocks)}")
    if len(names) == 2 and (names[0] == names[1] or kinds[names[0]] != kinds[names[1]]):
        raise place.error("a correlation joins two different shocks, or two measurement errors.")
