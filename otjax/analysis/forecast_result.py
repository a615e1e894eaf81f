"""A forecast or a scenario, as the user gets it."""

import dataclasses

import pandas as pd

from ..errors import listed
from ..runtime.wording import spelled

#: A scenario is implausible if one shock exceeds so many s.d., or if together they are as unlikely as that.
_LARGEST_SHOCK, _LEAST_P_VALUE = 3.0, 0.0027


@dataclasses.dataclass(frozen=True)
class Forecast:
    """Forecasts with bands of level 1 - alpha.

    Attributes:
        mean, lower, upper: The observables. By transport the model continues the coupled series, and if
            `start` is "data" a forecast of the gap is added.
        states, states_lower, states_upper: The states, likewise. A DSGE's are deviations.
        auxiliary_mean: The VAR's forecast of the data. A likelihood fit has None.
        unexplained: The VAR's forecast less `baseline`.
        baseline: `mean`, with no path given.
        variables, variables_lower, variables_upper, variables_baseline: Every variable, in its own units.
        shocks: What it takes to follow the given paths, in s.d. of each shock.
        plausibility: The probability of shocks at least as large as those together.
        given: The paths, with NaN where they are free.
        controlled: The shocks that could move, or None for all.
        anticipated: Whether agents learn the whole path in its first period.
        draws: How many draws of the parameters are in the bands. With 0 they leave that uncertainty out.
        at_bound: The probability in each period that each constraint binds, or that each series with a
            `floor` is below it. None if there is neither.
        unsolved_share: The share of the simulated paths of a model with constraints that were left out.
    """

    mean: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    states: pd.DataFrame
    states_lower: pd.DataFrame
    states_upper: pd.DataFrame
    auxiliary_mean: pd.DataFrame | None
    unexplained: pd.DataFrame | None
    alpha: float
    start: str
    baseline: pd.DataFrame
    variables: pd.DataFrame
    variables_lower: pd.DataFrame
    variables_upper: pd.DataFrame
    variables_baseline: pd.DataFrame
    shocks: pd.DataFrame
    plausibility: float
    given: pd.DataFrame
    controlled: tuple[str, ...] | None
    anticipated: bool
    draws: int
    at_bound: pd.DataFrame | None = None
    unsolved_share: float = 0.0


def is_scenario(ahead: Forecast) -> bool:
    return bool(ahead.given.notna().any(axis=None))


def how_it_is_met(ahead: Forecast) -> str:
    way = "foreseen from the first period" if ahead.anticipated else "as surprises"
    if ahead.controlled is None:
        return (
            f"all shocks, {way}. This is what the path would most likely come with, and not the effect of a "
            f"policy, for which give {spelled('shocks')}"
        )
    return f"{listed(ahead.controlled, 40)} alone, {way}"


def what_bands_cover(ahead: Forecast) -> str:
    level = f"{100 * (1 - ahead.alpha):g}%"
    if ahead.draws:
        return f"{level}, with the uncertainty about the parameters ({ahead.draws} draws)"
    return f"{level}, without the uncertainty about the parameters"


def implausibility_note(ahead: Forecast) -> str:
    sizes = ahead.shocks.abs()
    largest = sizes.to_numpy().max(initial=0.0)
    if largest <= _LARGEST_SHOCK and ahead.plausibility >= _LEAST_P_VALUE:
        return ""
    shock = sizes.max().idxmax()
    date = sizes[shock].idxmax()
    return (
        f"The scenario takes implausibly large shocks: {shock} is {ahead.shocks.loc[date, shock]:.3g} s.d. "
        f"in {date}, and shocks as large together have probability {ahead.plausibility:.2g}. People might "
        "not behave as the model says. Check the path's units, bring it nearer the baseline, or let more "
        "shocks move."
    )
