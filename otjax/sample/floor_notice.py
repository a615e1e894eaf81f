"""Series that sit at a floor, as a policy rate does at its lower bound."""

import math

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import listed
from ..runtime.wording import as_typed, either, spelled
from .dates import row_label
from .intake import Sample
from .ranges import spans_of

#: A spell stays within a band of this many of the series' usual surprises. A Gaussian series stays in it for
#: one more period with a probability of at most 0.2, however persistent it is.
_BAND = 0.5
#: The quarters in a spell within half a band of the minimum, and in one in the lowest tenth of the range.
_AT_MINIMUM, _NEAR_MINIMUM = 8, 12
#: So many values that equal the minimum are a floor too, in spells of any length.
_TIES = 6
_FEWEST_OTHERS = 16
FLOOR_NOTICE = "A lower bound seems to bind"


def floor_note(sample: Sample, takes_floor: bool = True) -> str:
    """With the option to paste: `floor` if the estimator takes it, or else `exclude`. Empty with no floor."""
    table = sample.table if sample.means is None else sample.table + sample.means
    table = table.apply(np.exp) if sample.rule.take_logs else table
    stretch = _periods_a_quarter(table.index)
    # A level that grows exponentially looks flat where it starts.
    growing = [name for name in sample.trending if table[name].diff().mean() > 0]
    found = {name: _floor_of(one.to_numpy(), stretch) for name, one in table.drop(columns=growing).items()}
    floors = {str(name): floor for name, floor in found.items() if floor is not None}
    if not floors:
        return ""
    spells = []
    for name, floor in floors.items():
        rows = np.flatnonzero(table[name] <= floor)
        first, last = (row_label(table.index, row) for row in rows[[0, -1]])
        spells.append(f"{name} sits at or below {floor:g} in {len(rows)} periods, between {first} and {last}")
    cure = _floor_option(sample, floors) if takes_floor else _exclude_option(sample, table, floors)
    return (
        f"{FLOOR_NOTICE}: {listed(spells)}. Fitting those values as ordinary ones biases the "
        f"estimates, and makes tests reject too often. To treat them as missing, give {cure}."
    )


def _floor_option(sample: Sample, floors: dict[str, float]) -> str:
    if sample.censored is not None:
        old = zip(sample.table, sample.censored.given.lower.tolist(), strict=True)
        floors = {str(name): floor for name, floor in old if math.isfinite(floor)} | floors
    typed = as_typed(spelled("floor"), ",".join(f"{name}={floor}" for name, floor in floors.items()))
    return either(f"floor={floors}", typed)


def _exclude_option(sample: Sample, table: pd.DataFrame, floors: dict[str, float]) -> str:
    spans = {name: spans_of(table.index, (table[name] <= floor).to_numpy()) for name, floor in floors.items()}
    flag = spelled("exclude")
    typed = " ".join(as_typed(flag, f"{name}={','.join(own)}") for name, own in spans.items())
    also = ", beside what you exclude already" if sample.excluded.any() else ""
    return either(f"exclude={spans}", typed) + also


def _floor_of(series: np.ndarray, stretch: int) -> float | None:
    """A round number just above the spells."""
    seen = series[~np.isnan(series)]
    if len(seen) < _FEWEST_OTHERS + _AT_MINIMUM:
        return None
    least, low = seen.min(), seen.min() + np.ptp(seen) / 10
    if not (band := _BAND * _usual_surprise(series, low)) > 1e-9 * np.ptp(seen):
        return None
    tops = []
    for quarters, limit in (_AT_MINIMUM, least + band / 2), (_NEAR_MINIMUM, low):
        if quarters * stretch <= len(series):
            spells = sliding_window_view(series, quarters * stretch)
            top = spells.max(axis=1)
            tops += top[(top <= limit) & (top - spells.min(axis=1) <= band)].tolist()
    ties = seen <= least + 1e-6 * band
    # Coarse rounding makes ties at every level.
    if ties.sum() >= max(_TIES, 2 * np.unique(seen[~ties], return_counts=True)[1].max()):
        tops.append(seen[ties].max())
    if not tops:
        return None
    digits = -math.floor(math.log10(band))
    floor = round(max(tops), digits)
    return float(floor if floor >= max(tops) else round(floor + 10.0**-digits, digits)) + 0.0


def _usual_surprise(series: np.ndarray, low: float) -> float:
    """The s.d. of an AR(2)'s residuals above `low`, by their median, which a wild decade leaves alone."""
    windows = sliding_window_view(series, 3)
    windows = windows[(windows[:, :2] > low).all(axis=1) & ~np.isnan(windows[:, 2])]
    if len(windows) < _FEWEST_OTHERS:
        return math.nan
    windows = windows - windows.mean(axis=0)
    residuals = windows[:, 2] - windows[:, :2] @ np.linalg.lstsq(windows[:, :2], windows[:, 2])[0]
    return float(np.median(np.abs(residuals - np.median(residuals))) / 0.6745)


def _periods_a_quarter(index: pd.Index) -> int:
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(dates, pd.DatetimeIndex) or len(dates) < 2:
        return 1
    return max(1, round(91.3 * (len(dates) - 1) / max((dates[-1] - dates[0]).days, 1)))
