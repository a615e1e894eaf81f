"""MATLAB lines are never run. Scalar arithmetic is followed, and the rest is read for what it sets."""

import re
from collections.abc import Callable
from pathlib import Path

from ...errors import ModelError
from .calibration import Calibration
from .expressions import Node
from .source import Place, Span
from .syntax import parse_assignment, parse_expression

_OPENERS = frozenset({"if", "for", "parfor", "while", "switch", "try"})
_CLOSERS = frozenset({"end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch"})
_SET_PARAMETER = re.compile(r"set_param_value\s*\(\s*['\"](\w+)['\"]\s*,(.*)\)\Z", re.DOTALL)
_EQUALS = re.compile(r"(?<![=~!<>])=(?!=)")
_MODEL_FIELD = re.compile(
    r"M_\.(params|Sigma_e|H|Correlation_matrix\w*)\b|oo_\.(exo_)?steady_state\b|(estim_params_|Sigma_e)\b"
)
_MODEL_SETTER = re.compile(r"\b(set_param_value|set_shock_stderr_value|set_all_parameters)\b")
_RUNS_CODE = re.compile(r"\b(eval|evalin|evalc|assignin|run|source)\b")


class Workspace:
    """Applies assignments to a calibration, as far as they can be followed."""

    def __init__(
        self, calibration: Calibration, folder: Path | None, warn: Callable[[Place, str], None]
    ) -> None:
        self.calibration = calibration
        #: How many of MATLAB's `if`, `for` and the like are open.
        self.depth = 0
        self._folder, self._warn = folder, warn

    def assign(self, name: str, expression: Node, place: Place) -> bool:
        """Follow `name = expression`, unless it needs MATLAB. Returns whether it was followed."""
        if self.depth:
            self.calibration.pass_over(name, place)
            return False
        value = self.calibration.evaluate(expression, place)
        self.calibration.assign(name, value)
        return value.known

    def follow(self, span: Span) -> bool:
        """Take what can be taken from a MATLAB statement. Returns whether that was all of it."""
        word, kinds = span.keyword()[0], self.calibration.kinds
        self.depth = max(self.depth + (word in _OPENERS) - (word in _CLOSERS), 0)
        setter = _SET_PARAMETER.match(span.text)
        names = [setter[1]] if setter else _targets(span)
        try:
            if setter and kinds.get(setter[1]) == "parameters":
                return self._set_parameter(setter[1], span.part(*setter.span(2)), span.place)
            if len(names) == 1 and names[0] not in kinds and not _changes_model(span):
                return self.assign(*parse_assignment(span), span.place)
        except ModelError:
            pass  # MATLAB beyond scalar arithmetic.
        if word == "load" and not names:
            names = [name for name in self.calibration.values if name not in kinds and name.isidentifier()]
        for name in names:
            if kinds.get(name, "parameters") == "parameters":
                self.calibration.pass_over(name, span.place)
        if (
            self._folder
            and re.fullmatch(r"\w{1,63}", span.text)
            and (self._folder / f"{span.text}.m").is_file()
        ):
            self._warn(span.place, "this MATLAB script is never run. Any value that it sets is missed.")
        elif not setter and _changes_model(span):
            self._warn(span.place, "this MATLAB line is skipped, and may set values that the model uses.")
        return False

    def _set_parameter(self, name: str, argument: Span, place: Place) -> bool:
        earlier = self.calibration.values.get(name)
        followed = self.assign(name, parse_expression(argument), place)
        value = self.calibration.values[name].number
        if followed and earlier and earlier.known and value != earlier.number:
            message = f"MATLAB is never run, but '{name}' takes {value:g} from this line, as in Dynare."
            self._warn(place, f"{message} Write '{name} = {value:g};' to say so.")
        return followed


def _targets(span: Span) -> list[str]:
    """The names that a statement assigns to."""
    equals = _EQUALS.search(span.mask)
    if not equals:
        return []
    left = re.sub(r"\A(for|parfor|else|try)\b[\s(]*", "", span.mask[: equals.start()])
    if left.count("(") > left.count(")"):
        return []
    return re.findall(r"(?<![\w.])[A-Za-z_]\w*", left)[: None if left.startswith("[") else 1]


def _changes_model(span: Span) -> bool:
    """Whether a statement may write to Dynare's own copy of the parameters, shocks or steady state."""
    equals = _EQUALS.search(span.mask)
    if equals and _MODEL_FIELD.match(span.mask[: equals.start()].lstrip("[ ")):
        return True
    return bool(_MODEL_SETTER.search(span.mask) or _RUNS_CODE.match(span.mask))
