"""Plots of why a model misses."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from ..diagnosis.frequencies import BUSINESS_CYCLE, periods_a_year, smoothed_spectra
from ..diagnosis.moments import compared_moments
from ..diagnosis.scoring import normal_score
from ..errors import OtjaxError
from ..estimation.model_bounds import check_moments
from ..fits.refit_tests import RefitTests
from ..fits.transport_fit import Fit, estimation_of
from ..inference.p_value_text import p_text
from ..inference.stopping import LEVEL
from ..runtime.arguments import check_count, check_probability
from ..runtime.seeds import Seed
from ..statespace.cycles import cycle_filter
from . import style
from .labels import Labels, Naming
from .series_plots import checked_fit, checked_result
from .style import Figure, Names

_MOST_EQUATIONS = 25


def equation_tests(result: Any) -> Figure:
    """The equations by their evidence, worst first: of a fit, or from what its `equation_tests` gives."""
    table = result.equation_tests() if isinstance(result, Fit | RefitTests) else result
    if not isinstance(table, pd.DataFrame) or not {"statistic", "df", "p_value"} <= set(table):
        raise OtjaxError("Expected a fit, or the table of its equations' tests.")
    table = table.head(_MOST_EQUATIONS)
    evidence = np.maximum(normal_score(table["statistic"].to_numpy(), table["df"].to_numpy()), 0)
    figure, (panel,) = style.panels([""])
    figure.set_figheight(1.2 + 0.28 * len(table))
    rows, fails, entries = np.arange(len(table)), (table["p_value"] <= LEVEL).to_numpy(), dict[str, Any]()
    for label, chosen, colour in ("fails at 5%", fails, style.OTHER), ("does not fail", ~fails, style.MODEL):
        if chosen.any():
            entries[label] = panel.barh(rows[chosen], evidence[chosen], color=colour, height=0.7)
            panel.bar_label(
                entries[label], [f" p {p_text(p, '= ')}" for p in table["p_value"][chosen]], fontsize=8
            )
    names = (name if isinstance(name, str) else f"equation {name}" for name in table.index)
    panel.set_yticks(rows, [style.plain(name, 30) for name in names], fontsize=10)
    panel.set(xlim=(0, 1.15 * max(evidence.max(), 3)), ylim=(len(table) - 0.5, -0.5))
    panel.set_xlabel("evidence against the equation, in standard deviations", fontsize=9)
    style.legend(figure, entries)
    return figure


def cross_correlations(
    result: Any,
    *,
    variables: Names = None,
    lags: int = 8,
    alpha: float = 0.1,
    seed: Seed = 0,
    hp_filter: float | None = None,
    bandpass_filter: tuple[float, float] | None = None,
    names: Naming = "long",
) -> Figure:
    """Each series' correlation with each other's past and future, in the data and the model."""
    estimation, lags = checked_result(result)._estimation, check_count("lags", lags)
    check_probability("alpha", alpha)
    check_moments(result.model, estimation.sample)
    cycle = cycle_filter(hp_filter, bandpass_filter)
    series, columns, _ = compared_moments(
        estimation, min(lags, len(estimation.sample.table) - 2), alpha, seed, cycle
    )
    observables = result.model.observables
    shown = [observables.index(name) for name in style.chosen("variables", variables, observables)]
    pairs = [(a, a) for a in shown] + list(itertools.combinations(shown, 2))
    labels = Labels(names, result).each(observables, 18 if len(pairs) < 10 else 13)
    texts = [
        label if own == name else f"Δ {label}"
        for label, own, name in zip(labels, series, observables, strict=True)
    ]
    titles = [style.Ready(texts[a] if a == b else f"{texts[a]}, {texts[b]}(k)") for a, b in pairs]
    figure, axes = style.panels(titles, columns=3 if len(pairs) < 10 else 4, height=1.6)
    entries: dict[str, Any] = {}
    for panel, (a, b) in zip(axes, pairs, strict=True):
        reach = len(columns["data"].correlations) - 1
        shifts = np.arange(0 if a == b else -reach, reach + 1)
        data, model, lower, upper = (
            np.where(shifts < 0, one.correlations[abs(shifts), a, b], one.correlations[abs(shifts), b, a])
            for one in columns.values()
        )
        style.zero_line(panel)
        style.whole_ticks(panel)
        dots = panel.plot(shifts, data, color=style.DATA, marker="o", markersize=2.5, linewidth=1)
        entries["data"] = dots[0]
        entries["model"] = panel.plot(shifts, model, color=style.MODEL, linewidth=1.5)[0]
        band = panel.fill_between(shifts, lower, upper, color=style.MODEL, alpha=0.2, linewidth=0)
        entries[f"{100 * (1 - alpha):g}% of the model's samples"] = band
    figure.supxlabel(f"k: periods later{f'; after the {cycle.title}' if cycle else ''}", fontsize=9)
    style.legend(figure, entries)
    return figure


def spectra(
    result: Fit, *, variables: Names = None, periods_per_year: float | None = None, names: Naming = "long"
) -> Figure:
    """Smoothed periodograms of the data, the coupled series and the gap. Levels are differenced."""
    estimation = estimation_of(checked_fit(result))
    shown = style.chosen("variables", variables, result.model.observables)
    data, coupled = np.asarray(estimation.loss.data), estimation.filtered.coupled.to_numpy()
    in_levels = estimation.loss.weighting.trend_part is not None
    year = periods_a_year(result.data.index, periods_per_year)
    titles = [
        style.Ready(f"change in {one}") if in_levels else one for one in Labels(names, result).each(shown, 26)
    ]
    figure, axes = style.panels(titles, columns=3 if len(shown) != 4 else 2, height=2.0)
    entries: dict[str, Any] = {}
    places = [result.model.observables.index(name) for name in shown]
    colours = {"data": style.DATA, "model": style.MODEL, "gap": style.OTHER}
    for (label, colour), series in zip(colours.items(), (data, coupled, data - coupled), strict=True):
        frequencies, power = smoothed_spectra(np.diff(series, axis=0) if in_levels else series)
        for panel, own in zip(axes, power.T[places], strict=True):
            entries[label] = panel.loglog(1 / (frequencies * year), own, color=colour, linewidth=1.2)[0]
    for panel in axes:
        limits = panel.get_xlim()
        entries["business cycle"] = panel.axvspan(*BUSINESS_CYCLE, color="#E4E4E4", linewidth=0, zorder=0)
        ticks = [0.1, 0.5, *BUSINESS_CYCLE, 30]
        panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        panel.set_xlim(limits)
        panel.minorticks_off()
    figure.supxlabel("length of the cycle, in years", fontsize=9)
    style.legend(figure, entries)
    return figure
