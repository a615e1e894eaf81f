"""The options that a file's commands and MATLAB lines give: those in force, and those that are warned of."""

import contextlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import ModelError, suggestion
from ...runtime.wording import as_typed, either, the_option
from ...sample.rule import SampleRule
from ..matlab.faults import Fault
from ..matlab.values import Unknown, is_text, text
from ..places import Place
from .calibration import Calibration
from .mirror import as_number
from .option_tables import (
    ACCEPTED,
    ACCEPTED_FIELDS,
    MOMENT_FILTERS,
    NOT_FOLLOWED,
    SAMPLE_NUMBERS,
    SAMPLE_TEXTS,
)
from .source import Source, Span
from .syntax import parse_expression


class Options:
    def __init__(self) -> None:
        #: The options of `estimation`, each as if it had been written in that command.
        self.given: dict[str, Span] = {}
        #: What the model's moments must say of the file's filter.
        self.moments_note = ""
        self.moment_filter: dict[str, Any] = {}
        #: Why the others of them have no value.
        self._spoiled: dict[str, Fault] = {}
        #: For each statement, the options that are not followed or not known.
        self._passed_over: list[tuple[str, Place, dict[str, str]]] = []

    def check(self, command: str, options: Mapping[str, Span], place: Place) -> None:
        """Note the options of a statement that are neither followed nor harmless."""
        others = {name: span.text for name, span in options.items() if name and name not in ACCEPTED[command]}
        self._passed_over += [(command, place, others)] if others else []
        for name, span in options.items():
            self._note_filter(name, span.text, place)

    def _note_filter(self, name: str, value: str, place: Place) -> None:
        if name not in MOMENT_FILTERS or value == "0":
            return
        self.moment_filter, cure = _moment_filter(name, value), ""
        for option, chosen in self.moment_filter.items():
            typed = as_typed(f"--{option.replace('_', '-')}", ",".join(f"{x:g}" for x in np.ravel(chosen)))
            cure = f" For Dynare's, give {either(f'{option}={chosen!r}', typed)}."
        self.moments_note = place.describe(
            f"{name} is not followed: unlike Dynare's, these moments are of the unfiltered series.{cure}"
        )

    def update(self, options: Mapping[str, Span]) -> None:
        self.given |= options
        self._spoiled = {name: fault for name, fault in self._spoiled.items() if name not in options}

    def set_field(self, field: str, value: Any, place: Place) -> None:
        """Follow `options_.field = value`."""
        written = _written(value, place)
        self._note_filter(field, written or "?", place)
        if field in SAMPLE_NUMBERS + SAMPLE_TEXTS:
            self.given.pop(field, None)
            if isinstance(value, Unknown):
                self._spoiled[field] = value.fault
            elif written is None:
                raise place.error(f"options_.{field} must be one number, or one row of text.")
            elif written:
                self.update({field: Span(Source([(written, place)]), 0, len(written))})
        elif field.lower() not in ACCEPTED_FIELDS and not (field in NOT_FOLLOWED and written == ""):
            self._passed_over.append(("options_", place, {field: written or "?"}))

    def spoil(self, fault: Fault) -> None:
        self._spoiled |= dict.fromkeys(self.given, fault)

    def check_known(self) -> None:
        for name, fault in self._spoiled.items():
            raise ModelError(f"{fault}\nThat leaves the option {name} with no value. Give it in estimation.")

    def warnings(self, order: int) -> list[str]:
        messages = []
        for command, place, options in self._passed_over:
            matter = [name for name, value in options.items() if _matters(name, value, order)]
            if effects := [f"{name} ({NOT_FOLLOWED[name]})" for name in matter if name in NOT_FOLLOWED]:
                kind = "fields of options_" if command == "options_" else f"{command} options"
                listing = "; ".join(effects).format(order=the_option("order"))
                messages.append(place.describe(f"these {kind} have no effect: {listing}."))
            for name in (name for name in options if name not in NOT_FOLLOWED):
                what = f"the field options_.{name}" if command == "options_" else f"{command}'s option {name}"
                hint = suggestion(name, sorted(ACCEPTED.get(command, ACCEPTED_FIELDS)))
                message = f"{what} is not known, and has no effect, so results may differ from Dynare's."
                messages.append(place.describe(f"{message} {hint}".strip()))
        return messages


def _moment_filter(name: str, value: str) -> dict[str, Any]:
    """Empty for a filter that `Model.moments` lacks, or a value that is not written out."""
    try:
        numbers = tuple(map(float, re.findall(r"[^][\s,:]+", value)))
    except ValueError:
        return {}
    if name == "hp_filter" and len(numbers) == 1:
        return {name: numbers[0]}
    return {name: numbers or (6.0, 32.0)} if name == "bandpass_filter" and len(numbers) in (0, 2) else {}


def _written(value: Any, place: Place) -> str | None:
    """One number or text, as a command would have it. Empty and NaN leave an option unset."""
    if isinstance(value, np.ndarray) and (not value.size or (value.dtype == float and np.isnan(value).all())):
        return ""
    if is_text(value):
        return f"'{text(value)}'" if len(value) == 1 else None
    number = as_number(value, place)
    return f"{number.number:.17g}" if number.known else None


def _matters(name: str, value: str, order: int) -> bool:
    """Whether this value of an option that is not followed asks for something that is not done."""
    with contextlib.suppress(ValueError):
        number = float(value.lower().replace("false", "0"))
        if name == "qz_criterium":
            return not 1 <= number <= 1 + 1e-4
        return number not in {"order": (1, order)}.get(name, (0,))
    return True


def is_on(options: dict[str, Span], name: str) -> bool:
    return name in options and options[name].text.lower() not in ("0", "false")


def likelihood_note(options: dict[str, Span]) -> str:
    """What the likelihood must say of `lik_init`. Its own start is Dynare's 1, or with unit roots 3."""
    if "lik_init" not in options or (start := options["lik_init"]).text in ("1", "3"):
        return ""
    return start.place_at(0).describe(
        f"lik_init={start.text} is not followed: the filter starts from the stationary distribution, or "
        "diffusely with unit roots, so the likelihood and its estimates differ from Dynare's."
    )


def read_sample(options: dict[str, Span], calibration: Calibration) -> SampleRule:
    """The rows that the options choose. The caller decides on logs, which depend on the model's units."""

    def count(name: str, least: int = 1) -> int | None:
        if name not in options:
            return None
        span = options[name]
        inner = span.part(1, len(span.text) - 1) if span.text.startswith("[") else span
        if re.fullmatch(r"[\d\s,:]+", inner.text):  # Of several runs, the last is the one that Dynare leaves.
            value = max(map(float, re.findall(r"\d+", inner.text)), default=0.0)
        elif not (given := calibration.evaluate(parse_expression(inner), span.place)).known:
            raise ModelError(given.gap)
        else:
            value = given.number
        if not (value >= least and value.is_integer()):
            raise span.place_at(0).error(f"{name} must be a whole number of at least {least}.")
        return int(value)

    date = "first_obs" in options and re.fullmatch(r"(?i)(\d+)(?:[ay]|([qm]\d+))", options["first_obs"].text)
    first = date[1] + (date[2] or "").upper() if date else count("first_obs")
    return SampleRule(
        first, count("nobs"), demean=is_on(options, "prefilter"), presample=count("presample", 0) or 0
    )
