"""The arrays behind a transport fit, which its methods share and users do not see."""

import dataclasses
import functools

import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..compilation import compiled
from ..errors import ModelError
from ..modelling.model import Model
from ..statespace.system import StateSpace
from ..transport.coupling import Filter, Process
from ..transport.filtering import FilterResult, labelled_paths
from ..transport.linear import TransportPaths
from ..transport.map import Source
from . import inference
from .estimator import Estimator, Minimizer
from .loss import Loss
from .properties import Properties, properties_of


@dataclasses.dataclass(eq=False)
class Workings:
    """How a sample was fitted, and what follows from the estimates `theta`, each computed once."""

    model: Model
    data: pd.DataFrame
    estimator: Estimator
    minimizer: Minimizer
    loss: Loss
    theta: Float[Array, " k"]

    @property
    def params(self) -> dict[str, float]:
        return dict(zip(self.model.parameter_names, np.asarray(self.theta), strict=True))

    @functools.cached_property
    def process(self) -> Process:
        return self.model.state_space(self.params)

    @functools.cached_property
    def properties(self) -> Properties:
        return properties_of(self.process, self.loss.auxiliary)

    @functools.cached_property
    def filtered(self) -> FilterResult:
        loss = self.loss
        paths = _run(self.properties.filter, loss.source)
        return labelled_paths(self.process, self.data, loss.auxiliary, paths, loss.residuals)

    @functools.cached_property
    def sensitivity(self) -> inference.Sensitivity:
        return inference.sensitivity(self.loss, self.theta)

    def linear_state_space(self, purpose: str) -> StateSpace:
        if not isinstance(self.process, StateSpace):
            raise ModelError(
                f"{purpose} needs a linear state space, but the model is a {type(self.process).__name__}."
            )
        return self.process


@compiled
def _run(solved: Filter, source: Source) -> TransportPaths:
    return solved.run(source)
