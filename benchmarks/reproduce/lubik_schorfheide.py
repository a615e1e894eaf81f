"""The small New Keynesian model on the paper's three samples."""

import otjax

from .page import Section
from .sources import Sources, detrended

SAMPLES = {
    "full": ("1960Q1", "2007Q4"),
    "pre-Volcker": ("1960Q1", "1979Q2"),
    "post-Volcker": ("1979Q3", "2007Q4"),
}


def four_lags(section: Section, sources: Sources, quick: bool) -> None:
    """Lubik-Schorfheide with 4 lags: estimates, tests and fitted values."""
    for sample, fit in _fit_samples(section, sources, quick, 4).items():
        section.figure(f"Actual and fitted values, {sample}", sample, otjax.plots.fit(fit, recessions=True))


def two_lags(section: Section, sources: Sources, quick: bool) -> None:
    """Lubik-Schorfheide with 2 lags: estimates and tests."""
    _fit_samples(section, sources, quick, 2)


def _fit_samples(section: Section, sources: Sources, quick: bool, lags: int) -> dict[str, otjax.Fit]:
    data, note = sources.lubik_schorfheide()
    section.text(note)
    section.text(
        "The pre-Volcker model is indeterminate. Its loadings `M` are centred differently from the paper's "
        "and are not comparable, and the paper's `r_star` there lies below its own bound of 1."
    )
    fits = {}
    for sample, (first, last) in SAMPLES.items():
        model = otjax.models.lubik_schorfheide(indeterminate=sample == "pre-Volcker")
        rows = data.loc[first:last]
        rows = rows.assign(output=detrended(rows["output"]))
        fit = fits[sample] = otjax.estimate(model, rows, lags=lags, starts=1 if quick else 8)
        caption, name = f"{sample}, {first} to {last}", f"ls/{lags}/{sample}"
        section.estimates(caption, name, fit)
        section.test(caption, name, fit, 0 if quick else 499)
    return fits
