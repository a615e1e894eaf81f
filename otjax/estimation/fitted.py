"""What a fit holds. Inference and analysis take this, and the user's handle adds the labels."""

import dataclasses
import functools
from itertools import compress
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..definition.model import Model, ParamsLike, arrays_of
from ..errors import ModelError, OtjaxError
from ..optimize.problem import Optimum, near_bound
from ..runtime.compilation import compiled
from ..runtime.user_code import UserCode
from ..runtime.wording import either, setting
from ..sample.intake import Sample
from ..statespace.pruned import PrunedStateSpace
from ..statespace.state_space import StateSpace, starting_later
from ..transport.auxiliary import VARFit
from ..transport.coupling import Filter, Process
from ..transport.linear import TransportPaths
from ..transport.map import Source
from ..transport.ot_filter import FilterResult, labelled_paths
from ..transport.weighting import Weighting
from .criterion import Criterion
from .loss import Estimator, Loss
from .minimizer import Minimizer
from .model_traits import Traits, traits_of
from .multistart import distinct_optima
from .padding import padded
from .sensitivity import Sensitivity, sensitivity


@dataclasses.dataclass(eq=False)
class Fitted:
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
    def process(self) -> Process:
        return self.process_at(self.params)

    def process_at(self, params: ParamsLike) -> Process:
        later = self.criterion.model.rows_before - arrays_of(self.model).rows_before
        return starting_later(self.model.state_space(params), later)

    def linear_state_space(self, purpose: str) -> StateSpace:
        if isinstance(self.process, PrunedStateSpace):
            raise ModelError(
                f"{purpose} needs a linear model: at second order the shocks' effects do not add up. "
                f"Use {setting('order', 1)}."
            )
        if not isinstance(self.process, StateSpace):
            raise ModelError(
                f"{purpose} needs a linear state space, but the model is a {type(self.process).__name__}."
            )
        return self.process


class FittedTransport(Fitted):
    """A fit whose criterion is the transport loss."""

    criterion: Loss

    def __init__(self, *fields: Any) -> None:
        super().__init__(*fields)
        self._auxiliary_code = UserCode(self.loss.auxiliary)
        self._auxiliary_edition = self._auxiliary_code.edition()

    def refitted(self, loss: Loss, minimizer: Minimizer, optimum: Optimum) -> "FittedTransport":
        """The same model and sample, at the end of one more search."""
        searches = jax.tree.map(lambda leaf: leaf[None], optimum)
        return FittedTransport(self.model, self.sample, loss, minimizer, optimum, searches)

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
        return self.searched and not self.traits.uncovered

    def require_search(self) -> None:
        if not self.searched:
            raise ModelError(
                "These estimates were carried over from another sample, and standard errors and tests need "
                "this sample's own. Estimate again, with "
                + either("start_params=fit.params.", "the saved fit as --params.")
            )

    @property
    def loss(self) -> Loss:
        return self.criterion

    @functools.cached_property
    def padded_loss(self) -> Loss:
        return padded(self.loss)

    @functools.cached_property
    def traits(self) -> Traits:
        return traits_of(self.process, self.loss.auxiliary, self.loss.mask)

    @functools.cached_property
    def filtered(self) -> FilterResult:
        paths, n = self._padded_run[0], len(self.loss.data)
        paths = jax.tree.map(lambda path: np.asarray(path)[:n] if path.ndim else path, paths)
        return labelled_paths(self.process, self.sample, self.loss.auxiliary, paths, self.loss.residuals)

    @functools.cached_property
    def _padded_run(self) -> tuple[TransportPaths, Array]:
        loss = self.padded_loss
        return _run(self.traits.filter, loss.source, loss.data, loss.weighting)

    @property
    def unidentified(self) -> tuple[str, ...]:
        return tuple(compress(self.model.parameter_names, ~np.asarray(self.sensitivity.identified)))

    @property
    def statistics(self) -> Float[np.ndarray, " rows"]:
        """n Q_n, then each series' own statistic."""
        return np.array(self._padded_run[1])

    @functools.cached_property
    def sensitivity(self) -> Sensitivity:
        """Its series have the length of `padded_loss`."""
        return sensitivity(self.padded_loss, self.theta)


def fitted_var(fit: FittedTransport) -> VARFit:
    if (var := fit.loss.description.var) is None:
        raise ModelError(f"This needs a VAR as the auxiliary model, not the {fit.loss.auxiliary}.")
    return var


@compiled
def _run(solved: Filter, source: Source, data: Array, weighting: Weighting) -> tuple[TransportPaths, Array]:
    paths = solved.run(source)
    return paths, weighting.statistics(paths.coupled - data)
