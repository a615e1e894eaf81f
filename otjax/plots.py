"""Plots. Each returns a matplotlib figure, in the units of the tables; save one with `savefig`."""

from .report.diagnosis_plots import cross_correlations, equation_tests, spectra
from .report.forecast_plots import forecast
from .report.model_plots import impulse_responses, variance_decomposition
from .report.posterior_plots import confidence_set, prior_posterior
from .report.series_plots import fit, gaps, historical_decomposition, paths, shocks, states
from .report.study_plots import forecast_errors, monte_carlo

__all__ = [
    "confidence_set",
    "cross_correlations",
    "equation_tests",
    "fit",
    "forecast",
    "forecast_errors",
    "gaps",
    "historical_decomposition",
    "impulse_responses",
    "monte_carlo",
    "paths",
    "prior_posterior",
    "shocks",
    "spectra",
    "states",
    "variance_decomposition",
]
