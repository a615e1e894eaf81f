"""Plots of posteriors and of confidence sets."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from ..bayes.posteriors import Posterior
from ..definition.parameter import Parameter
from ..errors import OtjaxError
from ..inference.confidence_set import ConfidenceSet
from . import style
from .labels import Labels, Naming
from .style import Figure, Names

_ACCEPTED, _UNSOLVED = "#A6CEE8", "#DDDDDD"


def prior_posterior(*results: Posterior, parameters: Names = None, names: Naming = "long") -> Figure:
    """Each parameter's draws against its prior within the bounds, which is the first posterior's."""
    if not results or not all(isinstance(one, Posterior) for one in results):
        raise OtjaxError("Expected one or more results of otjax.quasi_posterior or otjax.posterior.")
    first = results[0]
    shown = style.chosen("parameters", parameters, first.draws)
    labels = [one.kind for one in results]
    if len(set(labels)) < len(labels):
        labels = [f"{label} {number}" for number, label in enumerate(labels, 1)]
    figure, axes = style.panels(Labels(names, first).each(shown, 26), columns=4, height=1.7)
    entries: dict[str, Any] = {}
    for panel, name in zip(axes, shown, strict=True):
        parameter = first.model.parameters[first.model.parameter_names.index(name)]
        low, high = np.quantile(
            np.concatenate([one.draws[name] for one in results if name in one.draws]), [0.001, 0.999]
        )
        margin = (high - low) / 2 or 1e-3 * (abs(low) or 1.0)
        window = max(low - margin, parameter.range[0]), min(high + margin, parameter.range[1])
        entries["prior"] = panel.plot(*_prior_curve(parameter, *window), color=style.DATA, linewidth=1.1)[0]
        for one, label, colour in zip(results, labels, style.colours(len(labels)), strict=True):
            if name in one.draws:
                least, most = np.quantile(one.draws[name], [0.001, 0.999])
                counts, edges = np.histogram(one.draws[name], 30, (least, most))
                heights = counts / np.diff(edges) / len(one.draws)
                entries[label] = panel.stairs(heights, edges, fill=True, color=colour, alpha=0.55)
        panel.set_ylim(bottom=0)
        panel.set_yticks([])
        panel.locator_params(axis="x", nbins=4)
        panel.spines["left"].set_visible(False)
    style.legend(figure, entries)
    return figure


def confidence_set(result: ConfidenceSet) -> Figure:
    """For one parameter, the p-value at each value; for two, the region that the test accepts."""
    if not isinstance(result, ConfidenceSet):
        raise OtjaxError(f"Expected the result of otjax.confidence_set, not {type(result).__name__}.")
    shapes = [shape for shape in ("empty", "disjoint", "unbounded") if getattr(result, shape)]
    title = f"{100 * (1 - result.alpha):g}% Anderson-Rubin set" + (f": {', '.join(shapes)}" if shapes else "")
    figure, (panel,) = style.panels([title], height=3.2 if len(result.parameter_names) == 1 else 5.0)
    entries = _p_value_curve(panel, result) if len(result.parameter_names) == 1 else _region(panel, result)
    panel.set_xlabel(style.plain(result.parameter_names[0]))
    style.legend(figure, {"in the set": Patch(color=_ACCEPTED)} | entries)
    return figure


def _prior_curve(parameter: Parameter, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """The prior's density between `low` and `high`, scaled to integrate to one within the bounds."""
    lower, upper = parameter.range
    inside = np.linspace(low, high, 402)[1:-1]
    if parameter.prior is None:
        return inside, np.full_like(inside, 1 / (upper - lower))
    reach = (high - low) * np.geomspace(1e-3, 1e6, 800)
    edges = np.clip(np.r_[low - reach[::-1], inside, high + reach], lower, upper)
    widths = np.diff(edges)
    middles = np.where(widths > 0, (edges[1:] + edges[:-1]) / 2, inside[0])
    density = np.exp(np.asarray(parameter.prior.log_prob(middles)))
    shown = (low < middles) & (middles < high) & (widths > 0)
    return middles[shown], density[shown] / (density @ widths)


def _p_value_curve(panel: Axes, found: ConfidenceSet) -> dict[str, Any]:
    values = found.tests.index.to_numpy()
    for lower, upper in found.intervals.clip(values[0], values[-1]).to_numpy():
        panel.axvspan(lower, upper, color=_ACCEPTED, linewidth=0)
    entries = {
        "p-value": panel.plot(values, found.tests["p_value"], ".-", color=style.MODEL, markersize=4)[0],
        f"level {found.alpha:g}": panel.axhline(found.alpha, color=style.OTHER, linewidth=1, linestyle="--"),
    }
    shown = _shown_values(found)
    panel.set(ylim=(0, 1.02), xlim=(shown[0], shown[-1]))
    _spread_out(panel.set_xscale, shown)
    return entries


def _shown_values(found: ConfidenceSet) -> np.ndarray:
    """The grid near the set: one that searched far out would leave the set invisible."""
    values = found.tests.index.to_numpy()
    if found.empty:
        return values
    ends = found.intervals.clip(values[0], values[-1])
    lower, upper = ends["lower"].min(), ends["upper"].max()
    first, last = np.searchsorted(values, [2 * lower - upper, 2 * upper - lower])
    return values[max(first - 1, 0) : last + 1]


def _region(panel: Axes, found: ConfidenceSet) -> dict[str, Any]:
    p_values = found.tests["p_value"].unstack()
    across, up = p_values.index.to_numpy(), p_values.columns.to_numpy()
    kinds = np.where(p_values.isna(), 2, p_values > found.alpha).T
    colours = ListedColormap(["white", _ACCEPTED, _UNSOLVED])
    edges = (np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]] for axis in (across, up))
    panel.pcolormesh(*edges, kinds, cmap=colours, vmin=0, vmax=2)
    grid = np.reshape(np.meshgrid(across, up), (2, -1))
    points = panel.plot(*grid, ".", color=style.FAINT, markersize=2)[0]
    panel.set_ylabel(style.plain(found.parameter_names[1]))
    _spread_out(panel.set_xscale, across)
    _spread_out(panel.set_yscale, up)
    return {"point tested": points} | ({"no solution": Patch(color=_UNSOLVED)} if (kinds == 2).any() else {})


def _spread_out(set_scale: Any, values: np.ndarray) -> None:
    """A grid over several orders of magnitude gets a logarithmic axis, linear near zero."""
    typical = np.quantile(np.abs(values[values != 0]), 0.25)
    if np.ptp(values) > 100 * typical:
        set_scale("symlog", linthresh=10 ** np.ceil(np.log10(typical)))
