"""Maximum likelihood and the posterior mode, on the same models and with the same results."""

import contextlib
import functools
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..analysis.derived import Derived, DerivedQuantities
from ..analysis.parameter_draws import PlainDraws
from ..analysis.responses import Bands, Responses
from ..definition.model import Model, ParamsLike, check_model, intake_of, kinds_of
from ..display.summary import Summary
from ..errors import ModelError, listed, warn
from ..estimation.criterion import Objective
from ..estimation.deviance import Deviance, deviance_on
from ..estimation.minimizer import Minimizer
from ..estimation.multistart import search
from ..estimation.record import Estimation
from ..filters.trend_check import check_trends
from ..inference.bootstrap import Resampling
from ..inference.intervals import without_unidentified
from ..runtime.arguments import check_count, check_probability
from ..runtime.capabilities import Feature
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, seed_words
from ..runtime.wording import either, setting
from ..sample.floor_notice import floor_note
from ..sample.intake import Sample
from ..statespace.kalman_filter import KalmanResult, kalman_filter, kalman_smoother
from .base_fit import BaseFit
from .fit_result import MARGINAL, FitResult
from .fit_summary import summary_of
from .notes import collected_warnings, common_facts, common_fields, optimum_notes, trend_notes
from .refit_tests import RefitTests
from .uncertainty import Uncertainty

#: How many draws of the normal approximation give the intervals of a function.
_DRAWS = 999


class LikelihoodFit(BaseFit, RefitTests):
    """The result of `maximum_likelihood` or `posterior_mode`.

    `objective` is minus twice the log-likelihood, or the log posterior. `diffuse` is the Kalman filter's.
    """

    def __init__(self, estimation: Estimation) -> None:
        super().__init__(estimation)
        assert isinstance(estimation.criterion, Deviance)
        self._twins = {}
        self.diffuse, self.uses_prior = (
            estimation.criterion.diffuse,
            estimation.minimizer.prior_weight is not None,
        )
        self._estimator = "posterior mode" if self.uses_prior else "maximum likelihood"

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
                "A marginal likelihood needs a prior on every parameter, and "
                f"{either('otjax.posterior_mode', '--method mode')}."
            )
        curvatures = np.linalg.eigvalsh(self._information)
        if not (self.converged and curvatures.min() > 0):
            raise ModelError(
                "The posterior does not curve downwards in every direction at this mode, so Laplace's "
                f"approximation fails. Try {setting('starts', 16)}, or fix a parameter."
            )
        if self.on_bound:
            warn(f"The mode is on a bound of {listed(self.on_bound)}, where Laplace's approximation is poor.")
        return self.log_posterior + float(np.log(2 * np.pi / curvatures).sum()) / 2

    def cov_params(self) -> pd.DataFrame:
        """The inverse Hessian, which assumes a correct model. Where it is flat, variances are infinite."""
        root, free = self._covariance_root()
        return self._by_pair(without_unidentified(root @ root.T, np.sum(free**2, axis=1) == 0))

    def std_errors(self) -> pd.Series:
        return self._by_parameter(np.sqrt(np.diag(self.cov_params())), "std_error")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        return self._normal_interval(self.std_errors(), alpha)

    def summary(self) -> Summary:
        return summary_of(self._result())

    def impulse_responses(
        self,
        *,
        horizon: int = 20,
        size: str = "sd",
        alpha: float = 0.1,
        percent: bool = False,
        bootstrap: int = 0,
        seed: Seed = 0,
    ) -> Bands:
        """As `Fit.impulse_responses`, with bands from the inverse Hessian, which assume a correct model.

        They come by the delta method or, with `bootstrap`, from so many draws of the normal approximation.
        """
        responses = Responses(self._estimation, horizon, size, percent, alpha)
        if check_count("bootstrap", bootstrap, 0):
            return responses.by_percentiles(self._parameter_draws(bootstrap, Resampling(seed=seed)))
        root, free = self._covariance_root()
        return responses.by_delta_method(root @ root.T, free)

    def derived(
        self, functions: Derived, *, alpha: float = 0.05, bootstrap: int = 0, seed: Seed = 0
    ) -> pd.DataFrame:
        """As `Fit.derived`, from `bootstrap` draws of the normal approximation, by default 999."""
        check_probability("alpha", alpha)
        theta, count = self.params.to_numpy(), check_count("bootstrap", bootstrap, 0) or _DRAWS
        quantities = DerivedQuantities(self.model, functions, theta)
        return quantities.table(PlainDraws(self._parameter_draws(count, Resampling(seed=seed)), theta), alpha)

    def _result(self, derived: Derived | None = None, seed: Seed = 0) -> FitResult:
        estimation, measures = self._estimation, {"Log-likelihood": self.loglik}
        with collected_warnings() as raised:
            std_errors = self.std_errors()
            quantities = None if derived is None else self.derived(derived, seed=seed)
            if self.uses_prior:
                measures["Log posterior"] = self.log_posterior
                with contextlib.suppress(ModelError):  # The other warnings say why there is none.
                    measures[f"{MARGINAL} (Laplace)"] = self.log_marginal_likelihood
        facts = {"Kalman start": "diffuse" if self.diffuse else "stationary"}
        facts |= {name: f"{value:.4f}" for name, value in measures.items()}
        notes = [*optimum_notes(estimation), *trend_notes(estimation), floor_note(estimation.sample, False)]
        notes += [self.model.info.likelihood_note, *raised]
        return FitResult(
            title=f"{self.model.info.name}: {self._estimator}{'' if self.uses_prior else ' estimates'}",
            estimator=self._estimator,
            facts=common_facts(estimation) | facts,
            method=tuple(f"{name}: {fact}." for name, fact in facts.items()),
            warnings=tuple(dict.fromkeys(filter(None, notes))),
            **common_fields(estimation),
            uncertainty=Uncertainty({"hessian": std_errors}, derived=quantities),
            measures=measures,
        )

    def _covariance_root(self) -> tuple[np.ndarray, np.ndarray]:
        """A root of the inverse Hessian where the objective curves, and the other directions."""
        information = self._information
        scale = np.sqrt(np.where(np.diag(information) > 0, np.diag(information), 1.0))
        values, vectors = np.linalg.eigh(information / scale / scale[:, None])
        curved = values > 1e-9
        identified = np.sum(vectors[:, ~curved] ** 2, axis=1) < 1e-6
        if not identified.all():
            warn(
                f"The objective does not curve upwards in {listed(self.params.index[~identified])}, so their "
                "standard errors are infinite. They are not identified, or this is no interior optimum: fix "
                f"one with {either('model.fix', '--fix')}."
            )
        basis = vectors / scale[:, None]
        free = basis[:, ~curved] * ~identified[:, None]
        return basis[:, curved] / np.sqrt(values[curved]), free / np.linalg.norm(free, axis=0)

    def _parameter_draws(self, count: int, options: Resampling) -> np.ndarray:
        """The normal approximation, within the bounds."""
        (root, free), arrays = self._covariance_root(), self._estimation.criterion.model
        normal = np.random.default_rng(seed_words(options.seed)).standard_normal((100 * count, root.shape[1]))
        draws = self.params.to_numpy() + normal @ root.T
        draws = draws[((np.asarray(arrays.lower) <= draws) & (draws <= np.asarray(arrays.upper))).all(axis=1)]
        if free.size or len(draws) < count:
            raise ModelError(
                "The estimates have no normal approximation to draw from: it is flat, or lies beyond the "
                f"bounds. Fix a parameter, or use {either('otjax.posterior', '--method posterior')}."
            )
        return draws[:count]

    @functools.cached_property
    def _information(self) -> np.ndarray:
        estimation = self._estimation
        objective = Objective(estimation.criterion.in_common_form(), estimation.minimizer.prior_weight)
        return np.asarray(_hessian(objective, estimation.theta)) / 2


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
    exclude: Any = None,
    presample: int | None = None,
) -> LikelihoodFit:
    """Maximise the Gaussian likelihood within the bounds. Values may be missing.

    `diffuse` is the Kalman filter's start, by default so if an observable has a unit root.
    The other options are those of `estimate`.
    """
    sample, deviance = deviance_on(model, _sample(model, data, exclude, presample), start_params, diffuse)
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
    exclude: Any = None,
    presample: int | None = None,
) -> LikelihoodFit:
    """Maximise the likelihood times the prior, with the options of `maximum_likelihood`."""
    sample, deviance = deviance_on(model, _sample(model, data, exclude, presample), start_params, diffuse)
    minimizer = Minimizer.of(model, 2, optimizer, max_steps)
    return _fit(model, sample, deviance, minimizer, starts, seed, client, progress)


def _sample(model: Model, data: Any, exclude: Any, presample: int | None) -> Sample:
    check_model(model)
    Feature.KALMAN.require(kinds_of(model))
    return intake_of(model).for_kalman(data, exclude, presample)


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
    if note := floor_note(sample, False):
        warn(note)
    return LikelihoodFit(estimation)


@compiled
def _hessian(objective: Objective, theta: Array) -> Array:
    return jax.hessian(objective)(theta)
