"""The medium-scale model, with all its shocks and without some."""

import functools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import otjax

from .page import Section
from .sources import Sources, detrended

REMOVED = ("eb", "ew", "epinf")
PROCESSES = {
    "a": "productivity",
    "b": "risk_premium",
    "g": "spending",
    "s": "investment",
    "m": "monetary",
    "mp": "price_markup",
    "mw": "wage_markup",
}


@functools.cache
def _fit(sources: Sources, quick: bool, count: int) -> otjax.Fit:
    model = otjax.models.smets_wouters().without_shocks(*REMOVED[: 7 - count])
    return otjax.estimate(model, sources.smets_wouters()[0], starts=1 if quick else 8)


def estimates(section: Section, sources: Sources, quick: bool) -> None:
    """Smets-Wouters: estimates and test."""
    section.text(sources.smets_wouters()[1])
    section.text("The paper's table of selected estimates is a part of this one.")
    fit = _fit(sources, quick, 7)
    section.estimates("7 shocks", "sw/7", fit)
    section.test("7 shocks", "sw/7", fit, 0 if quick else 199)
    growth = {"data": fit.data["dc"], "coupled": fit.filtered.coupled["dc"]}
    facts = {
        source: {"1974Q4": series["1974Q4"], "sd": series.std(), "autocorrelation": series.autocorr()}
        for source, series in growth.items()
    }
    section.compare("Consumption growth", "sw/consumption", pd.DataFrame(facts))


def singular(section: Section, sources: Sources, quick: bool) -> None:
    """Smets-Wouters with 6, 5 and 4 shocks: estimates and tests."""
    section.text(sources.smets_wouters()[1])
    section.text("These models have local optima. With 6 shocks ours is not the paper's, and fits better.")
    for count in 6, 5, 4:
        fit = _fit(sources, quick, count)
        section.estimates(f"{count} shocks", f"sw/{count}", fit)
        section.test(f"{count} shocks", f"sw/{count}", fit, 0 if quick else 199)


def shocks(section: Section, sources: Sources, quick: bool) -> None:
    """Smets-Wouters: the filtered shock processes."""
    section.text(sources.smets_wouters()[1])
    fit = _fit(sources, quick, 7)
    properties = fit.shock_properties(variables=list(PROCESSES))
    for source in "model", "kalman", "transport":
        table = properties.correlations.loc[source].rename(index=PROCESSES, columns=PROCESSES)
        lower = table.where(np.tri(len(table), dtype=bool))
        section.compare(f"Correlations: {source}", f"sw/correlations/{source}", lower)
    autocorrelations = properties.autocorrelations.rename(columns=PROCESSES).T
    section.compare("First-order autocorrelations", "sw/autocorrelations", autocorrelations)

    system = fit.model.state_space(fit.params, all_variables=True)
    transport, kalman = otjax.ot_filter(system, fit.data), otjax.kalman_filter(system, fit.data)
    figure = otjax.plots.states(transport, variables=list(PROCESSES), kalman=kalman, recessions=True)
    for panel, name in zip(figure.axes, PROCESSES, strict=True):
        panel.set_title(fit.model.info.long_names[name], loc="left", fontsize=10)
    section.figure("Filtered shock processes", "processes", figure)

    government, note = sources.government()
    section.text(note)
    spending = pd.DataFrame({"transport": transport.states["g"], "kalman": kalman.states["g"]})
    section.text(
        "We infer that it takes quarterly growth, which gives its correlations on GCEC1. But `g` is a level, "
        "so the detrended level is shown too: the ranking of the filters depends on the choice."
    )
    level = 100 * np.log(government.iloc[:, 0])
    growth = level.diff().loc[spending.index]
    correlations = pd.DataFrame(
        {
            "growth": spending.corrwith(growth),
            "detrended_level": spending.corrwith(detrended(level.loc[spending.index])),
        }
    )
    section.compare("Correlation of filtered spending with government data", "sw/spending", correlations)
    figure = Figure((9, 3.5), layout="constrained")
    panel, dates = figure.subplots(), spending.index.to_timestamp()
    panel.plot(dates, spending / spending.std(), label=list(spending))
    panel.plot(
        dates, (growth - growth.mean()) / growth.std(), "k", linewidth=0.7, label="growth, less its mean"
    )
    panel.set_ylabel("each series over its s.d.")
    panel.legend()
    section.figure("Filtered spending and government data", "spending", figure)


def posterior(section: Section, sources: Sources, quick: bool) -> None:
    """Smets-Wouters: the likelihood-based posterior."""
    data, note = sources.smets_wouters()
    section.text(note)
    size = {"draws": 20, "warmup": 30, "chains": 1} if quick else {"draws": 500, "warmup": 300, "chains": 2}
    result = otjax.posterior(otjax.models.smets_wouters(), data, **size)
    ours = pd.DataFrame({"posterior_mean": result.draws.mean(), "posterior_sd": result.draws.std()})
    caption = f"The last two columns of the paper's table of estimates, from {len(result.draws)} draws"
    section.compare(caption, "sw/7/estimates", ours.join(result.diagnostics["r_hat"]))
