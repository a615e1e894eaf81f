"""What every estimator's result can be asked: forecasts, scenarios, decompositions and paths."""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import decompositions
from ..analysis.constrained_forecasts import forecaster_for
from ..analysis.forecast_result import Forecast, implausibility_note
from ..analysis.forecasts import Fan, Forecaster, Question, far_start_note
from ..analysis.shock_groups import Groups
from ..definition.model import Model
from ..diagnosis.moments import compared_moments
from ..errors import warn
from ..estimation.model_bounds import check_moments
from ..estimation.record import Estimation
from ..inference.bootstrap import Resampling
from ..runtime.arguments import check_count, check_probability
from ..runtime.seeds import Seed
from ..statespace.cycles import cycle_filter


class Analyses(abc.ABC):
    """A fit answers at its estimates, and a posterior with the mean over its draws.

    A transport fit reads shocks and states from the coupled series. A likelihood fit reads them from the
    data, by the Kalman filter and smoother.
    """

    model: Model
    _estimation: Estimation
    #: Its name, for tables.
    _estimator: str

    def forecast(
        self,
        horizon: int,
        *,
        alpha: float = 0.1,
        given: Any = None,
        start: str = "model",
        restore_mean: bool = False,
        shocks: str | Sequence[str] | None = None,
        anticipated: bool = False,
        deviations: bool | None = None,
        bootstrap: int = 0,
        seed: Seed = 0,
        client: Any = None,
        progress: bool = True,
    ) -> Forecast:
        """Forecasts or a scenario, with bands of level 1 - alpha. It warns of implausibly large shocks.

        With constraints they come from 1,000 simulated paths that keep to them, drawn with the `seed`.
        Shocks that may move offset later surprises, so a given path has no band. From a ragged end,
        `start="data"` goes back to the last complete period, and takes the later observations as given.

        Args:
            given: Paths that some variables must follow, in their own units: a table or a mapping, from the
                first period ahead, with NaN where they are free. "file" runs the model file's
                `conditional_forecast_paths` with its `controlled_varexo`, and "file:2" the second such.
            start: For a transport fit, "model" continues the coupled series, as the model could have. "data"
                adds a forecast of the gap, so that the observables start where the data end. Other
                variables have no gap. With constraints, all start from the slack regime's Kalman filter.
            restore_mean: Put back the means that `prefilter` removed. `given` is then in those units too.
            shocks: Only these move to meet the paths, in the periods that are given. By default all do, and
                the result is what the paths would most likely come with, not the effect of a policy.
            anticipated: Whether agents learn the whole path in its first period, as with forward guidance.
            deviations: Whether the paths of unobserved variables are deviations from the steady state. If
                neither it, `shocks` nor `anticipated` is given, a path that is absurd as levels and nearer as
                deviations is read so, with a warning, as programs for release 0.1 meant it.
            bootstrap: The bands include the uncertainty about the parameters, from so many draws: the
                refits of `method="robust"`, or for a likelihood fit its normal approximation. A posterior's
                bands always do.
        """
        question = Question(horizon, given, shocks, anticipated, start, restore_mean, deviations)
        (ahead,) = self._forecasts(
            question, [alpha], bootstrap, Resampling(seed=seed, client=client, progress=progress)
        )
        if start == "model" and (note := far_start_note(self._estimation)):
            warn(note)
        return ahead

    def historical_decomposition(
        self,
        *,
        variables: str | Sequence[str] | None = None,
        groups: Groups = None,
        orthogonalise: bool = True,
    ) -> pd.DataFrame:
        """The observables, or any `variables`, as a sum of parts, in columns (variable, part).

        The parts are the shocks, `initial` and `mean`, which add up to the smoothed `paths`, and
        `unexplained`, the gap that transport leaves in an observable. `initial` is all that the start causes:
        the state before the sample and, by transport, what the filter takes for shocks in the first period
        and in any presample.

        Args:
            groups: Shocks by the name of their group, or the name of the model file's `shock_groups` block.
            orthogonalise: Whether correlated shocks are orthogonalised in their order. Dynare's are not.
        """
        return decompositions.historical_decomposition(
            self._estimation, self._points, variables, groups, orthogonalise
        )

    def paths(self, *, variables: str | Sequence[str] | None = None, smoothed: bool = True) -> pd.DataFrame:
        """Every variable over the sample, in its own units: given the whole sample, or up to each date.

        By transport, these are the paths that go with the coupled series.
        """
        return decompositions.variable_paths(self._estimation, self._points, variables, smoothed)

    def variance_decomposition(
        self,
        *,
        horizon: int | None = None,
        groups: Groups = None,
        hp_filter: float | None = None,
        bandpass_filter: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """`Model.variance_decomposition`, by shock or by `groups`. `derived` gives the shares' intervals."""
        return decompositions.variance_decomposition(
            self.model,
            self._points,
            groups,
            horizon=horizon,
            hp_filter=hp_filter,
            bandpass_filter=bandpass_filter,
        )

    def moments(
        self,
        *,
        alpha: float = 0.1,
        seed: Seed = 0,
        hp_filter: float | None = None,
        bandpass_filter: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Means, s.d., first autocorrelations and correlations, in the `data` and the `model`.

        A share 1 - alpha of the model's own samples of this length fall between `lower` and `upper`. With
        `hp_filter=1600` or `bandpass_filter=(6, 32)` they are the cycles'. A posterior takes its mode.
        Samples pass the finite-sample HP filter, or Christiano and Fitzgerald's; `model` has the ideal one.
        """
        check_probability("alpha", alpha)
        check_moments(self.model, self._estimation.sample)
        return compared_moments(
            self._estimation, 1, alpha, seed, cycle_filter(hp_filter, bandpass_filter)
        ).table()

    @property
    @abc.abstractmethod
    def _points(self) -> np.ndarray:
        """The parameters over which results are averaged, a row each."""

    @abc.abstractmethod
    def _fan(self, forecaster: Forecaster, count: int, options: Resampling) -> Fan: ...

    def _forecasts(
        self, question: Question, alphas: list[float], count: int, options: Resampling
    ) -> list[Forecast]:
        check_probability("alpha", alphas[0])
        count = check_count("bootstrap", count, 0)
        found = list(
            map(self._fan(forecaster_for(self._estimation, question, options.seed), count, options), alphas)
        )
        if note := implausibility_note(found[0]):
            warn(note)
        return found
