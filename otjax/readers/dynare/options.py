"""The options of `estimation` that choose the sample or would change the numbers."""

import re

from ...errors import ModelError
from ...runtime.wording import the_option
from ...sample.rule import SampleRule
from .calibration import Calibration
from .source import Span
from .syntax import parse_expression

_NOT_HONOURED = {
    "mode_file": "the search starts from the file's own initial values",
    "noconstant": "the observables keep their steady state as their mean",
    "last_obs": "give nobs, or cut the data yourself",
    "prior_trunc": "priors are cut only at the declared bounds",
    "endogenous_prior": "only the declared priors are used",
    "dsge_var": "the model itself is estimated, not a DSGE-VAR",
    "dsge_varlag": "the model itself is estimated, not a DSGE-VAR",
    "heteroskedastic_filter": "the shocks' variances are constant",
    "order": "the model is solved to the order that you give with {order}, 1 or 2",
    "partial_information": "agents see every variable",
}
#: The options that are also followed when a file sets them as `options_.name = value`.
SET_IN_MATLAB = (
    "first_obs",
    "nobs",
    "prefilter",
    "presample",
    "loglinear",
    "logdata",
    "noconstant",
    "lik_init",
)


def is_on(options: dict[str, Span], name: str) -> bool:
    return name in options and options[name].text.lower() not in ("0", "false")


def unhonoured(options: dict[str, Span], order: int) -> list[str]:
    """A warning for the options of `estimation` that matter in Dynare and have no effect here."""
    harmless = {"order": ("1", str(order)), "prior_trunc": ("0",)}
    names = [
        name for name in options if name in _NOT_HONOURED and options[name].text not in harmless.get(name, ())
    ]
    if not names:
        return []
    effects = "; ".join(f"{name} ({_NOT_HONOURED[name]})" for name in names).format(order=the_option("order"))
    return [options[names[0]].place_at(0).describe(f"these estimation options have no effect: {effects}.")]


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
