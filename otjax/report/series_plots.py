"""Plots over the sample: the data, the coupled series, and what the filters find behind them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis.shock_groups import Groups
from ..definition.model import Model, kinds_of
from ..errors import OtjaxError
from ..estimation.record import TransportEstimation
from ..filters.ot_filter import FilterResult
from ..fits.analyses import Analyses
from ..fits.likelihood_fit import LikelihoodFit
from ..fits.refit_tests import RefitTests, coupled_at
from ..fits.transport_fit import Fit
from ..runtime.capabilities import Feature
from ..sample.rule import start_periods
from ..statespace.kalman_filter import KalmanResult, kalman_filter
from . import style
from .labels import Labels, Naming
from .style import Figure, Names, Recessions

_MOST_PATHS = 8


def fit(
    result: Any,
    *,
    variables: Names = None,
    recessions: Recessions = False,
    names: Naming = "long",
    model: Model | None = None,
) -> Figure:
    """The data against the coupled series at any fit's estimates, with each R².

    A filter's result takes its names from `model`.
    """
    filtered = _filtered(result)
    shown, time = style.chosen("variables", variables, filtered.data), style.positions(filtered.data.index)
    figure, axes = style.panels(Labels(names, result, model).each(shown, 70 if len(shown) <= 4 else 36))
    entries: dict[str, Any] = {}
    for panel, name in zip(axes, shown, strict=True):
        data, coupled = filtered.data[name].to_numpy(), filtered.coupled[name].to_numpy()
        held = np.full(len(data), np.nan) if filtered.at_bound is None else filtered.at_bound[name].to_numpy()
        hidden = ~np.isnan(held)
        entries |= {
            "data": style.data_line(panel, time, np.where(hidden, held, data)),
            "model (coupled series)": panel.plot(
                time, np.where(hidden, np.nan, coupled), color=style.MODEL, linewidth=1.3
            )[0],
            "gap": panel.fill_between(time, data, coupled, color=style.OTHER, alpha=0.25, linewidth=0),
        }
        if hidden.any():
            shadow = np.where(np.convolve(hidden, np.ones(3), "same") > 0, coupled, np.nan)
            entries["shadow rate"] = panel.plot(time, shadow, "--", color=style.SHADOW, linewidth=1.5)[0]
        panel.set_title(f"R² = {filtered.r_squared[name]:.2f}", loc="right", fontsize=10)
    style.legend(figure, entries | style.time_axis(axes, filtered.data.index, recessions))
    return figure


def gaps(
    result: Any, *, variables: Names = None, names: Naming = "long", model: Model | None = None
) -> Figure:
    """When the model misses: the data less the coupled series, in s.d. of the data, a strip a series."""
    filtered = _filtered(result)
    shown, time = style.chosen("variables", variables, filtered.data), style.positions(filtered.data.index)
    scaled = (filtered.gap / filtered.data.std(ddof=0))[shown].to_numpy().T
    figure, (panel,) = style.panels([""])
    figure.set_figheight(1.0 + 0.3 * len(shown))
    # The scale is at least one s.d., so that a close fit looks pale.
    reach, rows = max(1.0, float(np.nanmax(np.abs(scaled)))), np.arange(len(shown))
    edges = np.r_[time[0], (time[1:] + time[:-1]) / 2, time[-1]], np.arange(len(shown) + 1) - 0.5
    mesh = panel.pcolormesh(*edges, scaled, cmap="RdBu_r", vmin=-reach, vmax=reach, rasterized=True)
    panel.set_facecolor("#BBBBBB")  # It shows where cells are missing.
    panel.hlines(rows[1:] - 0.5, time[0], time[-1], color="white", linewidth=2)
    panel.set_yticks(rows, Labels(names, result, model).each(shown, 24), fontsize=9)
    panel.set_ylim(len(shown) - 0.5, -0.5)
    bar = figure.colorbar(mesh, location="top", shrink=0.3, aspect=30, anchor=(1, 0), pad=0.03)
    bar.ax.tick_params(labelsize=8, length=2)
    bar.ax.set_ylabel("data less model, in s.d. of the data", rotation=0, ha="right", va="center", fontsize=9)
    style.time_axis([panel], filtered.data.index, False)
    return figure


def shocks(
    result: Any,
    *,
    shocks: Names = None,
    kalman: KalmanResult | bool = True,
    recessions: Recessions = False,
    names: Naming = "long",
) -> Figure:
    """The standardised shocks, transported and Kalman-filtered, after the first period and any presample.

    For a fit, `kalman=True` runs the Kalman filter where the model has one. Beside `ot_filter`'s result,
    pass `kalman_filter`'s. A likelihood fit shows the Kalman smoother's alone, and a posterior its mode's.
    """
    return _compare(result, "shocks", "shocks", shocks, kalman, recessions, names)


def states(
    result: Any,
    *,
    variables: Names = None,
    kalman: KalmanResult | bool = True,
    recessions: Recessions = False,
    names: Naming = "long",
) -> Figure:
    """Filtered states, such as a cycle, by transport and by Kalman. `kalman` is as in `shocks`."""
    return _compare(result, "states", "variables", variables, kalman, recessions, names)


def paths(
    result: Any, *, variables: Names = None, recessions: Recessions = False, names: Naming = "long"
) -> Figure:
    """Any variables in their own units, smoothed and filtered: by default the first that are not observed."""
    smoothed, filtered = checked_result(result).paths(), result.paths(smoothed=False)
    data = result._estimation.sample.table
    hidden = [name for name in smoothed if name not in data][:_MOST_PATHS]
    shown, time = style.chosen("variables", variables, smoothed, hidden or None), style.positions(data.index)
    figure, axes = style.panels(Labels(names, result).each(shown, 44))
    entries: dict[str, Any] = {}
    for panel, name in zip(axes, shown, strict=True):
        if name in data:
            entries["data"] = style.data_line(panel, time, data[name].to_numpy())
        entries["smoothed"] = panel.plot(time, smoothed[name], color=style.MODEL, linewidth=1.5)[0]
        label = "coupled" if is_by_transport(result) else "filtered"
        entries[label] = panel.plot(time, filtered[name], color=style.OTHER, linewidth=1.0, linestyle="--")[0]
    style.legend(figure, entries | style.time_axis(axes, data.index, recessions))
    return figure


def historical_decomposition(
    result: Any,
    *,
    variables: Names = None,
    recessions: Recessions = False,
    groups: Groups = None,
    orthogonalise: bool = True,
    names: Naming = "long",
) -> Figure:
    """Any variables less their means, as a sum of shocks, what the start causes and what is unexplained."""
    labels, model = Labels(names, checked_result(result)), result.model
    shown = style.chosen("variables", variables, model.observables if variables is None else model.variables)
    table = result.historical_decomposition(variables=shown, groups=groups, orthogonalise=orthogonalise)
    time, causes = style.positions(table.index), list(table[shown[0]].columns[:-3])
    has_gap = is_by_transport(result) and not set(shown).isdisjoint(model.observables)
    keys = [
        *(labels.each(causes) if groups is None else causes),
        "initial",
        *(["unexplained"] if has_gap else []),
    ]
    colours = [*style.colours(len(causes)), "#CFC6B0", "#777777"]
    figure, axes = style.panels(labels.each(shown, 70), columns=1, height=2.0)
    for panel, name in zip(axes, shown, strict=True):
        # By position, since a shock may itself be called "mean".
        parts = np.delete(table[name].to_numpy(), -2, axis=1)[:, : len(keys)]
        for signed in np.fmax(parts, 0), np.fmin(parts, 0):
            areas = panel.stackplot(time, signed.T, colors=colours, linewidth=0, step="mid", rasterized=True)
        line = style.data_line(panel, time, parts.sum(axis=1))
    total = "data less mean" if set(shown) <= set(model.observables) else "series less its mean"
    entries = {total: line, **dict(zip(keys, areas, strict=True))}
    style.legend(figure, entries | style.time_axis(axes, table.index, recessions))
    return figure


def kalman_of(fit: Fit) -> KalmanResult | None:
    """The Kalman filter at the estimates, or None for a singular or non-linear model, which has none."""
    if fit.singular or Feature.KALMAN.lacking(kinds_of(fit.model)):
        return None
    # A diffuse start differs from the stationary one only along unit roots.
    return kalman_filter(fit.state_space._linear_form(), fit.data, diffuse=True)


def checked_result(result: Any) -> Any:
    if not isinstance(result, Analyses):
        raise OtjaxError(
            f"Expected the result of otjax.estimate, a likelihood fit or a posterior, "
            f"not {type(result).__name__}."
        )
    return result


def is_by_transport(result: Any) -> bool:
    """A quasi-posterior is too."""
    return isinstance(result._estimation, TransportEstimation)


def checked_fit(fit: Any) -> Fit:
    if not isinstance(fit, Fit):
        raise OtjaxError(f"Expected the result of otjax.estimate, not {type(fit).__name__}.")
    return fit


def _filtered(result: Any) -> FilterResult:
    if isinstance(result, RefitTests):
        return coupled_at(result, result.by_transport())
    if not isinstance(result, Fit | FilterResult):
        raise OtjaxError(f"Expected the result of otjax.estimate or ot_filter, not {type(result).__name__}.")
    return result.filtered if isinstance(result, Fit) else result


def _compare(
    result: Any,
    kind: str,
    option: str,
    wanted: Names,
    kalman: KalmanResult | bool,
    recessions: Recessions,
    names: Naming,
) -> Figure:
    result = getattr(result, "fit", result)  # A posterior's mode.
    if isinstance(result, LikelihoodFit):
        tables = {"Kalman smoother": getattr(result.smoothed, kind)}
    else:
        first = start_periods(_filtered(result).presample) if kind == "shocks" else 0
        tables = {"transport": getattr(_filtered(result), kind).iloc[first:]}
    (own,) = tables.values()
    unobserved = [name for name in own if kind == "shocks" or name not in result.data]
    shown = style.chosen(option, wanted, own, unobserved or None)
    other = kalman_of(result) if kalman is True and isinstance(result, Fit) else kalman
    if isinstance(other, KalmanResult):
        tables["Kalman"] = getattr(other, kind).reindex(own.index)
        if not set(shown) <= set(tables["Kalman"]) or tables["Kalman"].isna().all(axis=None):
            raise OtjaxError("kalman is of another model or sample. Run both filters on the same ones.")
    figure, axes = style.panels(Labels(names, result).each(shown, 30))
    for panel, name in zip(axes, shown, strict=True):
        entries = _draw_filters(panel, {label: table[name] for label, table in tables.items()})
        if kind == "shocks":
            spreads = ", ".join(f"{label} {table[name].std(ddof=0):.2f}" for label, table in tables.items())
            panel.set_title(f"s.d.: {spreads}", loc="right", fontsize=8)
    style.legend(figure, entries | style.time_axis(axes, own.index, recessions))
    return figure


def _draw_filters(panel: Axes, series: Mapping[str, pd.Series]) -> dict[str, Any]:
    entries = {}
    for label, values in series.items():
        colour, width, layer = (style.OTHER, 0.9, 2) if label == "Kalman" else (style.MODEL, 1.1, 3)
        time = style.positions(values.index)
        entries[label] = panel.plot(time, values.to_numpy(), color=colour, linewidth=width, zorder=layer)[0]
    if panel.get_ylim()[0] < 0 < panel.get_ylim()[1]:
        style.zero_line(panel)
    return entries
