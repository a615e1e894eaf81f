"""A solved model: all that the layers above may ask of one."""

import abc
import dataclasses
from collections.abc import Callable, Collection, Iterable
from typing import Any, NamedTuple, Protocol

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from ..errors import ModelError
from ..runtime.arguments import check_count
from ..runtime.capabilities import Feature, Kind
from ..runtime.seeds import Seed, as_key
from ..runtime.status import is_traced
from ..runtime.wording import either
from ..sample.checks import check_complete
from ..sample.columns import select_columns
from .auxiliary import VAR, Auxiliary
from .map import Source


class TransportPaths(NamedTuple):
    """The coupled series, and the estimates of the states and of v that go with it."""

    coupled: Float[Array, "time d"]
    states: Float[Array, "time n"]
    shocks: Float[Array, "time m"]
    status: Int[Array, ""]


class Filter(Protocol):
    """The model's side of the transport, as a pytree. Each period depends on the periods up to it alone."""

    @property
    def linear(self) -> Any:
        """The `LinearFilter` of the process's linear form, or None."""

    def run(self, source: Source) -> TransportPaths: ...


class Process(eqx.Module):
    """A model at given parameters. Underscored members are for otjax's own layers, and are not public.

    A new kind gives its names, `_kinds`, `validity`, `simulate_along`, and either `_linear_form` or
    `_filter`. The other members have defaults.
    """

    observables: eqx.AbstractVar[tuple[str, ...] | None]
    states: eqx.AbstractVar[tuple[str, ...]]
    shocks: eqx.AbstractVar[tuple[str, ...]]
    #: These decide which features are refused. Without a linear form, they include `Kind.NON_LINEAR`.
    _kinds: eqx.AbstractClassVar[tuple[Kind, ...]]

    @abc.abstractmethod
    def validity(self) -> Int[Array, ""]:
        """The status."""

    @abc.abstractmethod
    def simulate_along(self, shocks: Any, *, seed: Seed = 0) -> Float[Array, "time d"]:
        """The observables along given values of v, a row a period. The seed draws the start."""

    def simulate(self, n: int, *, seed: Seed = 0) -> Float[Array, "n d"]:
        """`n` periods with Gaussian shocks."""
        shock_key, start_key = jax.random.split(as_key(seed))
        shocks = jax.random.normal(shock_key, (check_count("n", n), len(self.shocks)))
        return self.simulate_along(shocks, seed=start_key)

    def _linear_form(self) -> Any:
        """The `StateSpace` with the same means and autocovariances, or None. Its first states are these."""
        return None

    def _first_order(self) -> Any:
        """The `StateSpace` of the responses to small shocks, or None."""
        return self._linear_form()

    def _filter(self) -> Filter:
        return self._linear_form()._filter()

    def _default_auxiliary(self) -> Auxiliary:
        return VAR()

    def _auxiliary_for_levels(self, others: Iterable[Any] = ()) -> Auxiliary | None:
        """For observables with a unit root or a trend. Unlike the default, it looks at the numbers.

        `others` are the same model at other values, and may grow in other directions.
        """
        return None

    def _examined(self) -> Process:
        """The same process, marked if its numbers show repeated or seasonal unit roots."""
        return self

    def _with_complex_trends(self) -> Process:
        """Marked whatever its numbers are."""
        return self

    def _transport_obstacle(self) -> str:
        """Why its numbers rule out the transport filter; empty if they do not."""
        return ""

    @property
    def _dimension(self) -> int:
        return len(self.observables or ())

    @property
    def _trend(self) -> Float[Array, " d"] | None:
        return None

    def _later(self, periods: Any) -> Process:
        """The process whose first period is so many periods further along its trend."""
        return self

    def _has_unit_root(self) -> Bool[Array, ""]:
        """In some observable, where `validity` allows one."""
        return jnp.array(False)

    def _state_means(self) -> Float[Array, " n"]:
        """How far risk moves the states from the linear form's."""
        return jnp.zeros(len(self.states))

    def _responses(self, horizon: int) -> tuple[Float[Array, "horizon m n"], Float[Array, "horizon m d"]]:
        """Of the states, and of the observables."""
        return self._linear_form()._responses(horizon)

    def _simulated_forecast(self, state: Array, last: Array, horizon: int, levels: Any) -> tuple[Array, ...]:
        """Without a linear form: the mean and quantiles of observables, then states; and a status."""
        raise Feature.FORECASTS.refusal(Kind.OWN_PROCESS)

    def _named(self, observables: tuple[str, ...]) -> Process:
        return dataclasses.replace(self, observables=observables)

    def _without_shocks(self, names: Collection[str]) -> Process:
        raise Feature.FEWER_SHOCKS.refusal(Kind.OWN_PROCESS)

    def _remade_by(self, recipe: Callable[[dict[str, Array]], Any], params: dict[str, Array]) -> Process:
        """For a process with functions that close over traced values, and so could not leave `jit`."""
        return self

    def _probed(self, x: Array) -> Any:
        """All that it computes near a traced number, by which a change to its code is noticed."""
        return jax.tree.leaves(self)


def checked_process(given: Any, feature: Feature) -> Process:
    """For a public function that takes a solved model."""
    feature.require(getattr(given, "_kinds", ()))
    if not isinstance(given, Process):
        raise ModelError(
            f"Expected a StateSpace, not {type(given).__name__}. For a model, pass model.state_space(params)."
        )
    check_observed(given._dimension, len(given.shocks))
    return given


def check_observed(observables: int, shocks: int) -> None:
    if not observables:
        raise ModelError(
            "The model has no observables. "
            f"Name them with varobs or {either('observables=', '--observables')}."
        )
    if not shocks:
        raise ModelError(
            "The model has no shocks, so nothing in it can move with the data. Declare at least one."
        )


def checked_shocks(shocks: Any, names: tuple[str, ...]) -> Any:
    """Values of v with a column a shock: by name from a table, and otherwise in order."""
    if is_traced(shocks):
        return shocks
    return check_complete(select_columns(shocks, names)).to_numpy()
