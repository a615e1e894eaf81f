"""The transport estimator, as users call it."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping
from typing import Any

from ..definition.model import Model, ParamsLike
from ..errors import warn
from ..estimation.loss_setup import loss_on, sample_for
from ..estimation.minimizer import Minimizer
from ..estimation.model_bounds import bound_note
from ..estimation.multistart import search
from ..estimation.record import TransportEstimation
from ..estimation.stepped_search import SteppedMinimizer
from ..filters.trend_check import check_trends
from ..inference.compiling_ahead import compiling_inference
from ..runtime.capabilities import Kind
from ..runtime.seeds import Seed
from ..sample.floor_notice import floor_note
from ..transport.auxiliary import Auxiliary
from .gross_misfit import warning_of_misfit
from .transport_fit import Fit

_expected = contextvars.ContextVar[tuple[contextlib.ExitStack, bool, bool] | None]("expected", default=None)


@contextlib.contextmanager
def expecting_inference(sandwich: bool, bootstrap: bool) -> Iterator[None]:
    """Within this, `estimate` compiles the standard errors and the test on other threads as it searches."""
    with contextlib.ExitStack() as scope:
        scope.callback(_expected.reset, _expected.set((scope, sandwich, bootstrap)))
        yield


def estimate(
    model: Model,
    data: Any,
    *,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    prior_weight: float = 2,
    weights: Any = None,
    cost: str = "euclidean",
    exclude: Any = None,
    ragged: str = "trim",
    presample: int | None = None,
    floor: Mapping[str, float] | None = None,
    start_params: ParamsLike = None,
    starts: int = 1,
    seed: Seed = 0,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> Fit:
    """Minimise n Q_n - prior_weight log prior within the model's bounds.

    Args:
        model: The model to fit.
        data: A row a period, with a column named for each observable, or an array in their order.
            NaN marks a missing cell.
        lags: The auxiliary model's lags, 4 by default, or "aic" or "bic" to choose them.
        auxiliary: An auxiliary model other than the model's own, which is usually a VAR.
        prior_weight: 2 gives Forneron and Qu's estimates; 0 leaves the priors out.
        weights: W, by observable or as a matrix. By default, the inverse sample variances.
            "whitened" passes the gap through the data's VAR instead, so that all frequencies count alike.
        cost: The transport cost: "euclidean", as published, or "weighted" by W and so free of units.
        exclude: Periods to treat as missing, such as "2020Q2:2020Q3": one range, a list of them, a mapping
            from series to them, or `fit.outliers`.
        ragged: Whether to "trim" the ends at which some series is missing, or to "keep" them.
        presample: How many first periods feed the filter but not the loss. By default, the model's number.
        floor: Lower bounds by series, such as {"rate": 0.25}. Cells at or below one are treated as missing,
            in the bootstrap's samples too. A model with constraints adds those of its own.
        start_params: Where to start, if not at the model's defaults.
        starts: How many searches to run. All but the first start from the priors or bounds.
        seed: For those starting points.
        optimizer: "lm" (Levenberg-Marquardt, the default), "lbfgsb", or an optax optimiser.
        max_steps: The most steps of one search.
        client: A Dask client on which to run the searches.
        progress: Whether a long search reports its progress on stderr.
    """
    sample = sample_for(model, data, exclude, ragged, presample, floor)
    _, loss = loss_on(model, sample, lags, auxiliary, weights, cost, start_params)
    minimizer = Minimizer.of(model, prior_weight, optimizer, max_steps)
    if expected := _expected.get():
        scope, sandwich, bootstrap = expected
        scope.enter_context(compiling_inference(loss, sandwich, bootstrap))
        if bootstrap:
            minimizer = minimizer.renewing(loss, 1)  # The same search, by the program of the refits.
        elif starts == 1 and minimizer.optimizer == "lm" and Kind.NON_LINEAR not in loss.model.kinds:
            minimizer = SteppedMinimizer.like(minimizer)
    found = search(model, minimizer, loss, starts, seed, client, progress)
    estimation = TransportEstimation(model, sample, loss, minimizer, *found)
    if sample.trending:
        check_trends(estimation.process, sample)
    for note in filter(None, [bound_note(model, sample), floor_note(sample), *warning_of_misfit(estimation)]):
        warn(note)
    return Fit(estimation)
