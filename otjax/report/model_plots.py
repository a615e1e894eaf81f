"""Plots of what a model implies: responses, shares of variance and forecasts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from ..analysis import forecasts
from ..analysis.responses import Bands
from ..errors import OtjaxError
from ..fits.transport_fit import Fit, estimation_of
from ..runtime.arguments import check_count
from ..runtime.capabilities import Feature
from . import style
from .series_plots import checked_fit, titled
from .style import Figure, Names, Recessions


def impulse_responses(
    result: Fit | Bands | pd.DataFrame, *, variables: Names = None, shocks: Names = None
) -> Figure:
    """Responses with a row a variable and a column a shock.

    `result` is what a fit's or a model's `impulse_responses` gives, or a fit. A fit shows its observables,
    with the 90% bands of `method="robust"` where it has those.
    """
    default = None
    if isinstance(result, Fit):
        default = result.model.observables
        result = (
            result.model.impulse_responses(result.params)
            if Feature.ROBUST.lacking(estimation_of(result).kinds)
            else result.impulse_responses(method="robust")
        )
    table = result.responses if isinstance(result, Bands) else result
    if not isinstance(table, pd.DataFrame) or table.columns.nlevels != 2:
        raise OtjaxError("Expected a fit, or what the impulse_responses of a fit or a model gives.")
    across = style.chosen("shocks", shocks, table.columns.get_level_values(0))
    down = style.chosen("variables", variables, table.columns.get_level_values(1), default)
    titles = [*across, *[""] * (len(across) * (len(down) - 1))]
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
            if not np.isfinite(band).all():
                panel.text(
                    1, 1, "no finite band", transform=panel.transAxes, ha="right", va="top", fontsize=8
                )
        # Rounding noise would otherwise fill the panel of a variable that the shock does not move.
        scale = np.abs(table.xs(variable, axis=1, level=1).to_numpy()).max()
        if np.abs(path).max() < 1e-9 * scale:
            panel.set_ylim(-scale, scale)
        if shock == across[0]:
            panel.set_ylabel(style.plain(variable, 18), fontsize=10)
    figure.align_ylabels()
    figure.supxlabel("periods after the shock", fontsize=9)
    style.legend(figure, entries)
    return figure


def variance_decomposition(result: Fit | pd.DataFrame, *, variables: Names = None) -> Figure:
    """Each shock's share of each variance: of a fit's observables, or from a `variance_decomposition`."""
    default = result.model.observables if isinstance(result, Fit) else None
    table = result.variance_decomposition() if isinstance(result, Fit) else result
    if not isinstance(table, pd.DataFrame) or table.columns.name != "shock":
        raise OtjaxError("Expected a fit, or what the variance_decomposition of a fit or a model gives.")
    table = table.loc[style.chosen("variables", variables, table.index, default)]
    figure, (panel,) = style.panels([""])
    figure.set_figheight(1.0 + 0.36 * len(table))
    rows, left, entries = np.arange(len(table)), np.zeros(len(table)), {}
    for (shock, shares), colour in zip(table.fillna(0.0).items(), style.colours(table.shape[1]), strict=True):
        entries[shock] = panel.barh(rows, shares, left=left, color=colour, height=0.72)
        labels = [f"{share:.0%}" if share >= 0.05 else "" for share in shares]
        ink = "white" if style.is_dark(colour) else "black"
        panel.bar_label(entries[shock], labels, label_type="center", fontsize=8, color=ink)
        left = left + shares.to_numpy()
    for row in rows[table.isna().all(axis=1)]:
        panel.text(0.01, row, "no finite, positive variance", va="center", fontsize=8)
    panel.set_yticks(rows, [style.plain(name, 30) for name in table.index], fontsize=10)
    panel.set(xlim=(0, 1), ylim=(len(table) - 0.5, -0.5))
    panel.xaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, entries)
    return figure


def forecast(
    result: Fit,
    *,
    horizon: int = 12,
    given: Any = None,
    variables: Names = None,
    history: int = 40,
    alpha: float = 0.1,
    start: str | None = None,
    restore_mean: bool = False,
    recessions: Recessions = False,
) -> Figure:
    """The last `history` periods, and fans whose outer bands have level 1 - alpha. See `Fit.forecast`.

    By default it shows both starts, where the model has both.
    """
    estimation, horizon = estimation_of(checked_fit(result)), check_count("horizon", horizon)
    starts = forecasts.starts_for(estimation, start)
    levels = [alpha, *(inner for inner in (0.3, 0.5) if inner > alpha)]
    # Nested bands would hide each other where two fans overlap.
    levels = levels if len(starts) == 1 else levels[:1]
    fans = {
        one: [forecasts.forecast(estimation, horizon, level, given, one, restore_mean) for level in levels]
        for one in starts
    }
    outer = next(iter(fans.values()))[0]
    means = estimation.sample.means if restore_mean and estimation.sample.means is not None else 0.0
    names = style.chosen("variables", variables, result.data)
    count = min(check_count("history", history), result.nobs)
    past, future = result.data.index[-count:], outer.mean.index
    # Where the dates ahead cannot be known, time is counted from the end of the sample.
    index = pd.RangeIndex(1 - count, horizon + 1) if future.name == "horizon" else past.append(future)
    time = style.positions(index)
    before, ahead = time[:count], time[count - 1 :]
    figure, axes = style.panels([titled(result, name, 70 if len(names) <= 4 else 44) for name in names])
    for panel, name in zip(axes, names, strict=True):
        data, coupled = (
            (table + means)[name].to_numpy()[-count:] for table in (result.data, result.filtered.coupled)
        )
        entries: dict[str, Any] = {
            "data": style.data_line(panel, before, data),
            "VAR": panel.plot(
                ahead,
                np.r_[data[-1], outer.auxiliary_mean[name]],
                color=style.DATA,
                linewidth=1.0,
                linestyle="--",
            )[0],
        }
        panel.plot(before, coupled, color=style.MODEL, linewidth=1.3)
        looks = {
            "model": ("model", style.MODEL, coupled[-1]),
            "data": ("from the data", style.OTHER, data[-1]),
        }
        for one, bands in fans.items():
            label, colour, last = looks[one]
            entries[label] = panel.plot(ahead, np.r_[last, bands[0].mean[name]], color=colour, linewidth=1.3)[
                0
            ]
            for depth, fan in enumerate(bands, 1):
                lower, upper = (np.r_[last, edge[name]] for edge in (fan.lower, fan.upper))
                key = f"{100 * (1 - fan.alpha):g}%" + (f", {label}" if len(fans) > 1 else "")
                if one == "model" and len(fans) > 1:
                    entries[key] = panel.plot(
                        ahead, np.c_[lower, upper], color=colour, linewidth=0.8, linestyle=":"
                    )[0]
                else:
                    panel.fill_between(ahead, lower, upper, color=colour, alpha=0.16, linewidth=0)
                    entries[key] = Patch(color=colour, alpha=1 - 0.84**depth, linewidth=0)
    style.legend(figure, entries | style.time_axis(axes, index, recessions))
    return figure
