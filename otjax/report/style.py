"""What every plot shares: colours, a grid of panels, safe names and the time axis."""

import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import matplotlib.colors
import matplotlib.dates
import matplotlib.figure
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .. import datasets
from ..errors import DataError, OtjaxError, suggestion
from ..runtime.wording import either, the_option

# Okabe and Ito's colours, which colour-blind readers can tell apart.
DATA, MODEL, OTHER, FAINT = "#222222", "#0072B2", "#D55E00", "#999999"
PAST, SHADOW = "#56B4E9", "#009E73"
_CYCLE = (MODEL, "#E69F00", "#009E73", "#CC79A7", "#56B4E9", OTHER, "#F0E442", "#6A3D9A")

WIDTH = 9.0

Names = str | Iterable[str] | None
type Recessions = bool | pd.DataFrame


class Ready(str):
    """A label that is already as matplotlib should have it."""


class Figure(matplotlib.figure.Figure):
    """A figure that pyplot does not keep alive, and that a notebook shows all the same."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def panels(
    titles: Sequence[str], *, columns: int | None = None, height: float = 1.9
) -> tuple[Figure, list[Axes]]:
    """A panel for each title, row by row. By default they are wide, as time series need."""
    columns = min(len(titles), columns or (1 if len(titles) <= 4 else 2))
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(max(WIDTH, 1.5 * columns), 0.5 + max(rows * height, 2.6)), layout="constrained")
    axes = [figure.add_subplot(rows, columns, place + 1) for place in range(len(titles))]
    for panel, title in zip(axes, titles, strict=True):
        panel.set_title(plain(title, int(12 * figure.get_figwidth() / columns)), loc="left", fontsize=10)
        panel.spines[["top", "right"]].set_visible(False)
        panel.spines[["left", "bottom"]].set_color(FAINT)
        panel.tick_params(labelsize=8, color=FAINT)
        panel.locator_params(nbins=5)
        panel.margins(x=0)
    return figure, axes


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """One legend above all panels, from labels to the artists that they stand for."""
    # Matplotlib hides a label that starts with an underscore.
    labels = [f" {plain(label)}" for label in entries]
    widths = [len(re.sub(r"\\[a-zA-Z]+|[$^_{}]", "", label)) + 9 for label in labels]
    across = len(labels) if sum(widths) <= 130 else max(1, 130 // max(widths))
    figure.legend(
        entries.values(), labels, loc="outside upper center", ncols=across, frameon=False, fontsize=9
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * ((len(labels) - 1) // across))


def plain(name: object, most: int = 60) -> str:
    """A name that matplotlib will not read as mathematics, cut to `most` characters."""
    if isinstance(name, Ready):
        return name
    text = " ".join(str(name).split())
    return (text if len(text) <= most else f"{text[: most - 1]}…").replace("$", r"\$")


def colours(count: int) -> list[Any]:
    if count <= len(_CYCLE):
        return list(_CYCLE[:count])
    return list(matplotlib.colormaps["turbo"](np.linspace(0.05, 0.95, count)))


def is_dark(colour: Any) -> bool:
    return bool(np.dot(matplotlib.colors.to_rgb(colour), (0.3, 0.59, 0.11)) < 0.5)


def chosen(
    option: str, names: Names, known: Iterable[str], default: Iterable[str] | None = None
) -> list[str]:
    """The names that an option asks for; without it, the default or all that are known."""
    known = list(dict.fromkeys(known))
    if names is None:
        return known if default is None else list(default)
    names = [names] if isinstance(names, str) else list(names)
    if not names:
        raise OtjaxError(f"{option} is empty. Name at least one, or leave it out.")
    for name in names:
        if name not in known:
            raise OtjaxError(
                f"{option} names {name!r}, which is not there to plot. {suggestion(name, known)}"
            )
    return names


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def positions(index: pd.Index) -> np.ndarray:
    """Where rows lie on the time axis: a period at its middle, and unknown labels in order."""
    if isinstance(index, pd.PeriodIndex):
        first, last = (index.asfreq("D", end).asi8.astype("datetime64[D]") for end in ("start", "end"))
        if (first < last).any() or index.freqstr == "D":
            return (matplotlib.dates.date2num(first) + matplotlib.dates.date2num(last) + 1) / 2
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return matplotlib.dates.date2num(index.tz_localize(None).to_numpy())
    return index.to_numpy(float) if pd.api.types.is_numeric_dtype(index) else np.arange(float(len(index)))


def time_axis(axes: Sequence[Axes], index: pd.Index, recessions: Recessions) -> dict[str, Any]:
    """Label the panels' time axis and shade recessions. Gives the legend's entry, if any was shaded."""
    time, entry = positions(index), {}
    spans = recession_spans(recessions, index)
    for panel in axes:
        for peak, trough in spans[(spans[:, 1] > time[0]) & (spans[:, 0] < time[-1])]:
            entry["recession"] = panel.axvspan(peak, trough, color="#E4E4E4", linewidth=0, zorder=0)
        panel.set_xlim(time[0], time[-1])
        if is_dated(index):
            locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=11 if len(axes) <= 4 else 7)
            panel.xaxis.set_major_locator(locator)
            panel.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))
        else:
            whole_ticks(panel)
    return entry


def whole_ticks(panel: Axes) -> None:
    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def zero_line(panel: Axes) -> None:
    panel.axhline(0, color=FAINT, linewidth=0.6, zorder=1)


def recession_spans(recessions: Recessions, index: pd.Index) -> np.ndarray:
    """The places of each peak and trough on the time axis, a row a recession."""
    if recessions is False or recessions is None:
        return np.empty((0, 2))
    if not is_dated(index):
        raise DataError(
            f"{either('recessions need', '--recessions needs')} dates, and the data have none. "
            f"Date the rows with {the_option('first_date')}."
        )
    table = datasets.recessions() if recessions is True else recessions
    try:
        ends = [
            [positions(pd.PeriodIndex([_period(date)]))[0] for date in table[end]]
            for end in ("peak", "trough")
        ]
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise DataError(
            "recessions must be True, for the NBER's US dates, or a table of peak and trough dates."
        ) from error
    return np.transpose(ends)


def _period(date: Any) -> pd.Period:
    return pd.Period(date, "D") if isinstance(date, pd.Timestamp) else pd.Period(date)


def data_line(panel: Axes, time: np.ndarray, values: np.ndarray) -> Any:
    """A line with a break at each missing value, and a dot for each value that stands alone."""
    seen = np.pad(~np.isnan(values), 1)
    alone = list(seen[1:-1] & ~seen[:-2] & ~seen[2:])
    dots: dict[str, Any] = {"marker": "o" if any(alone) else "", "markersize": 2.5, "markevery": alone}
    return panel.plot(time, values, color=DATA, linewidth=1.0, **dots)[0]
