"""The numbers that a file has set so far, and how far each can be trusted."""

import dataclasses
import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from ...errors import suggestion
from .expressions import Node, number, rewrite
from .source import Place, Span
from .syntax import parse, parse_expression

_MATLAB_CONSTANTS = {"pi": math.pi, "eps": math.ulp(1.0), "true": 1.0, "false": 0.0}
_MATLAB_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("floor", "ceil", "gamma", "log2", "log1p", "expm1")},
    "gammaln": math.lgamma,
    "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "mod": lambda x, y: x % y,
    "norminv": lambda p, mean=0, sd=1: statistics.NormalDist(mean, sd).inv_cdf(p),
}


class Value(NamedTuple):
    """A number with the line that set it."""

    number: float
    place: Place
    #: The declared names it was computed from, directly or not.
    sources: frozenset[str] = frozenset()
    #: Lines that Dynare would have let change it, and that were not followed.
    doubts: frozenset[Place] = frozenset()
    #: Why the number is NaN.
    gap: str = ""

    @property
    def known(self) -> bool:
        return not math.isnan(self.number)


class Comovement(NamedTuple):
    """A covariance, and the correlation that it came from if the file gave one."""

    covariance: Value
    correlation: Value | None


def sd_key(name: str) -> str:
    """The name of a standard deviation inside the reader. The space keeps it apart from the file's."""
    return f"stderr {name}"


@dataclasses.dataclass
class Calibration:
    """`values` holds parameters, MATLAB scalars and, under `sd_key`, standard deviations."""

    #: From each declared name to the keyword that declared it.
    kinds: dict[str, str]
    values: dict[str, Value] = dataclasses.field(default_factory=dict)
    #: Variables and shocks, as `initval`, `endval` and `steady` leave them.
    levels: dict[str, Value] = dataclasses.field(default_factory=dict)
    pairs: dict[tuple[str, str], Comovement] = dataclasses.field(default_factory=dict)

    #: False once Dynare would have replaced `levels` by solving for the steady state.
    levels_known: bool = True

    def copy(self) -> "Calibration":
        return dataclasses.replace(
            self, values=dict(self.values), levels=dict(self.levels), pairs=dict(self.pairs)
        )

    def evaluate(self, expression: Node, place: Place, scope: dict[str, Value] | None = None) -> Value:
        """The value of an expression now. Names in `scope`, by default the levels, come first."""
        scope = self.levels if scope is None and self.levels_known else scope
        declared = self.kinds
        used: dict[str, Value] = {}
        gaps: list[str] = []

        def rule(node: Node, args: tuple[Node, ...]) -> Node | None:
            if node.op == "symbol" and not node.shift:
                value = (scope or {}).get(node.name) or self.values.get(node.name)
                if value is not None:
                    used[node.name] = value
                    gaps.extend([value.gap] if value.gap else [])
                    return number(value.number)
                if node.name in _MATLAB_CONSTANTS and node.name not in declared:
                    return number(_MATLAB_CONSTANTS[node.name])
                # Most unknown names are MATLAB's, and a search for each would make long files slow.
                worth_a_hint = node.name not in declared and 0 < len(self.values) < 100
                hint = suggestion(node.name, self.values) if worth_a_hint else ""
                gaps.append(place.describe(f"'{node.name}' has no value here. {hint}".strip()))
            elif node.op in ("symbol", "call", "steady", "expectation"):
                numbers = [float(node.shift)] if node.op == "symbol" else [arg.value for arg in args]
                try:
                    return number(_MATLAB_FUNCTIONS[node.name](*numbers))
                except (KeyError, TypeError, ValueError, ArithmeticError):
                    gaps.append(place.describe(f"'{node.name or node.op}' would need MATLAB to evaluate."))
            else:
                return None
            return number(math.nan)

        result = rewrite([expression], rule)[0].value
        if math.isnan(result):
            gaps.append(place.describe("this does not give a real number."))
        return Value(
            math.nan if gaps else result,
            place,
            frozenset(used.keys() & declared.keys()).union(*(value.sources for value in used.values())),
            frozenset().union(*(value.doubts for value in used.values())),
            gaps[0] if gaps else "",
        )

    def assign(self, name: str, value: Value) -> None:
        """Set a value. One that cannot be computed leaves the earlier value, in doubt."""
        earlier = self.values.get(name)
        if not value.known and earlier is not None and earlier.known:
            value = earlier._replace(doubts=earlier.doubts | {value.place})
        self.values[name] = value

    def pass_over(self, name: str, place: Place) -> None:
        """Record that a skipped line sets this name."""
        gap = place.describe(f"'{name}' is set by MATLAB code, which is never run.")
        self.assign(name, Value(math.nan, place, gap=gap))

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
        calibration.assign(sd_key(name), size._replace(number=sd))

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
        calibration.pairs.pop((second, first), None)
        comovement = Comovement(scaled, value) if word == "corr" else Comovement(value, None)
        calibration.pairs[first, second] = comovement
    return paths


def check_shock_names(names: list[str], place: Place, kinds: dict[str, str]) -> None:
    """Only shocks, and variables measured with error, have variances and correlations."""
    for name in names:
        if kinds.get(name) not in ("var", "varexo", "varexo_det"):
            shocks = [other for other, kind in kinds.items() if kind == "varexo"]
            raise place.error(f"'{name}' is not declared as a shock or variable. {suggestion(name, shocks)}")
    if len(names) == 2 and (names[0] == names[1] or kinds[names[0]] != kinds[names[1]]):
        raise place.error("a correlation joins two different shocks, or two measurement errors.")
