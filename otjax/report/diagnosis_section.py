"""The part of the report on why the model misses."""

from collections.abc import Callable, Iterator

import pandas as pd

from ..diagnosis.frequencies import periods_a_year
from ..errors import DataError, ModelError
from ..fits.faults import Faults
from ..fits.transport_fit import Fit
from ..statespace.cycles import cycle_filter
from . import diagnosis_plots
from .labels import Naming
from .markup import Markup, bullets, image, table, tag
from .subject import Subject

_BANDS = {"long": "over 8 years", "business_cycle": "1.5 to 8 years", "short": "under 1.5 years"}


def why_it_misses(subject: Subject) -> Iterator[Markup]:
    parts: list[Callable[[], Iterator[Markup]]] = [
        lambda: _equations(subject.result.faults),
        lambda: _moments(subject),
    ]
    if subject.fit is subject.twin:
        parts.append(lambda: _frequencies(subject.fit, subject.contents.names))
    for part in parts:
        try:
            yield from part()
        except (ModelError, DataError) as error:
            yield tag("p", f"Not available. {error}", class_="aside")


def _moments(subject: Subject) -> Iterator[Markup]:
    fit, filters, seed = subject.fit, subject.contents.filters(subject.fit.model), subject.resampling.seed
    moments, cycle = fit.moments(seed=seed, **filters), cycle_filter(**filters)
    moments = moments.drop("mean", errors="ignore") if fit.model.info.sample.demean else moments
    outside = moments[(moments["data"] < moments["lower"]) | (moments["data"] > moments["upper"])]
    yield tag(
        "p",
        tag("strong", f"Moments, after the {cycle.title}. " if cycle else "Moments. "),
        f"Of {len(moments)} moments of the data, {len(outside)} {'lies' if len(outside) == 1 else 'lie'} "
        "outside the range of 90% of the model's own samples. About a tenth would by chance.",
    )
    if len(outside):
        yield table(
            outside.set_axis([f"{moment} of {series}" for moment, series in outside.index]).rename(
                columns=str.capitalize
            ),
            corner="Moment",
        )
    figure = diagnosis_plots.cross_correlations(fit, seed=seed, names=subject.contents.names, **filters)
    yield image(figure, "Correlations at leads and lags")


def _frequencies(fit: Fit, names: Naming) -> Iterator[Markup]:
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
        diagnosis_plots.spectra(fit, periods_per_year=year, names=names),
        "Spectra of the data, the model and the gap",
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
