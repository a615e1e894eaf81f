"""The part of the report on why the model misses."""

from collections.abc import Callable, Iterator

import pandas as pd

from ..diagnosis.frequencies import periods_a_year
from ..errors import ModelError
from ..fits.faults import Faults
from ..fits.transport_fit import Fit
from ..inference.bootstrap import Resampling
from . import diagnosis_plots
from .markup import Markup, bullets, image, table, tag

_BANDS = {"long": "over 8 years", "business_cycle": "1.5 to 8 years", "short": "under 1.5 years"}


def why_it_misses(fit: Fit, faults: Faults, options: Resampling) -> Iterator[Markup]:
    parts: list[Callable[[], Iterator[Markup]]] = [
        lambda: _equations(faults),
        lambda: _moments(fit, options),
        lambda: _frequencies(fit),
    ]
    for part in parts:
        try:
            yield from part()
        except ModelError as error:
            yield tag("p", f"Not available. {error}", class_="aside")


def _moments(fit: Fit, options: Resampling) -> Iterator[Markup]:
    moments = fit.moments(seed=options.seed)
    moments = moments.drop("mean") if fit.model.info.sample.demean else moments
    outside = moments[(moments["data"] < moments["lower"]) | (moments["data"] > moments["upper"])]
    yield tag(
        "p",
        tag("strong", "Moments. "),
        f"Of {len(moments)} moments of the data, {len(outside)} lie outside the range of 90% of the "
        "model's own samples. About a tenth would by chance.",
    )
    if len(outside):
        yield table(
            outside.set_axis([f"{moment} of {series}" for moment, series in outside.index]).rename(
                columns=str.capitalize
            ),
            corner="Moment",
        )
    yield image(diagnosis_plots.cross_correlations(fit, seed=options.seed), "Correlations at leads and lags")


def _frequencies(fit: Fit) -> Iterator[Markup]:
    index = fit.data.index
    undated = isinstance(index, pd.RangeIndex)
    year = 4.0 if undated else periods_a_year(index, None)
    gaps = fit.gap_by_frequency(periods_per_year=year)
    yield tag(
        "p",
        tag("strong", "Frequencies. "),
        "Each series' gap, by the length of its cycles",
        ", taking the undated data to be quarterly:" if undated else ":",
    )
    yield table((gaps / gaps.sum()).rename(_BANDS).T.map("{:.0%}".format), corner="Series")
    yield image(
        diagnosis_plots.spectra(fit, periods_per_year=year), "Spectra of the data, the model and the gap"
    )


def _equations(faults: Faults) -> Iterator[Markup]:
    if faults.equations is None:
        yield from [tag("p", f"Not available. {faults.why_not}", class_="aside")] if faults.why_not else ()
        return
    yield tag("p", tag("strong", "What to change."))
    yield bullets(faults.advice())
    yield image(diagnosis_plots.equation_tests(faults.equations), "The equations by their evidence")
    headings = {"statistic": "Statistic", "df": "Degrees of freedom", "p_value": "p-value", "text": "Text"}
    yield table(faults.equations[list(headings)].rename(columns=headings), corner="Equation", text=["Text"])
    yield tag(
        "p",
        "Each equation is freed in turn, and the p-values allow for their number. Terms suggest and do "
        "not prove: several faults at once blur the ranking.",
        class_="aside",
    )
