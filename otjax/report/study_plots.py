"""Plots of a Monte Carlo study."""

from typing import Any

import numpy as np

from ..errors import OtjaxError
from ..studies.forecast_evaluation import ForecastEvaluation
from ..studies.monte_carlo_result import MonteCarlo
from . import style
from .style import Figure, Names


def monte_carlo(result: MonteCarlo, *, parameters: Names = None) -> Figure:
    """The estimates' histograms around the true values, and each test's rejection rate against its level."""
    if not isinstance(result, MonteCarlo):
        raise OtjaxError(f"Expected the result of otjax.monte_carlo, not {type(result).__name__}.")
    kept = result.succeeded
    if not kept.any():
        raise OtjaxError("Every replication failed, so there is nothing to plot. See the study's status.")
    names = style.chosen("parameters", parameters, result.estimates)
    tests = {"asymptotic": (result.asymptotic_p_values[kept], style.OTHER)}
    if result.bootstrap:
        tests["bootstrap"] = result.p_values[kept], "#009E73"
    tests = {label: test for label, test in tests.items() if test[0].notna().any(axis=None)}
    rows = list(result.p_values) if tests else []
    figure, axes = style.panels([*names, *(f"test of {row}" for row in rows)], columns=4, height=1.7)
    for panel, name in zip(axes, names, strict=False):
        estimates = result.estimates.loc[kept, name].to_numpy()
        # Estimates that all sit on one bound differ only by rounding.
        margin = 1e-6 * (np.abs(estimates).max() or 1.0)
        window = estimates.min() - margin, estimates.max() + margin
        counts, edges = np.histogram(estimates, 5 + min(len(estimates) // 15, 25), window)
        bars = panel.stairs(counts, edges, fill=True, color=style.MODEL, alpha=0.55)
        entries: dict[str, Any] = {
            f"{kept.sum()} estimates ({result.failures} failed)": bars,
            "true value": panel.axvline(result.true_params[name], color=style.DATA, linewidth=1.2),
        }
        panel.set_yticks([])
        panel.margins(x=0.05)
        panel.locator_params(axis="x", nbins=4)
        panel.spines["left"].set_visible(False)
    levels = np.linspace(0, 0.2, 201)
    for panel, row in zip(axes[len(names) :], rows, strict=True):
        entries["exact size"] = panel.plot(levels, levels, color=style.FAINT, linewidth=0.8, linestyle="--")[
            0
        ]
        for label, (p_values, colour) in tests.items():
            rates = (p_values[row].to_numpy()[:, None] <= levels * (1 + 1e-12)).mean(axis=0)
            entries[f"{label} test"] = panel.step(levels, rates, where="post", color=colour, linewidth=1.3)[0]
        panel.set_xlabel("level", fontsize=8)
        panel.set_ylabel("rejection rate", fontsize=8)
    style.legend(figure, entries)
    return figure


def forecast_errors(result: ForecastEvaluation, *, variables: Names = None) -> Figure:
    """Each method's root mean squared error, by horizon, from `evaluate_forecasts`."""
    if not isinstance(result, ForecastEvaluation):
        raise OtjaxError(f"Expected the result of otjax.evaluate_forecasts, not {type(result).__name__}.")
    names = style.chosen("variables", variables, result.rmse)
    figure, axes = style.panels(names)
    for panel, name in zip(axes, names, strict=True):
        table, entries = result.rmse[name].unstack(0, sort=False).dropna(axis=1, how="all"), {}
        places, width = np.arange(len(table)), 0.8 / table.shape[1]
        for place, (method, colour) in enumerate(zip(table, style.colours(table.shape[1]), strict=True)):
            entries[method] = panel.bar(
                places - 0.4 + width * (place + 0.5), table[method], width, color=colour
            )
        panel.set_xticks(places, table.index)
    figure.supxlabel("periods ahead", fontsize=9)
    figure.supylabel("root mean squared error", fontsize=9)
    style.legend(figure, entries)
    return figure
