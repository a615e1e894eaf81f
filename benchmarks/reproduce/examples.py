"""The paper's two simulated examples."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import otjax

from .page import Section, published
from .sources import Sources

COLOURS = {"true": "black", "transport": "tab:blue", "kalman": "tab:orange"}


def misspecified_filter(section: Section, sources: Sources, quick: bool) -> None:
    """Filtering with the wrong policy rule."""
    n, covariance = 10_000 if quick else 1_000_000, published("misspecified/model")
    section.text(
        f"*Data:* {n:,} simulated periods. The paper prints the shocks' covariance, which we use, but not "
        "the other parameters, for which we take its Monte Carlo values. So only the pattern is comparable."
    )
    sd, names = np.sqrt(np.diag(covariance)), list(covariance)
    params = dict(zip(("sigma_r", "sigma_g", "sigma_z"), sd, strict=True))
    params["rho_gz"] = covariance.loc["eps_g", "eps_z"] / sd[1] / sd[2]
    truth = otjax.models.lubik_schorfheide().state_space(params)
    standardised = np.random.default_rng(0).normal(size=(n, len(truth.shocks)))
    data = pd.DataFrame(np.asarray(truth.simulate_along(standardised)), columns=truth.observables)
    wrong = otjax.models.lubik_schorfheide(rule="expected").state_space(params)
    transport, kalman = otjax.ot_filter(wrong, data), otjax.kalman_filter(wrong, data)

    def paths(observables: pd.DataFrame, shocks: pd.DataFrame | np.ndarray) -> pd.DataFrame:
        scaled = np.asarray(shocks) @ np.linalg.cholesky(covariance).T
        return observables[data.columns].join(pd.DataFrame(scaled, data.index, names))

    fitted = np.asarray(
        wrong.mu + kalman.states.to_numpy() @ wrong.A.T + kalman.shocks.to_numpy() @ wrong.B.T
    )
    found = {
        "true": paths(data, standardised),
        "transport": paths(transport.coupled, transport.shocks),
        "kalman": paths(pd.DataFrame(fitted, data.index, data.columns), kalman.shocks),
    }
    section.table("Covariance of the model's shocks", covariance, 4)
    r_squared = {}
    for source in "transport", "kalman":
        ours = found[source][names].cov()
        section.compare(f"Covariance of the filtered shocks: {source}", f"misspecified/{source}", ours, 4)
        r_squared[source] = 1 - ((found[source] - found["true"]) ** 2).mean() / found["true"].var(ddof=0)
    section.compare("R² against the true series", "misspecified/fit", pd.DataFrame(r_squared), 4)

    figure = Figure((10, 3.5), layout="constrained")
    for panel, name in zip(figure.subplots(1, 2), ("eps_r", "inflation"), strict=True):
        for source, table in found.items():
            style = "-" if source == "true" else "--"
            panel.plot(table[name].to_numpy()[:50], style, color=COLOURS[source], label=source)
        panel.set(title=name, xlabel="period")
    panel.legend()
    section.figure("Filtered shocks and fitted variables", "paths", figure)


def moving_average(section: Section, sources: Sources, quick: bool) -> None:
    """An MA(1) fitted to an AR(1)."""
    n = 2000 if quick else 10_000
    section.text(
        f"*Data:* {n:,} simulated periods for each `rho`; the paper has 10,000, from other draws. It prints "
        "no numbers, but shows transport giving `beta_1 = rho` and `sigma = 1`, and the likelihood neither."
    )
    model, rows = otjax.models.moving_average(1), {}
    for rho in np.linspace(0, 0.95, 6 if quick else 20).round(2):
        sample = otjax.StateSpace(mu=0.0, A=1.0, B=None, C=rho, D=1.0).simulate(n, seed=0)
        fits = {
            "transport": otjax.estimate(model, sample),
            "likelihood": otjax.maximum_likelihood(model, sample),
        }
        rows[rho] = pd.concat({method: fit.params.drop("mu") for method, fit in fits.items()})
    table = pd.DataFrame(rows).T
    section.table("Estimates, by rho", table)
    figure = Figure((10, 3.5), layout="constrained")
    truth = {"beta_1": table.index, "sigma": np.ones(len(table))}
    for panel, name in zip(figure.subplots(1, 2), truth, strict=True):
        panel.plot(table.xs(name, axis=1, level=1), label=list(fits))
        panel.plot(table.index, truth[name], "k:", label="the AR(1)'s own")
        panel.set(title=name, xlabel="rho")
    panel.legend()
    section.figure("Transport and maximum-likelihood estimates", "estimates", figure)
