"""Maximum likelihood and the posterior mode, on the same models, to compare with."""

import functools
import os
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..definition.model import Model, ParamsLike
from ..display.summary import Summary
from ..errors import ModelError, listed, warn
from ..estimation.criterion import Objective
from ..estimation.deviance import Deviance, deviance_on
from ..estimation.minimizer import Minimizer
from ..estimation.multistart import search
from ..estimation.record import Estimation
from ..filters.trend_check import check_trends
from ..inference.intervals import without_unidentified
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed
from ..sample.intake import Sample
from ..statespace.kalman_filter import KalmanResult, kalman_filter, kalman_smoother
from .base_fit import BaseFit
from .fit_result import FitResult
from .fit_summary import summary_of
from .notes import collected_warnings, common_facts, common_fields, optimum_notes, trend_notes
from .paper_table import TableStyle, paper_table
from .uncertainty import Uncertainty


class LikelihoodFit(BaseFit):
    """The result of `maximum_likelihood` or `posterior_mode`.

    `objective` is minus twice the log-likelihood, or the log posterior. `diffuse` is the Kalman filter's.
    """

    def __init__(self, estimation: Estimation) -> None:
        super().__init__(estimation)
        assert isinstance(estimation.criterion, Deviance)
        self.diffuse, self.uses_prior = (
            estimation.criterion.diffuse,
            estimation.minimizer.prior_weight is not None,
        )

    @functools.cached_property
    def filtered(self) -> KalmanResult:
        return kalman_filter(self.state_space, self._estimation.sample, diffuse=self.diffuse)  # type: ignore[arg-type]

    @functools.cached_property
    def smoothed(self) -> KalmanResult:
        return kalman_smoother(self.state_space, self._estimation.sample, diffuse=self.diffuse)  # type: ignore[arg-type]

    @property
    def loglik(self) -> float:
        return self.filtered.loglik

    @property
    def log_posterior(self) -> float:
        """The log-likelihood plus the log prior."""
        return self.loglik + self.model.log_prior(self.params)

    @property
    def log_marginal_likelihood(self) -> float:
        """Laplace's approximation at the mode. As in Dynare, a prior is not rescaled for its bounds."""
        if not self.uses_prior or any(one.prior is None for one in self.model.parameters):
            raise ModelError(
                "A marginal likelihood needs a prior on every parameter, and otjax.posterior_mode."
            )
        curvatures = np.linalg.eigvalsh(self._information)
        if not (self.converged and curvatures.min() > 0):
            raise ModelError(
                "The posterior does not curve downwards in every direction at this mode, so Laplace's "
                "approximation fails. Try starts=16, or fix a parameter."
            )
        if self.on_bound:
            warn(f"The mode is on a bound of {listed(self.on_bound)}, where Laplace's approximation is poor.")
        return self.log_posterior + float(np.log(2 * np.pi / curvatures).sum()) / 2

    def cov_params(self) -> pd.DataFrame:
        """The inverse Hessian, which assumes a correct model. Where it is flat, variances are infinite."""
        information = self._information
        scale = np.sqrt(np.where(np.diag(information) > 0, np.diag(information), 1.0))
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        curved = values > 1e-9
        identified = np.sum(vectors[:, ~curved] ** 2, axis=1) < 1e-6
        if not identified.all():
            warn(
                f"The objective does not curve upwards in {listed(self.params.index[~identified])}, so their "
                "standard errors are infinite. They are not identified, or this is no interior optimum: fix "
                "one with model.fix."
            )
        basis = vectors[:, curved] / scale[:, None]
        return self._by_pair(without_unidentified(basis / values[curved] @ basis.T, identified))

    def std_errors(self) -> pd.Series:
        return self._by_parameter(np.sqrt(np.diag(self.cov_params())), "std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        return self._normal_interval(self.std_errors(), alpha)

    def summary(self) -> Summary:
        return summary_of(self._result())

    def to_latex(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        digits: int = 3,
        tex_names: Mapping[str, str] | None = None,
        priors: bool = True,
        warnings: bool = True,
    ) -> str:
        """The numbers of `summary` as a table for a paper. The options are those of `Fit.to_latex`."""
        return paper_table(self._result(), TableStyle(digits, tex_names, priors, warnings), path)

    def _result(self) -> FitResult:
        estimation = self._estimation
        with collected_warnings() as raised:
            std_errors = self.std_errors()
        facts = {
            "Kalman start": "diffuse" if self.diffuse else "stationary",
            "Log-likelihood": f"{self.loglik:.4f}",
        }
        if self.uses_prior:
            facts["Log posterior"] = f"{self.log_posterior:.4f}"
        kind = "posterior mode" if self.uses_prior else "maximum likelihood estimates"
        notes = *optimum_notes(estimation), *trend_notes(estimation), self.model.info.likelihood_note, *raised
        return FitResult(
            title=f"{self.model.info.name}: {kind}",
            facts=common_facts(estimation) | facts,
            method=tuple(f"{name}: {fact}." for name, fact in facts.items()),
            warnings=tuple(filter(None, notes)),
            **common_fields(estimation),
            uncertainty=Uncertainty({"hessian": std_errors}),
        )

    @functools.cached_property
    def _information(self) -> np.ndarray:
        estimation = self._estimation
        return (
            np.asarray(
                _hessian(Objective(estimation.criterion, estimation.minimizer.prior_weight), estimation.theta)
            )
            / 2
        )


def maximum_likelihood(
    model: Model,
    data: Any,
    *,
    start_params: ParamsLike = None,
    starts: int = 1,
    seed: Seed = 0,
    diffuse: bool | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> LikelihoodFit:
    """Maximise the Gaussian likelihood within the bounds. Values may be missing.

    `diffuse` is the Kalman filter's start, by default so if an observable has a unit root.
    The other options are those of `estimate`.
    """
    sample, deviance = deviance_on(model, data, start_params, diffuse)
    minimizer = Minimizer.of(model, 0, optimizer, max_steps)
    return _fit(model, sample, deviance, minimizer, starts, seed, client, progress)


def posterior_mode(
    model: Model,
    data: Any,
    *,
    start_params: ParamsLike = None,
    starts: int = 1,
    seed: Seed = 0,
    diffuse: bool | None = None,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> LikelihoodFit:
    """Maximise the likelihood times the prior, with the options of `maximum_likelihood`."""
    sample, deviance = deviance_on(model, data, start_params, diffuse)
    minimizer = Minimizer.of(model, 2, optimizer, max_steps)
    return _fit(model, sample, deviance, minimizer, starts, seed, client, progress)


def _fit(
    model: Model,
    sample: Sample,
    deviance: Deviance,
    minimizer: Minimizer,
    starts: int,
    seed: Seed,
    client: Any,
    progress: bool,
) -> LikelihoodFit:
    found = search(model, minimizer, deviance, starts, seed, client, progress)
    estimation = Estimation(model, sample, deviance, minimizer, *found)
    if sample.trending:
        check_trends(estimation.process, sample)
    return LikelihoodFit(estimation)


@compiled
def _hessian(objective: Objective, theta: Array) -> Array:
    return jax.hessian(objective)(theta)
