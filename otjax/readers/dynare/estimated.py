"""The `estimated_params` blocks: starting values, bounds and priors."""

import dataclasses
import math
from typing import Any

from ...errors import ModelError, suggestion
from ..places import Place
from .calibration import Calibration, check_shock_names, sd_key
from .source import Span
from .syntax import parse

_SHAPES = ("beta", "gamma", "normal", "inv_gamma", "inv_gamma1", "inv_gamma2", "uniform", "weibull")


def correlation_key(first: str, second: str) -> str:
    """The name of a correlation inside the reader, the same in either order."""
    return "corr " + " ".join(sorted((first, second)))


@dataclasses.dataclass
class Estimated:
    """One line of `estimated_params`. NaN stands for a field left empty."""

    place: Place
    #: The parameter, the shock, or the two shocks as the file orders them.
    names: list[str]
    start: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    shape: str | None = None
    #: The prior's mean, s.d., third and fourth parameters.
    moments: tuple[float, ...] = (math.nan,) * 4

    @property
    def prior_mean(self) -> float:
        mean, _, third, fourth = self.moments
        return (third + fourth) / 2 if self.shape == "uniform" and math.isnan(mean) else mean

    def bounds(self, lower: float, upper: float) -> tuple[float, float]:
        """The file's bounds, inside the natural ones that are given."""
        ends = self.moments[2:] if self.shape == "normal" else (math.nan, math.nan)
        # max and min keep their first argument when compared with NaN.
        lower, upper = max(lower, self.lower, ends[0]), min(upper, self.upper, ends[1])
        if not lower < upper:
            raise self.place.error(f"the lower bound {lower:g} is not below the upper bound {upper:g}.")
        return lower, upper

    def prior(self) -> Any:
        if self.shape is None:
            return None
        from ... import priors  # NumPyro is slow to import.

        mean, sd, third, fourth = self.moments
        ends = {name: end for name, end in (("lower", third), ("upper", fourth)) if not math.isnan(end)}
        try:
            if self.shape == "uniform":
                return priors.uniform(*(None if math.isnan(x) else x for x in (mean, sd)), **ends)
            if math.isnan(mean) or math.isnan(sd):
                raise ModelError(f"A {self.shape} prior needs a mean and a standard deviation.")
            if self.shape == "normal":
                return priors.normal(mean, sd)
            if math.isinf(third) or (self.shape == "beta" and math.isinf(fourth)):
                raise ModelError(f"The ends of a {self.shape} prior must be finite.")
            if self.shape == "beta":
                return priors.beta(mean, sd, **ends)
            family = getattr(priors, self.shape.removesuffix("1"))
            return family(mean, sd, lower=ends.get("lower", 0.0))
        except ModelError as error:
            raise self.place.error(str(error)) from None
        except ArithmeticError:
            raise self.place.error("this prior's mean and s.d. are too extreme to compute with.") from None


def read_entry(block: str, entry: Span, estimated: dict[str, Estimated], calibration: Calibration) -> bool:
    """Apply one line of `estimated_params`, or of its `_init`, `_bounds` or `_remove` block, if it counts."""
    place = entry.place
    key, names, fields = _subject(entry, calibration.kinds)
    shapes = [k for k, field in enumerate(fields) if field and field.name.lower().endswith("_pdf")]
    cut = shapes[0] if shapes else len(fields)
    values = [field and calibration.evaluate(field, place) for field in fields[:cut] + fields[cut + 1 :]]
    for value, field in zip(values, fields[:cut] + fields[cut + 1 :], strict=True):
        if value and not value.known and field and field.op != "number":
            raise ModelError(value.gap)
    numbers = [value.number if value else math.nan for value in values]

    if block == "estimated_params":
        if cut not in (0, 1, 3) or (shapes and not 2 <= len(numbers) - cut <= 5):
            raise place.error(
                "syntax error: write 'name, start, lower, upper, shape_pdf, mean, sd;'. "
                "The bounds, the start with the bounds, or the prior may be left out."
            )
        line = estimated[key] = Estimated(place, names)
        line.start, line.lower, line.upper = (numbers[:cut] + [math.nan] * 3)[:3]
        if shapes:
            line.shape = fields[cut].name.lower().removesuffix("_pdf")
            line.moments = tuple((numbers[cut:] + [math.nan] * 2)[:4])
            if line.shape not in _SHAPES:
                hint = suggestion(fields[cut].name, [shape + "_pdf" for shape in _SHAPES])
                raise place.error(f"'{fields[cut].name}' is not a prior. {hint}")
    elif key not in estimated and block == "estimated_params_init":
        return False
    elif key not in estimated:
        raise place.error(f"'{key}' is not in an estimated_params block above this line.")
    else:
        line = estimated[key]
        count = {"estimated_params_init": 1, "estimated_params_bounds": 2}.get(block, 0)
        if shapes or len(numbers) != count:
            raise place.error(f"syntax error: a line of {block} has {count} values after the name.")
        if count == 1:
            line.start = numbers[0]
        elif count == 2:
            line.lower, line.upper = numbers
        else:
            del estimated[key]
    return True


def _subject(entry: Span, kinds: dict[str, str]) -> tuple[str, list[str], list[Any]]:
    """What a line estimates: its key, the names in it, and the fields that follow."""
    word, rest = entry.keyword()
    count = {"stderr": 1, "corr": 2}.get(word, 0)
    fields = parse("fields", rest if count else entry)
    head, fields = fields[: count or 1], fields[count or 1 :]
    if len(head) < count or not all(field and field.op == "symbol" and not field.shift for field in head):
        raise entry.place.error(
            "syntax error: the line must start with a parameter, 'stderr e' or 'corr e, u'."
        )
    names = [field.name for field in head]
    if count:
        check_shock_names(names, entry.place, kinds)
        return sd_key(*names) if count == 1 else correlation_key(*names), names, fields
    if names[0] == "dsge_prior_weight":
        raise entry.place.error("a DSGE-VAR (dsge_prior_weight) is not supported. Remove this line.")
    if kinds.get(names[0]) != "parameters":
        hint = suggestion(names[0], [name for name, kind in kinds.items() if kind == "parameters"])
        hint = f"Write 'stderr {names[0]}' for its standard deviation." if names[0] in kinds else hint
        raise entry.place.error(f"'{names[0]}' is not declared as a parameter. {hint}")
    return names[0], names, fields
