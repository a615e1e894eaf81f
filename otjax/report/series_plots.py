"""Plots over the sample: the data, the coupled series, and what the filters find behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..definition.model import kinds_of
from ..errors import OtjaxError
from ..filters.ot_filter import FilterResult
from ..fits.transport_fit import Fit
from ..runtime.capabilities import Feature
from ..sample.rule import start_periods
from ..statespace.kalman_filter import KalmanResult, kalman_filter
from . import style
from .style import Figure, Names, Recessions


def fit(result: Fit | FilterResult, *, variables: Names = None, recessions: Recessions = False) -> Figure:
    """The data against the coupled series, with each R²."""
    filtered = _filtered(result)
    names, time = style.chosen("variables", variables, filtered.data), style.positions(filtered.data.index)
    figure, axes = style.panels([titled(result, name, 70 if len(names) <= 4 else 36) for name in names])
    for panel, name in zip(axes, names, strict=True):
        data, coupled = filtered.data[name].to_numpy(), filtered.coupled[name].to_numpy()
        entries: dict[str, Any] = {
            "data": style.data_line(panel, time, data),
            "model (coupled series)": panel.plot(time, coupled, color=style.MODEL, linewidth=1.3)[0],
            "gap": panel.fill_between(time, data, coupled, color=style.OTHER, alpha=0.25, linewidth=0),
        }
        panel.set_title(f"R² = {filtered.r_squared[name]:.2f}", loc="right", fontsize=10)
    style.legend(figure, entries | style.time_axis(axes, filtered.data.index, recessions))
    return figure


def gaps(result: Fit | FilterResult, *, variables: Names = None) -> Figure:
    """When the model misses: the data less the coupled series, in s.d. of the data, a strip a series."""
    filtered = _filtered(result)
    names, time = style.chosen("variables", variables, filtered.data), style.positions(filtered.data.index)
    scaled = (filtered.gap / filtered.data.std(ddof=0))[names].to_numpy().T
    figure, (panel,) = style.panels([""])
    figure.set_figheight(1.0 + 0.3 * len(names))
    # The scale is at least one s.d., so that a close fit looks pale.
    reach, rows = max(1.0, float(np.nanmax(np.abs(scaled)))), np.arange(len(names))
    edges = np.r_[time[0], (time[1:] + time[:-1]) / 2, time[-1]], np.arange(len(names) + 1) - 0.5
    mesh = panel.pcolormesh(*edges, scaled, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True)
    panel.set_facecolor("#BBBBBB")  # It shows where cells are missing.
    panel.hlines(rows[1:] - 0.5, time[0], time[-1], color="white", linewidth=2)
    panel.set_yticks(rows, [style.plain(name, 24) for name in names], fontsize=9)
    panel.set_ylim(len(names) - 0.5, -0.5)
    bar = figure.colorbar(mesh, location="top", shrink=0.3, aspect=30, anchor=(1, 0), pad=0.03)
    bar.ax.tick_params(labelsize=8, length=2)
    bar.ax.set_ylabel("data less model, in s.d. of the data", rotation=0, ha="right", va="center", fontsize=9)
    style.time_axis([panel], filtered.data.index, False)
    return figure


def shocks(
    result: Fit | FilterResult,
    *,
    shocks: Names = None,
    kalman: KalmanResult | bool = True,
    recessions: Recessions = False,
) -> Figure:
    """The standardised shocks, transported and Kalman-filtered, after the first period and any presample.

    For a fit, `kalman=True` runs the Kalman filter where the model has one. Beside `ot_filter`'s result,
    pass `kalman_filter`'s.
    """
    return _compare(result, "shocks", "shocks", shocks, kalman, recessions)


def states(
    result: Fit | FilterResult,
    *,
    variables: Names = None,
    kalman: KalmanResult | bool = True,
    recessions: Recessions = False,
) -> Figure:
    """Filtered states, such as a cycle, by transport and by Kalman. `kalman` is as in `shocks`."""
    return _compare(result, "states", "variables", variables, kalman, recessions)


def historical_decomposition(
    result: Fit, *, variables: Names = None, recessions: Recessions = False
) -> Figure:
    """The data less the model's mean, as a sum of shocks, what the start causes and what is unexplained."""
    table = checked_fit(result).historical_decomposition()
    names, time = style.chosen("variables", variables, result.data), style.positions(table.index)
    figure, axes = style.panels([titled(result, name) for name in names], columns=1, height=2.0)
    for panel, name in zip(axes, names, strict=True):
        # By position, since a shock may itself be called "mean".
        parts = np.delete(table[name].to_numpy(), -2, axis=1)
        labels = [*table[name].columns[:-3], "initial", "unexplained"]
        colours = [*style.colours(len(labels) - 2), "#CFC6B0", "#777777"]
        for signed in np.fmax(parts, 0), np.fmin(parts, 0):
            areas = panel.stackplot(time, signed.T, colors=colours, linewidth=0, step="mid", rasterized=True)
        line = style.data_line(panel, time, parts.sum(axis=1))
    entries = {"data less mean": line, **dict(zip(labels, areas, strict=True))}
    style.legend(figure, entries | style.time_axis(axes, table.index, recessions))
    return figure


def kalman_of(fit: Fit) -> KalmanResult | None:
    """The Kalman filter at the estimates, or None for a singular or non-linear model, which has none."""
    if fit.singular or Feature.KALMAN.lacking(kinds_of(fit.model)):
        return None
    # A diffuse start differs from the stationary one only along unit roots.
    return kalman_filter(fit.state_space._linear_form(), fit.data, diffuse=True)


def titled(result: Any, name: str, most: int = 70) -> str:
    """A series' name, with the model's longer name for it where that fits."""
    long_name = result.model.info.long_names.get(name, name) if isinstance(result, Fit) else name
    if not long_name.casefold().startswith(str(name).replace("_", " ").casefold()) and long_name != name:
        long_name = f"{name}: {long_name}"
    return long_name if len(long_name) <= most else str(name)


def checked_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise OtjaxError(f"Expected the result of otjax.estimate, not {type(fit).__name__}.")
    return fit


def _filtered(result: Any) -> FilterResult:
    if not isinstance(result, Fit | FilterResult):
        raise OtjaxError(f"Expected the result of otjax.estimate or ot_filter, not {type(result).__name__}.")
    return result.filtered if isinstance(result, Fit) else result


def _compare(
    result: Any, kind: str, option: str, wanted: Names, kalman: KalmanResult | bool, recessions: Recessions
) -> Figure:
    transported = getattr(_filtered(result), kind)
    if kind == "shocks":
        transported = transported.iloc[start_periods(_filtered(result).presample) :]
    unobserved = [name for name in transported if kind == "shocks" or name not in result.data]
    names = style.chosen(option, wanted, transported, unobserved or None)
    tables = {"transport": transported}
    other = kalman_of(result) if kalman is True and isinstance(result, Fit) else kalman
    if isinstance(other, KalmanResult):
        tables["Kalman"] = getattr(other, kind).reindex(transported.index)
        if not set(names) <= set(tables["Kalman"]) or tables["Kalman"].isna().all(axis=None):
            raise OtjaxError("kalman is of another model or sample. Run both filters on the same ones.")
    figure, axes = style.panels([titled(result, name, 30) for name in names])
    for panel, name in zip(axes, names, strict=True):
        entries = _draw_filters(panel, {label: table[name] for label, table in tables.items()})
        if kind == "shocks":
            spreads = ", ".join(f"{label} {table[name].std(ddof=0):.2f}" for label, table in tables.items())
            panel.set_title(f"s.d.: {spreads}", loc="right", fontsize=8)
    style.legend(figure, entries | style.time_axis(axes, transported.index, recessions))
    return figure


def _draw_filters(panel: Axes, series: Mapping[str, pd.Series]) -> dict[str, Any]:
    looks = {"transport": (style.MODEL, 1.1, 3), "Kalman": (style.OTHER, 0.9, 2)}
    entries = {}
    for label, values in series.items():
        colour, width, layer = looks[label]
        time = style.positions(values.index)
        entries[label] = panel.plot(time, values.to_numpy(), color=colour, linewidth=width, zorder=layer)[0]
    if panel.get_ylim()[0] < 0 < panel.get_ylim()[1]:
        style.zero_line(panel)
    return entries
