"""What a fit holds. Inference and analysis take this, and the user's handle adds the labels."""

import dataclasses
import functools
from itertools import compress
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..definition.model import Model, ParamsLike, arrays_of, kinds_of
from ..definition.prior_scores import PriorScores
from ..errors import OtjaxError
from ..filters.ot_filter import FilterResult, labelled_paths
from ..optimize.problem import Optimum, near_bound
from ..runtime.capabilities import Feature, Kind
from ..runtime.user_code import UserCode
from ..sample.intake import Sample
from ..transport.process import Process
from .criterion import Criterion
from .loss import Estimator, Loss
from .minimizer import Minimizer
from .model_traits import Traits, traits_of
from .multistart import distinct_optima
from .rows import Rows
from .sealed_loss import Paths, SealedLoss, paths_of
from .sensitivity import Sensitivity, sensitivity
from .stepped_search import SteppedMinimizer


@dataclasses.dataclass(eq=False)
class Estimation:
    """How a sample was fitted, and what follows from the estimates, each computed once."""

    model: Model
    sample: Sample
    criterion: Criterion
    minimizer: Minimizer
    optimum: Optimum
    #: The end of every search, stacked.
    searches: Optimum
    #: False for estimates that were carried over from another sample.
    searched: bool = True

    @property
    def theta(self) -> Float[Array, " k"]:
        return self.optimum.params

    @property
    def params(self) -> pd.Series:
        return pd.Series(np.array(self.theta), self.model.parameter_names, name="estimate")

    @property
    def converged(self) -> bool:
        return bool(self.optimum.converged)

    @property
    def on_bound(self) -> tuple[str, ...]:
        arrays = self.criterion.model
        held = near_bound(self.theta, arrays.lower) | near_bound(self.theta, arrays.upper)
        return tuple(compress(arrays.names, held))

    @functools.cached_property
    def optima(self) -> pd.DataFrame:
        return distinct_optima(self.searches, self.model.parameter_names)

    @functools.cached_property
    def prior_scores(self) -> PriorScores:
        return PriorScores.of(self.model.parameters, self.criterion.model.prior, np.asarray(self.theta))

    @functools.cached_property
    def process(self) -> Process:
        return self.process_at(self.params)

    def process_at(self, params: ParamsLike) -> Process:
        later = self.criterion.model.rows_before - arrays_of(self.model).rows_before
        return self.model.state_space(params)._later(later)


class TransportEstimation(Estimation):
    """A fit whose criterion is the transport loss."""

    criterion: SealedLoss

    def __init__(self, *fields: Any) -> None:
        super().__init__(*fields)
        self._auxiliary_code = UserCode(self.loss.auxiliary)
        self._auxiliary_edition = self._auxiliary_code.edition()

    def refitted(self, loss: SealedLoss, minimizer: Minimizer, optimum: Optimum) -> TransportEstimation:
        """The same model and sample, at the end of one more search."""
        searches = jax.tree.map(lambda leaf: leaf[None], optimum)
        return TransportEstimation(self.model, self.sample, loss, minimizer, optimum, searches)

    @property
    def estimator(self) -> Estimator:
        """What fits another sample in the same way."""
        if self._auxiliary_code.edition() != self._auxiliary_edition:
            raise OtjaxError(
                "The auxiliary model's code, or a value that it reads, has changed since this fit. "
                "Estimate again."
            )
        return self.loss.estimator

    @property
    def has_standard_errors(self) -> bool:
        return not Feature.STANDARD_ERRORS.lacking(self.kinds)

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """Of the estimates, the model, the auxiliary model and the sample."""
        carried = () if self.searched else (Kind.CARRIED_OVER,)
        return *carried, *self.traits.kinds, *kinds_of(self.model)

    @functools.cached_property
    def loss(self) -> Loss:
        return self.criterion.unsealed()

    @functools.cached_property
    def traits(self) -> Traits:
        # A stepped search has compiled the filter already.
        known = self.sensitivity.filter if isinstance(self.minimizer, SteppedMinimizer) else None
        return traits_of(self.process, self.loss.auxiliary, self.loss.mask, known)

    @functools.cached_property
    def filtered(self) -> FilterResult:
        paths = (rows.to_numpy() for rows in self.paths[:3])
        return labelled_paths(self.process, self.sample, self.loss.auxiliary, self.loss.residuals, *paths)

    @functools.cached_property
    def paths(self) -> Paths:
        return paths_of(self.criterion, self.traits.filter)

    @property
    def unidentified(self) -> tuple[str, ...]:
        return tuple(compress(self.model.parameter_names, ~np.asarray(self.sensitivity.identified)))

    @property
    def statistics(self) -> Float[np.ndarray, " rows"]:
        """n Q_n, then each series' own statistic."""
        return np.array(self.paths.statistics)

    @functools.cached_property
    def sensitivity(self) -> Sensitivity:
        wide = self.criterion.widened()
        at = sensitivity(wide, self.theta)
        if wide is self.criterion:
            return at
        return at._replace(gap=Rows(at.gap.to_numpy()), jacobian=Rows(at.jacobian.to_numpy()))
