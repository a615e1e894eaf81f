"""The term structure, and the trend and cycle of GDP."""

import pandas as pd
from matplotlib.figure import Figure

import otjax

from .page import Section, published
from .sources import Sources


def term_structure(section: Section, sources: Sources, quick: bool) -> None:
    """The affine term structure: estimates and fitted yields."""
    yields, note = sources.yields()
    section.text(note)
    section.text(
        "The parameters are weakly identified, and a search may stall at a kink where a factor ceases to "
        "move the yields directly, so compare the fit. `c_Q` is not comparable at all: we "
        "divide the convexity term by 100, as yields in percent need, and the paper seems not to."
    )
    model = otjax.models.affine_term_structure(maturities=[int(name[1:]) for name in yields])
    fit = otjax.estimate(model, yields / 12, starts=1 if quick else 16)
    section.compare("Estimates", "yields/estimates", fit.params.to_frame("estimate"), 3)
    section.search(fit)
    r_squared = fit.filtered.r_squared.to_frame("r_squared").reindex(
        sorted({*yields, *published("yields/fit").index}, key=lambda name: int(name[1:]))
    )
    section.compare("Fit", "yields/fit", r_squared, 3)
    section.figure("Actual and model-consistent yields", "fit", otjax.plots.fit(fit))


def trend_cycle(section: Section, sources: Sources, quick: bool) -> None:
    """The trend and cycle of US GDP."""
    gdp, note = sources.real_gdp()
    section.text(note)
    section.text(
        "The paper prints no estimates. It finds the Kalman cycle positive throughout 1965-2008. That is "
        "at the local maximum of the likelihood near the model's defaults, so a wider search is shown too."
    )
    model = otjax.models.trend_cycle()
    # The likelihood's diffuse start leaves the initial level no part.
    diffuse = model.fix(initial_level=gdp["log_gdp"].iloc[0])
    fit, local = otjax.estimate(model, gdp), otjax.maximum_likelihood(diffuse, gdp)
    widest = otjax.maximum_likelihood(diffuse, gdp, starts=8)
    fits = {"transport": fit, "likelihood": local, "likelihood, 8 starts": widest}
    table = pd.DataFrame({name: result.params for name, result in fits.items()}).reindex(fit.params.index)
    table.loc["log-likelihood"] = [float("nan"), local.loglik, widest.loglik]
    table.loc["share of 1965-2008 with a positive cycle"] = [
        (result.filtered.states["cycle"]["1965":"2008"] > 0).mean() for result in fits.values()
    ]
    section.table("Estimates", table)

    figure = Figure((9, 4), layout="constrained")
    panel, dates = figure.subplots(), gdp.index.to_timestamp()
    panel.plot(dates, gdp["log_gdp"], color="black", linewidth=1, label="100 ln GDP")
    panel.plot(dates, fit.model.auxiliary.mean(gdp.to_numpy()), "--", label="line and four cosines")
    panel.plot(dates, local.filtered.states["trend"], "--", label="Kalman trend")
    panel.legend()
    section.figure("GDP and its trends", "trend", figure)
    cycles = otjax.plots.states(fit, variables=["cycle"], kalman=local.filtered, recessions=True)
    section.figure("The cycle by each filter", "cycle", cycles)
