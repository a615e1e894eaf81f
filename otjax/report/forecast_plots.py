"""Fan charts of forecasts and scenarios."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..analysis.forecast_result import Forecast, is_scenario
from ..analysis.forecasts import Question, starts_for
from ..fits.transport_fit import Fit
from ..inference.bootstrap import Resampling
from ..runtime.arguments import check_count
from ..runtime.seeds import Seed
from . import style
from .labels import Labels, Naming
from .series_plots import checked_result, is_by_transport
from .style import Figure, Names, Recessions


def forecast(
    result: Any,
    *,
    horizon: int = 12,
    given: Any = None,
    variables: Names = None,
    history: int = 40,
    alpha: float = 0.1,
    start: str | None = None,
    restore_mean: bool = False,
    recessions: Recessions = False,
    shocks: str | Sequence[str] | None = None,
    anticipated: bool = False,
    deviations: bool | None = None,
    bootstrap: int = 0,
    seed: Seed = 0,
    names: Naming = "long",
) -> Figure:
    """The last `history` periods, and fans whose outer bands have level 1 - alpha. See `Fit.forecast`.

    By default it shows both starts, where a fit has both. A scenario has its baseline and its shocks too.
    """
    labels, estimation = Labels(names, checked_result(result)), result._estimation
    starts = starts_for(estimation, start)
    levels = [alpha, *(inner for inner in (0.3, 0.5) if inner > alpha)]
    # Nested bands would hide each other where two fans overlap.
    levels = levels if len(starts) == 1 else levels[:1]
    fans = {
        one: result._forecasts(
            Question(horizon, given, shocks, anticipated, one, restore_mean, deviations),
            levels,
            bootstrap,
            Resampling(seed=seed),
        )
        for one in starts
    }
    outer, data = fans[starts[0]][0], estimation.sample.table
    default = dict.fromkeys([*data, *outer.given.columns.intersection(outer.variables.columns)])
    shown = style.chosen("variables", variables, outer.variables, default)
    past, censored = _past(result, shown), estimation.sample.censored
    data = data if censored is None else data.fillna(estimation.sample.dated(censored.values))
    if restore_mean and (means := estimation.sample.means) is not None:
        data, past = data + means, past + means.reindex(past.columns, fill_value=0.0)
    count, future = min(check_count("history", history), len(data)), outer.mean.index
    # Where the dates ahead cannot be known, time is counted from the end of the sample.
    index = (
        pd.RangeIndex(1 - count, horizon + 1)
        if future.name == "horizon"
        else data.index[-count:].append(future)
    )
    time = style.positions(index)
    taken = [f"shocks that it takes, in s.d.{', from the data' if one == 'data' else ''}" for one in starts]
    taken = taken if is_scenario(outer) else []
    taken += [] if outer.at_bound is None else ["probability of being at the bound"]
    figure, axes = style.panels([*labels.each(shown, 70 if len(shown) + len(taken) <= 4 else 44), *taken])
    entries: dict[str, Any] = {}
    for panel, name in zip(axes, shown, strict=False):
        before = data[name].to_numpy()[-count:] if name in data else None
        own = past[name].to_numpy()[-count:]
        entries |= _history(panel, time, before, own, outer, name, is_by_transport(result))
        for one, bands in fans.items():
            last = before[-1] if one == "data" and before is not None else own[-1]
            entries |= _fan(panel, time[count - 1 :], last, bands, name, len(fans) > 1)
        if name in outer.given:
            dots = panel.plot(time[count:], outer.given[name], "o", color=style.DATA, markersize=3)
            entries["given"] = dots[0]
    if outer.at_bound is not None:
        entries |= _chances(axes[-1], time[count:], fans)
    for panel, (ahead, *_) in zip(
        axes[len(shown) :], fans.values() if is_scenario(outer) else (), strict=False
    ):
        moved = ahead.shocks[list(ahead.controlled or ahead.shocks)]
        bars = _bars(panel, time[count:], np.diff(time).min(), moved.to_numpy())
        entries |= dict(zip(labels.each(moved), bars, strict=True))
    style.legend(figure, entries | style.time_axis(axes, index, recessions))
    for panel in axes[len(shown) :]:  # Over the whole past too, the bars would be too thin to see.
        panel.set_xlim(left=time[count - 1], right=time[-1] + (time[-1] - time[-2]) / 2)
        if isinstance(future, pd.PeriodIndex):  # So short a span would get months, even for quarterly data.
            every = slice(None, None, -(-horizon // 4))
            panel.set_xticks(time[count:][every], future[every].astype(str))
    return figure


def _past(result: Any, shown: list[str]) -> pd.DataFrame:
    if isinstance(result, Fit) and set(shown) <= set(result.data):
        return result.filtered.coupled  # A non-linear model has no other paths.
    return result.paths(variables=shown, smoothed=not is_by_transport(result))


def _history(
    panel: Axes,
    time: np.ndarray,
    data: np.ndarray | None,
    own: np.ndarray,
    ahead: Forecast,
    name: str,
    coupled: bool,
) -> dict[str, Any]:
    entries, count = dict[str, Any](), len(own)
    if data is not None:
        entries["data"] = style.data_line(panel, time[:count], data)
    if data is not None and ahead.auxiliary_mean is not None and not is_scenario(ahead):
        path = np.r_[data[-1], ahead.auxiliary_mean[name]]
        entries["VAR"] = panel.plot(time[count - 1 :], path, color=style.DATA, linewidth=1.0, linestyle="--")[
            0
        ]
    if coupled or data is None or np.isnan(data).any():
        line = panel.plot(time[:count], own, color=style.PAST, linewidth=1.3, zorder=1.5)[0]
        entries["coupled series" if coupled else "smoothed"] = line
    return entries


def _fan(
    panel: Axes, time: np.ndarray, last: float, bands: list[Forecast], name: str, both: bool
) -> dict[str, Any]:
    outer, from_data = bands[0], bands[0].start == "data"
    colour, origin = (style.OTHER, "from the data") if from_data else (style.MODEL, "model")
    suffix = f", {origin}" if both else ""
    label = f"scenario{suffix}" if is_scenario(outer) else origin
    entries: dict[str, Any] = {
        label: panel.plot(time, np.r_[last, outer.variables[name]], color=colour, linewidth=1.3)[0]
    }
    if is_scenario(outer):
        path = np.r_[last, outer.variables_baseline[name]]
        entries[f"baseline{suffix}"] = panel.plot(time, path, color=colour, linewidth=1.1, linestyle="--")[0]
    for depth, fan in enumerate(bands, 1):
        lower, upper = (np.r_[last, edge[name]] for edge in (fan.variables_lower, fan.variables_upper))
        key = f"{100 * (1 - fan.alpha):g}%{suffix}"
        if both and not from_data:
            entries[key] = panel.plot(time, np.c_[lower, upper], color=colour, linewidth=0.8, linestyle=":")[
                0
            ]
        else:
            panel.fill_between(time, lower, upper, color=colour, alpha=0.16, linewidth=0)
            entries[key] = Patch(color=colour, alpha=1 - 0.84**depth, linewidth=0)
    return entries


def _chances(panel: Axes, time: np.ndarray, fans: dict[str, list[Forecast]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for start, (ahead, *_) in fans.items():
        assert ahead.at_bound is not None
        colour = style.OTHER if start == "data" else style.MODEL
        for (name, chances), marker in zip(ahead.at_bound.items(), itertools.cycle("s^D"), strict=False):
            line = panel.plot(time, chances, color=colour, linewidth=1.0, marker=marker, markersize=3)[0]
            entries |= {} if ahead.at_bound.shape[1] == 1 else {f"{name} at its bound": line}
    panel.set_ylim(-0.03, 1.03)
    return entries


def _bars(panel: Axes, time: np.ndarray, step: float, sizes: np.ndarray) -> list[Any]:
    """Side by side, since the sizes of different shocks do not add up."""
    count = sizes.shape[1]
    width, colours = 0.8 * step / count, style.colours(count + 1)[1:]
    style.zero_line(panel)
    return [
        panel.bar(time + width * (place - (count - 1) / 2), sizes[:, place], width, color=colour)
        for place, colour in enumerate(colours)
    ]
