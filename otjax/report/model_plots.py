"""Plots of what a model implies: responses and shares of variance."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from ..analysis.responses import Bands
from ..analysis.shock_groups import Groups
from ..definition.model import Model
from ..errors import OtjaxError
from ..fits.analyses import Analyses
from ..fits.transport_fit import Fit, estimation_of
from ..runtime.capabilities import Feature
from ..runtime.wording import spelled
from ..statespace.cycles import cycle_filter
from . import style
from .labels import Labels, Naming
from .style import Figure, Names


def impulse_responses(
    result: Any,
    *,
    variables: Names = None,
    shocks: Names = None,
    percent: bool = False,
    names: Naming = "long",
    model: Model | None = None,
) -> Figure:
    """Responses with a row a variable and a column a shock.

    `result` is what a fit's or a model's `impulse_responses` gives, or a fit or a posterior. Those show their
    observables with 90% bands, for transport those of `method="robust"`, and in `percent` on request.
    A model's table takes its names from `model`, and `percent` says that it is in percent.
    """
    default = None
    if isinstance(result, Analyses):
        model, fit = result.model, cast(Any, result)
        default = model.observables
        if not isinstance(fit, Fit):
            result = fit.impulse_responses(percent=percent)
        elif Feature.ROBUST.lacking(estimation_of(fit).kinds):
            result = model.impulse_responses(fit.params, percent=percent)
        else:
            result = fit.impulse_responses(method="robust", percent=percent)
    elif isinstance(result, Bands) and percent and not result.percent:
        raise OtjaxError(
            f"These responses are in their own units. Give {spelled('percent')} when computing them."
        )
    table = result.responses if isinstance(result, Bands) else result
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels != 2:
        raise OtjaxError("Expected a fit, or what the impulse_responses of a fit or a model gives.")
    across = style.chosen("shocks", shocks, table.columns.get_level_values(0))
    down = style.chosen("variables", variables, table.columns.get_level_values(1), default)
    labels, unit = (
        Labels(names, result, model),
        " (%)" if percent or (isinstance(result, Bands) and result.percent) else "",
    )
    rows = dict(zip(down, labels.each(down, 17, 2), strict=True))
    titles = [*labels.each(across, max(18, 100 // len(across))), *[""] * (len(across) * (len(down) - 1))]
    figure, axes = style.panels(titles, columns=len(across), height=1.5)
    horizon, entries = table.index.to_numpy(), dict[str, Any]()
    for place, panel in enumerate(axes):
        shock, variable = across[place % len(across)], down[place // len(across)]
        path = table[shock, variable].to_numpy()
        style.zero_line(panel)
        style.whole_ticks(panel)
        marker = "o" if len(path) == 1 else ""
        entries["response"] = panel.plot(horizon, path, color=style.MODEL, linewidth=1.5, marker=marker)[0]
        if isinstance(result, Bands):
            band = np.array([result.lower[shock, variable], result.upper[shock, variable]])
            entries[f"{100 * (1 - result.alpha):g}% band"] = panel.fill_between(
                horizon, *band, color=style.MODEL, alpha=0.2, linewidth=0
            )
            if np.isfinite(path).all() and not np.isfinite(band).all():
                panel.text(
                    1, 1, "no finite band", transform=panel.transAxes, ha="right", va="top", fontsize=8
                )
        if np.isnan(path).all():
            panel.text(0.5, 0.6, "zero steady\nstate", transform=panel.transAxes, ha="center", fontsize=8)
            panel.set(yticks=[], xlim=(horizon[0], max(horizon[-1], 1)))
        # Rounding noise would otherwise fill the panel of a variable that the shock does not move.
        scale = np.abs(table.xs(variable, axis=1, level=1).to_numpy()).max()
        if np.abs(path).max() < 1e-9 * scale:
            panel.set_ylim(-scale, scale)
        if shock == across[0]:
            panel.set_ylabel(rows[variable] + unit, fontsize=10)
    figure.align_ylabels()
    figure.supxlabel(
        f"periods after the shock{'; responses in percent of the steady state' if unit else ''}", fontsize=9
    )
    style.legend(figure, entries)
    return figure


def variance_decomposition(
    result: Any,
    *,
    variables: Names = None,
    groups: Groups = None,
    hp_filter: float | None = None,
    bandpass_filter: tuple[float, float] | None = None,
    names: Naming = "long",
    model: Model | None = None,
) -> Figure:
    """Each shock's share of each variance: of a fit's observables, or from a `variance_decomposition`."""
    default, table, cycle = None, result, cycle_filter(hp_filter, bandpass_filter)
    if isinstance(result, Analyses):
        default = result.model.observables
        table = result.variance_decomposition(
            groups=groups, hp_filter=hp_filter, bandpass_filter=bandpass_filter
        )
    elif groups is not None or cycle is not None:
        raise OtjaxError("Expected a fit, since a table's shares can be neither grouped nor filtered here.")
    if not isinstance(table, pd.DataFrame) or table.columns.name != "shock":
        raise OtjaxError("Expected a fit, or what the variance_decomposition of a fit or a model gives.")
    table = table.loc[style.chosen("variables", variables, table.index, default)]
    labels = Labels(names, result, model)
    table = table.set_axis(pd.Index(labels.each(table), object), axis=1)
    figure, (panel,) = style.panels([f"after the {cycle.title}" if cycle else ""])
    figure.set_figheight(1.0 + 0.36 * len(table))
    rows, left, entries = np.arange(len(table)), np.zeros(len(table)), dict[str, Any]()
    for (shock, shares), colour in zip(table.fillna(0.0).items(), style.colours(table.shape[1]), strict=True):
        shock = style.Ready(shock)
        entries[shock] = panel.barh(rows, shares, left=left, color=colour, height=0.72)
        texts = [f"{share:.0%}" if share >= 0.05 else "" for share in shares]
        ink = "white" if style.is_dark(colour) else "black"
        panel.bar_label(entries[shock], texts, label_type="center", fontsize=8, color=ink)
        left = left + shares.to_numpy()
    for row in rows[table.isna().all(axis=1)]:
        panel.text(0.01, row, "no finite, positive variance", va="center", fontsize=8)
    panel.set_yticks(rows, labels.each(table.index, 30), fontsize=10)
    panel.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, entries)
    return figure


def paths_after_surprises(paths: Mapping[str, pd.DataFrame], model: Model, names: Naming) -> Figure:
    """Tables of `Model.respond`, by their labels. The first is drawn over the others."""
    first = next(iter(paths.values()))
    figure, axes = style.panels(Labels(names, None, model).each(list(first), 30), columns=3, height=1.6)
    entries, time = {}, style.positions(first.index)
    for panel, name in zip(axes, first, strict=True):
        for place, (label, table) in enumerate(paths.items()):
            look, colour = ("--", style.OTHER) if place else ("-", style.MODEL)
            entries[label] = panel.plot(
                time, table[name], look, color=colour, linewidth=1.3, zorder=3 - place
            )[0]
    style.legend(figure, entries | style.time_axis(axes, first.index, False))
    if not style.is_dated(first.index):
        figure.supxlabel("period", fontsize=9)
    return figure
