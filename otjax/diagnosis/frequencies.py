"""The gap between the data and the model, by the length of its cycles."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from ..errors import OtjaxError, warn
from ..estimation.record import TransportEstimation
from ..runtime.wording import spelled
from ..sample.dates import as_dates

#: The shortest and the longest business cycle, in years.
BUSINESS_CYCLE = 1.5, 8.0


def gap_by_frequency(fit: TransportEstimation, periods_per_year: float | None) -> pd.DataFrame:
    """By Parseval's theorem the squared Fourier coefficients add up to each series' statistic."""
    loss = fit.loss
    terms = np.asarray(loss.weighting.by_series(fit.filtered.coupled.to_numpy() - np.asarray(loss.data)))
    n, power = len(terms), np.abs(np.fft.fft(terms, axis=0)) ** 2 / len(terms)
    cycles = np.minimum(np.arange(n), n - np.arange(n))
    years = n / periods_a_year(fit.sample.table.index, periods_per_year)
    long, short = cycles * BUSINESS_CYCLE[1] < years, cycles * BUSINESS_CYCLE[0] > years
    bands = {"long": long, "business_cycle": ~long & ~short, "short": short}
    return pd.DataFrame(
        [power[band].sum(axis=0) for band in bands.values()],
        pd.Index(bands, name="band"),
        fit.model.observables,
    )


def smoothed_spectra(series: Float[np.ndarray, "time d"]) -> tuple[np.ndarray, np.ndarray]:
    """Cycles a period, and the periodogram smoothed by a triangle that spans about sqrt(n) of them."""
    n = len(series)
    power = np.abs(np.fft.fft(series - series.mean(axis=0), axis=0)) ** 2 / (2 * np.pi * n)
    power[0] = power[1]
    reach = max(int(np.sqrt(n) / 3), 1)
    weights = (reach + 1 - np.abs(np.arange(-reach, reach + 1))) / (reach + 1) ** 2
    smooth = sum(weight * np.roll(power, shift, axis=0) for shift, weight in enumerate(weights, -reach))
    return np.arange(1, n // 2 + 1) / n, np.asarray(smooth)[1 : n // 2 + 1]


def periods_a_year(index: pd.Index, given: float | None) -> float:
    if given is not None:
        is_number = isinstance(given, int | float | np.number) and not isinstance(given, bool)
        if not (is_number and 0 < given < np.inf):
            raise OtjaxError(
                f"{spelled('periods_per_year')} must be a positive number, such as 4, not {given!r}."
            )
        return float(given)
    is_text = index.dtype.kind == "O" and not isinstance(index, pd.PeriodIndex)
    dates = as_dates(index) if is_text else index
    if isinstance(dates, pd.PeriodIndex | pd.DatetimeIndex):
        days = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
        count = 365.25 * (len(days) - 1) / (days[-1] - days[0]).days
        return round(count) if count > 0.75 else count
    may_be_years = index.dtype.kind in "iuf" and not isinstance(index, pd.RangeIndex)
    if may_be_years and 1600 <= index[0] < index[-1] < 2300:
        return round((len(index) - 1) / (index[-1] - index[0]))
    warn(
        "The data have no dates, so they are taken to be quarterly. "
        f"If they are not, give {spelled('periods_per_year')}."
    )
    return 4.0
