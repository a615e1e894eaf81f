"""Models whose mean and covariance are known a period ahead, and their transport filter."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from ..errors import ModelError
from ..linalg.factor import Factor, correlation_root
from ..runtime.arguments import check_count, checked_names, own_copy
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed, as_key
from ..runtime.status import Status, first_failure, raise_on_failure, require
from ..sample.columns import numbered
from .garch import GARCH
from .map import Source
from .process import Process, TransportPaths, checked_shocks
from .user_functions import checked_call

_FORECAST_PATHS = 20_000


@dataclasses.dataclass(frozen=True)
class Functions:
    """What defines a conditional model."""

    mean: Callable[[Array], Any]
    covariance: Callable[[Array], Any]
    update: Callable[[Array, Array], Any]

    def moments(self, x: Array) -> tuple[Array, Array]:
        mean = checked_call("mean", self.mean, None, x)
        return mean, checked_call("covariance", self.covariance, (len(mean),) * 2, x)

    def advance(self, x: Array, y: Array) -> Array:
        return checked_call("update", self.update, x.shape, x, y)


class ConditionalModel(Process):
    """y_t = mean(x_t) + covariance(x_t)^(1/2) v_t and x_{t+1} = update(x_t, y_t), with v_t ~ (0, I).

    The state x_t is a vector, known at t - 1, and x_1 = `initial`. The functions use `jax.numpy` and
    may close over parameters. The root is Cholesky's, so shocks are orthogonalised in the observables'
    order; the covariance may be singular. For one observable, numbers serve as vectors and matrices.
    """

    _recipe: "Functions | Callable[[dict[str, Array]], ConditionalModel]" = eqx.field(static=True)
    _params: dict[str, Array]
    _first_step: tuple[Array, Array, Array]
    initial: Float[Array, " n"]
    status: Int[Array, ""]
    observables: tuple[str, ...] | None = eqx.field(static=True)
    states: tuple[str, ...] = eqx.field(static=True)
    shocks: tuple[str, ...] = eqx.field(static=True)

    _kinds = (Kind.NON_LINEAR,)

    def __init__(
        self,
        mean: Callable[[Array], Any],
        covariance: Callable[[Array], Any],
        update: Callable[[Array, Array], Any],
        initial: Any,
        *,
        observables: Sequence[str] | None = None,
        states: Sequence[str] | None = None,
        shocks: Sequence[str] | None = None,
        status: ArrayLike = 0,
    ) -> None:
        self.initial = x = checked_call("initial", lambda: own_copy(initial), None)
        self._recipe, self._params = Functions(mean, covariance, update), {}
        # These leaves are traced whenever the functions close over something traced, as `compiled` must know.
        self._first_step = step_at(self, x, 0.0)
        d = len(self._first_step[0])
        self.status = jnp.asarray(status, jnp.int32)
        self.observables = None if observables is None else checked_names("observables", observables, d)
        self.states = checked_names("states", numbered("state", len(x)) if states is None else states, len(x))
        self.shocks = checked_names("shocks", numbered("shock", d) if shocks is None else shocks, d)

    def replace(self, **changes: Any) -> ConditionalModel:
        """A copy with other names of its `observables`, `states` or `shocks`."""
        if others := changes.keys() - {"observables", "states", "shocks"}:
            raise ModelError(f"A conditional model's {min(others)} cannot be replaced. Make a new model.")
        names = {
            kind: checked_names(kind, given, len(self.states if kind == "states" else self.shocks))
            for kind, given in changes.items()
        }
        return _changed(self, **names)

    def validity(self) -> Int[Array, ""]:
        """The status, which also fails if the first period has no distribution."""
        mean, covariance = lax.stop_gradient(_functions(self).moments(self.initial))
        return first_failure(self.status, _status(mean, covariance, _root(covariance)[1]))

    def simulate(self, n: int, *, seed: Seed = 0) -> Float[Array, "n d"]:
        """`n` periods with Gaussian shocks, from `initial`."""
        sample, status = self._simulated(check_count("n", n), as_key(seed))
        raise_on_failure(status, "Cannot simulate")
        return sample

    def simulate_along(self, shocks: Any, *, seed: Seed = 0) -> Float[Array, "time d"]:
        """The observables along given values of v, a row a period. The start is fixed, so `seed` is idle."""
        paths = run_from(self, self.initial, checked_shocks(shocks, self.shocks))
        raise_on_failure(paths.status, "Cannot simulate")
        return paths.coupled

    def _filter(self) -> ConditionalFilter:
        return ConditionalFilter(self)

    def _default_auxiliary(self) -> GARCH:
        """A VAR would leave the data's volatility in the shocks."""
        return GARCH()

    @property
    def _dimension(self) -> int:
        return len(self.shocks)

    @compiled
    def _simulated_forecast(self, state: Array, last: Array, horizon: int, levels: Any) -> tuple[Array, ...]:
        """From a fixed set of Gaussian paths in mirrored pairs, so that a linear mean is exact."""
        half = jax.random.normal(jax.random.key(0), (_FORECAST_PATHS // 2, horizon, len(last)))
        start = _functions(self).advance(state, last)
        paths = jax.vmap(lambda shocks: run_from(self, start, shocks))(jnp.concatenate([half, -half]))
        values = jnp.concatenate([paths.coupled, paths.states], axis=2)
        return values.mean(axis=0), jnp.quantile(values, levels, axis=0), paths.status.max()

    @compiled
    def _simulated(self, n: int, key: Array) -> tuple[Array, Array]:
        paths = run_from(self, self.initial, jax.random.normal(key, (n, len(self.shocks))))
        return paths.coupled, paths.status

    def _named(self, observables: tuple[str, ...]) -> ConditionalModel:
        return self.replace(observables=observables)

    def _remade_by(self, recipe: Callable[[dict[str, Array]], Any], params: dict[str, Array]) -> Process:
        return _changed(self, _recipe=recipe, _params=params)

    def _probed(self, x: Array) -> Any:
        return jax.tree.leaves((self, step_at(self, self.initial + x, x)))


def step_at(
    model: ConditionalModel, x: Float[Array, " n"], surprise: ArrayLike
) -> tuple[Array, Array, Array]:
    """The mean and covariance at the state x, and the next state if y is its mean plus the surprise."""
    functions = _functions(model)
    mean, covariance = functions.moments(x)
    return mean, covariance, functions.advance(x, mean + surprise)


@compiled
def run_from(
    model: ConditionalModel, start: Float[Array, " n"], shocks: Float[Array, "time d"]
) -> TransportPaths:
    """The paths from the state `start` along given values of v."""
    return _recurse(model, start, shocks, lambda shock, root: shock)


def _changed(model: ConditionalModel, **fields: Any) -> ConditionalModel:
    changed = copy.copy(model)
    for name, value in fields.items():
        object.__setattr__(changed, name, value)
    return changed


def _functions(model: ConditionalModel) -> Functions:
    recipe = model._recipe
    return recipe if isinstance(recipe, Functions) else _functions(recipe(model._params))


class ConditionalFilter(NamedTuple):
    """The map of each period, from the auxiliary covariance to the model's given the coupled past."""

    model: ConditionalModel
    linear: None = None

    def run(self, source: Source) -> TransportPaths:
        return _recurse(self.model, self.model.initial, periods_of(source), _transported)


def periods_of(source: Source) -> Source:
    """The source with a time axis on every field, to scan over."""
    shape = len(source.standardised), *source.root.shape[-2:]
    root, metric = (jnp.broadcast_to(part, shape) for part in (source.root, source.metric))
    return Source(source.standardised, root, metric)


def _transported(period: Source, root: Float[Array, "d d"]) -> Float[Array, " d"]:
    """The v with P e = root v."""
    active = jnp.diag(root) > 0
    if len(root) == 1:
        return period.standardised * jnp.sign(period.root * period.metric)[0] * active
    # A factor has its zero columns last. The map never whitens the model's side.
    order = jnp.argsort(~active)
    target = Factor(root[:, order], jnp.zeros_like(root), active[order])
    return period.transport(target)[jnp.argsort(order)]


def _recurse(
    model: ConditionalModel, start: Array, inputs: Any, shock_of: Callable[[Any, Array], Array]
) -> TransportPaths:
    functions = _functions(model)

    def step(x: Array, period: Any) -> tuple[Array, TransportPaths]:
        mean, covariance = functions.moments(x)
        root, valid = _root(covariance)
        shock = shock_of(period, root)
        y = jnp.where(valid, mean + root @ shock, jnp.nan)
        return functions.advance(x, y), TransportPaths(y, x, shock, _status(mean, covariance, valid))

    paths = lax.scan(step, start, inputs)[1]
    finite = require(jnp.isfinite(paths.coupled).all(), Status.NOT_FINITE)
    earliest = paths.status[jnp.argmax(paths.status != Status.OK)]
    return paths._replace(status=first_failure(model.status, earliest, finite))


def _root(covariance: Float[Array, "d d"]) -> tuple[Float[Array, "d d"], Bool[Array, ""]]:
    """The Cholesky factor and whether there is one. It calls no LAPACK, so `vmap` over it is safe."""
    variances = jnp.diag(covariance)
    scale = jnp.sqrt(jnp.where(variances > 0, variances, 1.0))
    root, valid = correlation_root(covariance / scale / scale[:, None])
    return scale[:, None] * root, valid & (variances >= 0).all()


def _status(mean: Array, covariance: Array, valid: Array) -> Int[Array, ""]:
    finite = jnp.isfinite(mean).all() & jnp.isfinite(covariance).all()
    return first_failure(require(finite, Status.NOT_FINITE), require(valid, Status.INVALID_COVARIANCE))
