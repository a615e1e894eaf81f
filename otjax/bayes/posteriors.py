"""Draws with names: their diagnostics, intervals, responses and summary."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.derived import Derived, DerivedQuantities
from ..analysis.forecasts import Fan, Forecaster
from ..analysis.parameter_draws import PlainDraws
from ..analysis.responses import Bands, Responses
from ..definition.model import arrays_of, builder_of
from ..display.summary import Summary
from ..errors import ModelError, OtjaxWarning, listed, warn
from ..fits.analyses import Analyses
from ..fits.fit_result import MARGINAL, FitResult
from ..fits.likelihood_fit import LikelihoodFit
from ..fits.notes import collected_warnings, common_fields, trend_notes
from ..fits.refit_tests import RefitTests
from ..fits.transport_fit import Fit, estimation_of
from ..fits.uncertainty import Uncertainty
from ..inference.bootstrap import Resampling
from ..inference.intervals import percentile_interval
from ..runtime.arguments import check_probability, import_extra
from ..runtime.seeds import Seed
from ..runtime.wording import either, setting, spelled
from ..sample.floor_notice import floor_note
from .marginal import TooFewDraws, modified_harmonic_mean
from .mixing import mixing
from .nuts import MAX_DEPTH, Transition

#: Responses are computed for about this many draws, evenly spaced.
_RESPONSE_DRAWS = 1000
#: And so many for what runs a filter at each.
_FILTERED_DRAWS = 400
#: Chains have mixed if R-hat is under the first, with so many effective draws.
_R_HAT, _EFFECTIVE = 1.02, 400


class Posterior(Analyses, RefitTests):
    """The result of `posterior`. Making one warns of chains that cannot be trusted.

    Attributes:
        draws: A row for each (chain, draw), a column a parameter.
        diagnostics: Each parameter's `r_hat`, and its effective draws `ess_bulk` and `ess_tail`.
        transitions: What the sampler did at each draw.
        fit: The mode.
    """

    kind = "posterior"

    def __init__(self, fit: Fit | LikelihoodFit, transitions: Transition, warmup: int) -> None:
        self.fit, self.model, self.warmup = fit, fit.model, int(warmup)
        self._estimation, self._twins = fit._estimation, {None: fit} if isinstance(fit, Fit) else fit._twins
        self._estimator = self.kind
        self.chains, length, _ = transitions.params.shape
        names = list(self.model.parameter_names)
        index = pd.MultiIndex.from_product([range(self.chains), range(length)], names=["chain", "draw"])
        self.draws = pd.DataFrame(transitions.params.reshape(len(index), -1), index, names)
        self.diagnostics = pd.DataFrame(mixing(transitions.params), names)
        self.transitions = pd.DataFrame(
            {name: values.ravel() for name, values in transitions._asdict().items() if values.ndim == 2},
            index,
        )
        # Lesser troubles wait for the summary.
        for note in self._sampler_notes(r_hat=1.05, effective=100, share=0.05):
            warn(note)

    @property
    def divergences(self) -> int:
        return int(self.transitions["diverging"].sum())

    def credible_interval(self, alpha: float = 0.05) -> pd.DataFrame:
        """The draws' equal-tailed intervals of probability 1 - alpha, in columns `lower` and `upper`."""
        return percentile_interval(self.draws, alpha)

    @property
    def params(self) -> pd.Series:
        """The posterior means, by name."""
        return self.draws.mean().rename("estimate")

    @property
    def log_marginal_likelihood(self) -> float:
        """Geweke's modified harmonic mean. As in Dynare, a prior is not rescaled for its bounds."""
        if any(one.prior is None for one in self.model.parameters):
            raise ModelError("A marginal likelihood needs a prior on every parameter.")
        arrays = arrays_of(self.model)
        bounds = np.asarray(arrays.lower), np.asarray(arrays.upper)
        return modified_harmonic_mean(
            self.draws.to_numpy(), self.transitions["log_density"].to_numpy(), *bounds
        )

    def impulse_responses(
        self, *, horizon: int = 20, size: str = "sd", alpha: float = 0.1, percent: bool = False
    ) -> Bands:
        """The responses' pointwise median over the draws, and bands of probability 1 - alpha."""
        responses = Responses(self._estimation, horizon, size, percent, alpha)
        return responses.by_percentiles(self._thinned(_RESPONSE_DRAWS), around_median=True)

    def derived(self, functions: Derived, *, alpha: float = 0.05) -> pd.DataFrame:
        """As `Fit.derived`: each function's mean, s.d. and interval over the draws."""
        check_probability("alpha", alpha)
        quantities = DerivedQuantities(self.model, functions, self.fit.params.to_numpy())
        return quantities.table(PlainDraws(self._thinned(_RESPONSE_DRAWS)), alpha)

    def summary(self, *, alpha: float = 0.05) -> Summary:
        """Moments, intervals of level 1 - alpha and the chains' diagnostics, with warnings."""
        moments = pd.DataFrame({"mode": self.fit.params, "mean": self.draws.mean(), "sd": self.draws.std()})
        intervals, notes = self._intervals(alpha)
        facts, _, own = self._account()
        tables = {
            "Draws": moments.join(self.diagnostics.astype({"ess_bulk": int, "ess_tail": int})),
            f"{100 * (1 - alpha):g}% intervals": intervals,
        }
        notes = [*own, *notes]
        return Summary(f"{self.model.info.name}: {self.kind}", facts, tables, tuple(notes))

    def to_arviz(self) -> Any:
        """The draws and the sampler's statistics: an `InferenceData`, or from ArviZ 1.0 a `DataTree`."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            arviz = import_extra("arviz", "arviz")
        tables = {
            "posterior": self.draws,
            "sample_stats": self.transitions.rename(columns={"log_density": "lp"}),
        }
        groups: dict[str, Any] = {
            group: {name: column.to_numpy().reshape(self.chains, -1) for name, column in table.items()}
            for group, table in tables.items()
        }
        return arviz.from_dict(groups)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.model.info.name!r}, {len(self.draws)} draws, "
            f"largest R-hat {self.diagnostics['r_hat'].max():.3f}; see .summary())"
        )

    @property
    def _points(self) -> np.ndarray:
        return self._thinned(_FILTERED_DRAWS)

    def _thinned(self, count: int) -> np.ndarray:
        return self.draws.to_numpy()[:: max(1, len(self.draws) // count)]

    def _fan(self, forecaster: Forecaster, count: int, options: Resampling) -> Fan:
        return forecaster.over(self._thinned(count) if count else self._points)

    def _account(self) -> tuple[dict[str, str], dict[str, float], list[str]]:
        """The facts, the measures of fit and the warnings."""
        facts = {
            "Sample": str(self._estimation.sample),
            "Sampler": f"NUTS, {self.chains} chains of {len(self.draws) // self.chains} draws "
            f"after {self.warmup} of warm-up",
            "Divergences": str(self.divergences),
        }
        if blocked := int(self.transitions["blocked"].sum()):
            facts["Blocked"] = f"{blocked} trajectories ended where the model has no unique solution"
        measures = {}
        with collected_warnings() as raised:
            try:
                measures[f"{MARGINAL} (harmonic mean)"] = self.log_marginal_likelihood
            except TooFewDraws as error:
                warn(str(error))
            except ModelError:
                pass  # It does not exist.
        facts |= {name: f"{value:.4f}" for name, value in measures.items()}
        floor = floor_note(self._estimation.sample, isinstance(self.fit, Fit))
        notes = self._sampler_notes(r_hat=_R_HAT, effective=_EFFECTIVE, share=0.0)
        return facts, measures, [*notes, *filter(None, [floor]), *raised]

    def _result(self, derived: Derived | None = None, seed: Seed = 0) -> FitResult:
        (facts, measures, notes), estimation = self._account(), self._estimation
        with collected_warnings() as raised:
            quantities = None if derived is None else self.derived(derived)
        notes += [
            *self._intervals(0.05)[1],
            *trend_notes(estimation),
            self.model.info.likelihood_note,
            *raised,
        ]
        facts["Estimates"] = f"the {self.kind}'s means, with its equal-tailed intervals"
        fields = common_fields(estimation)
        fields.update(params=self.params, on_bound=())
        return FitResult(
            title=f"{self.model.info.name}: {self.kind}",
            estimator=self._estimator,
            facts=facts,
            method=tuple(f"{name}: {fact}." for name, fact in facts.items() if name != "Sample"),
            warnings=tuple(filter(None, notes)),
            **fields,
            uncertainty=Uncertainty(
                {"posterior": self.draws.std()},
                self.credible_interval(),
                "credible",
                len(self.draws),
                quantities,
            ),
            measures=measures,
        )

    def _intervals(self, alpha: float) -> tuple[pd.DataFrame, list[str]]:
        return self.credible_interval(alpha).add_prefix("credible_"), []

    def _sampler_notes(self, *, r_hat: float, effective: int, share: float) -> Iterator[str]:
        table, total = self.diagnostics, len(self.draws)
        weak = either("otjax.identification", "otjax check")
        if table["r_hat"].max() >= r_hat or table["ess_bulk"].min() < effective:
            unmixed = table.index[(table["r_hat"] >= _R_HAT) | (table["ess_bulk"] < _EFFECTIVE)]
            yield (
                f"The chains have not mixed well in {listed(unmixed)}: R-hat reaches "
                f"{table['r_hat'].max():.3f} and the effective draws fall to {table['ess_bulk'].min():.0f}, "
                f"where under {_R_HAT} and over {_EFFECTIVE} are wanted. Try more {spelled('draws')} and a "
                f"longer {spelled('warmup')}, {setting('starts', 16)} in case of several modes, or tighter "
                f"priors on what {weak} finds weak."
            )
        if self.divergences > share * total:
            yield (
                f"{self.divergences} of {total} transitions diverged, so the draws may miss a narrow part "
                f"of the density. Try {setting('target_accept', 0.95)} or more."
            )
        blocked = int(self.transitions["blocked"].sum())
        if blocked > share * total and (note := builder_of(self.model).blocked_note()):
            yield f"{blocked} of {total} trajectories ended {note}"
        if (cut := int((self.transitions["n_steps"] >= 2**MAX_DEPTH - 1).sum())) > 0.05 * total:
            yield (
                f"{cut} of {total} trajectories were cut at {2**MAX_DEPTH - 1} steps, as on a long curved "
                f"ridge. Try a longer {spelled('warmup')}, or fix a parameter that {weak} finds weak."
            )


class QuasiPosterior(Posterior):
    """The result of `quasi_posterior`. n Q_n / 2 is no log-likelihood, so the draws' spread is no
    measure of sampling error: `conf_int` adjusts it, and `credible_interval` and the bands do not.
    """

    kind = "quasi-posterior"
    fit: Fit

    @property
    def log_marginal_likelihood(self) -> float:
        """There is none."""
        raise ModelError(
            "The transport loss is no likelihood, so it has no marginal likelihood. "
            "Take the ordinary posterior."
        )

    def conf_int(
        self, alpha: float = 0.05, *, robust: bool = True, bandwidth: int | None = None
    ) -> pd.DataFrame:
        """Sandwich-adjusted intervals of level 1 - alpha, cut at the bounds.

        Each parameter's draws are centred on the mode, and rescaled to its standard error in `fit`.
        """
        errors = self.fit.std_errors(robust, bandwidth=bandwidth)
        shape = self.credible_interval(alpha).sub(self.draws.median(), axis=0).div(self.draws.std(), axis=0)
        interval = shape.mul(errors, axis=0).add(self.fit.params, axis=0)
        arrays = arrays_of(self.model)
        return interval.clip(np.asarray(arrays.lower), np.asarray(arrays.upper), axis=0)

    def _intervals(self, alpha: float) -> tuple[pd.DataFrame, list[str]]:
        table = self.credible_interval(alpha).add_prefix("raw_")
        note = (
            "Raw intervals are the draws' quantiles. The transport loss is no likelihood, "
            "so they are not confidence intervals."
        )
        if uncovered := estimation_of(self.fit).traits.uncovered:
            notes = [f"{note} The sandwich that would adjust them does not cover {uncovered}."]
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Not identified", OtjaxWarning)  # It is among the notes.
                table = table.join(self.conf_int(alpha).add_prefix("adjusted_"))
            notes = [
                f"{note} Adjusted intervals are, in large samples: they are rescaled to the robust standard "
                "errors, which the prior does not enter, and cut at the bounds."
            ]
            if self.fit.on_bound:
                notes.append(
                    f"The mode is on a bound in {listed(self.fit.on_bound, 40)}, where the adjustment's "
                    "normal approximation fails."
                )
        return table, [*self.fit.identification().warnings, *notes]
