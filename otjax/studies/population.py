"""The loss that Q_n tends to when the data come from a known linear process, and its minimiser."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Bool, Float, Int

from ..definition.array_model import ArrayModel
from ..definition.model import (
    Model,
    ParamsLike,
    arrays_of,
    check_model,
    explain_failure,
    for_transport,
    kinds_of,
    starting_model,
)
from ..errors import ModelError, OtjaxError
from ..estimation.criterion import Criterion
from ..estimation.minimizer import Minimizer
from ..estimation.multistart import distinct_optima, search
from ..linalg import lapack
from ..linalg.dynamics import Dynamics
from ..linalg.factor import factorize
from ..linalg.recursion import propagate
from ..linalg.stein import UNIT_RADIUS, is_stable, settled_power
from ..runtime.arguments import check_choice, check_count
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed
from ..runtime.status import Status, first_failure, is_traced, raise_on_failure, require
from ..statespace.dynamics import observable_dynamics
from ..statespace.state_space import StateSpace
from ..transport.auxiliary import Residuals, VARFit
from ..transport.description import source_for
from ..transport.map import Source
from ..transport.process import check_observed, checked_process
from ..transport.weights import COSTS, Weights, Whitened, weight_matrix, weight_root
from .truth import observable_positions

#: The gap's responses up to this horizon give the optimiser its curvature. The loss counts them all.
_HORIZON = 120


@dataclasses.dataclass(frozen=True)
class PseudoTrue:
    """The parameters that `estimate` tends to, the loss Q there, and the distinct optima found."""

    params: pd.Series
    loss: float
    converged: bool
    optima: pd.DataFrame = dataclasses.field(repr=False)


def population_loss(
    model: Model,
    truth: StateSpace,
    params: ParamsLike = None,
    *,
    lags: int | None = None,
    weights: Any = None,
    cost: str = "euclidean",
) -> float:
    """Q = E |y_t - data_t|^2_W, summed over all horizons exactly. JAX can differentiate it in `params`.

    Args:
        model: A linear, stationary model.
        truth: The stationary process behind the data. With names, it may have more observables.
        params: Where to evaluate the model.
        lags: The auxiliary VAR's lags, for the limit of Q_n with that many. By default they are infinite.
        weights: W, by default the inverse of the truth's variances; or "whitened".
        cost: As in `estimate`.
    """
    check_model(model)
    return _value(model, _population(model, arrays_of(model, params), truth, lags, weights, cost))


def pseudo_true(
    model: Model,
    truth: StateSpace,
    *,
    lags: int | None = None,
    weights: Any = None,
    cost: str = "euclidean",
    start_params: ParamsLike = None,
    starts: int = 1,
    seed: Seed = 0,
    optimizer: Any = None,
    max_steps: int | None = None,
    client: Any = None,
    progress: bool = True,
) -> PseudoTrue:
    """Minimise `population_loss` within the bounds. Priors vanish in the limit, and only supply starts."""
    check_model(model)
    loss = _population(model, starting_model(model, start_params), truth, lags, weights, cost)
    minimizer = Minimizer.of(model, 0, optimizer, max_steps)
    optimum, searches = search(model, minimizer, loss, starts, seed, client, progress)
    params = pd.Series(np.array(optimum.params), model.parameter_names, name="pseudo_true")
    value = _value(model, dataclasses.replace(loss, model=for_transport(model, arrays_of(model, params))))
    return PseudoTrue(
        params, value, bool(optimum.status == Status.OK), distinct_optima(searches, model.parameter_names)
    )


def moment_error_bound(
    model: Model,
    truth: StateSpace,
    params: ParamsLike = None,
    *,
    linear: float = 0.0,
    quadratic: float = 1.0,
    weights: Any = None,
    cost: str = "euclidean",
) -> float:
    """The most by which the model can miss the true mean of sum A_j' y_{t-j} + sum y_{t-j}' B_jk y_{t-k}.

    The lengths of the A_j sum to at most `linear` (M1), and the operator norms of the B_jk to at most
    `quadratic` (M2): the defaults cover any single second moment. With 1/c the least eigenvalue of W,
    the bound is sqrt(c Q) (M1 + 2 M2 sqrt(E |data|^2)) + c M2 Q.
    """
    if not (linear >= 0 and quadratic >= 0):
        raise OtjaxError(f"linear and quadratic are sums of norms, so not negative: {linear}, {quadratic}.")
    check_model(model)
    if isinstance(weight_matrix(weights, model.observables), Whitened):
        raise OtjaxError("The bound holds for a matrix W, and not for the whitened loss. Leave weights out.")
    loss = _population(model, arrays_of(model, params), truth, None, weights, cost)
    data = loss.data
    distance = _value(model, loss) * np.linalg.norm(np.linalg.inv(data.weight_root), 2) ** 2
    size = np.sqrt(np.sum(np.asarray(data.variances) + np.asarray(data.mean) ** 2))
    return float(np.sqrt(distance) * (linear + 2 * quadratic * size) + quadratic * distance)


class _Data(NamedTuple):
    """The data's side. `dynamics` leads from white noise to their deviations, then their residuals.

    For the whitened loss, `whitening` is the data's VAR, and `mean_root` includes its effect on a constant.
    """

    dynamics: Dynamics
    mean: Float[Array, " d"]
    variances: Float[Array, " d"]
    weight_root: Float[Array, "d d"]
    mean_root: Float[Array, "d d"]
    whitening: Dynamics | None
    unit_source: Source


class _PopulationLoss(Criterion):
    """The terms are the weighted gaps in the mean and the first responses, then the rest's sum of squares."""

    model: ArrayModel
    data: _Data

    def terms(self, theta: Float[Array, " k"]) -> tuple[Float[Array, " terms"], Int[Array, ""]]:
        solved, data = self.model(theta)._filter().linear, self.data
        (C, D, H, M), wold, d = data.dynamics, solved.wold(), len(data.mean)
        transport = data.unit_source.transport(solved.solution.factor).T
        coupled = _in_series(Dynamics(C, D, transport @ H[d:], transport @ M[d:]), wold)
        gap = coupled._replace(H=coupled.H - jnp.pad(H[:d], ((0, 0), (0, len(wold.C)))), M=coupled.M - M[:d])
        C, D, H, M = gap if data.whitening is None else _in_series(gap, data.whitening)
        H, M = data.weight_root.T @ H, data.weight_root.T @ M
        states = propagate(C, jnp.zeros((_HORIZON, *D.T.shape)).at[0].set(D.T))
        rest = jnp.sum((H @ Dynamics(C, states[-1].T, H, M).long_run().covariance) * H)
        mean, stationary = _long_run_mean(solved.system)
        parts = (mean - data.mean) @ data.mean_root, M, states[:-1] @ H.T, rest
        status = first_failure(
            solved.system.validity(), solved.solution.status, require(stationary, Status.NOT_STATIONARY)
        )
        return jnp.concatenate([part.ravel() for part in parts]), status

    def total(self, terms: Float[Array, " terms"]) -> Float[Array, ""]:
        # Where the gap is zero, rounding leaves the rest of either sign.
        return jnp.sum(terms[:-1] ** 2) + jnp.abs(terms[-1])

    def curvature(self, jacobian: Float[Array, "k terms"]) -> Float[Array, "k k"]:
        return 2 * jacobian[:, :-1] @ jacobian[:, :-1].T

    def size(self, terms: Float[Array, " terms"]) -> Float[Array, ""]:
        return self.total(terms) + 1e-6 * self.data.variances @ jnp.sum(self.data.weight_root**2, axis=1)


def _population(
    model: Model, arrays: ArrayModel, truth: StateSpace, lags: int | None, weights: Any, cost: str
) -> _PopulationLoss:
    check_observed(len(model.observables), len(model.shocks))
    truth = checked_process(truth, Feature.POPULATION)._linear_form()
    Feature.POPULATION.require(kinds_of(model))
    check_choice("cost", cost, COSTS)
    system = eqx.filter_eval_shape(ArrayModel.__call__, arrays, arrays.start)
    rows = observable_positions(truth, model)
    if system._trend is not None or (
        truth.trend is not None and (is_traced(truth.trend) or np.asarray(truth.trend)[rows].any())
    ):
        raise Feature.POPULATION.refusal(Kind.TREND)
    lags = None if lags is None else check_count("lags", lags, 0)
    data, status = _describe(truth, rows, lags, weight_matrix(weights, model.observables), cost)
    raise_on_failure(status, "The true process cannot be used")
    if not is_traced(data) and (constant := np.asarray(data.variances) <= 0).any():
        raise ModelError(
            f"'{model.observables[constant.argmax()]}' never moves in the true process. Leave it out."
        )
    if not is_traced(data) and not np.isfinite(data.mean_root).all():
        raise ModelError(
            "The true process has a unit moving-average root, so no VAR of infinite order whitens it. "
            "Give the VAR's lags."
        )
    return _PopulationLoss(for_transport(model, arrays), data)


def _value(model: Model, loss: _PopulationLoss) -> Any:
    value, status, reachable = _evaluate(loss)
    if is_traced(value):
        return jnp.where(reachable, value, jnp.nan)
    explain_failure(model, status, loss.model)
    if not reachable:
        raise ModelError(
            "The true process is singular, and the model has surprises that it lacks, so no map leads "
            "from one to the other. Observe fewer series, or remove shocks from the model."
        )
    return float(value)


@compiled
def _evaluate(loss: _PopulationLoss) -> tuple[Array, Array, Bool[Array, ""]]:
    """The loss, its status, and whether the transported residuals have the model's covariance."""
    factor = loss.model(loss.model.start)._filter().linear.solution.factor
    source = loss.data.unit_source
    reached = jnp.sum(source.rotation(factor) ** 2 * source.standardised.any(axis=0)[:, None])
    return *loss.value(loss.model.start), jnp.abs(reached - factor.active.sum()) < 1e-6


@compiled
def _describe(
    truth: StateSpace, rows: Array, lags: int | None, weights: Weights, cost: str
) -> tuple[_Data, Array]:
    truth = truth.replace(mu=truth.mu[rows], A=truth.A[rows], B=truth.B[rows], trend=None, observables=None)
    moments, d = observable_dynamics(truth).autocovariances(lags or 0)[0], len(rows)
    if lags is None:
        solved = truth._filter()
        (C, D, H, M), Sigma, status = solved.wold(), solved.solution.Sigma, solved.solution.status
        dynamics = Dynamics(C, D, jnp.vstack([H, jnp.zeros_like(H)]), jnp.vstack([M, M]))
        gain = solved.solution.stabilising_gain
        whitening = Dynamics(C - gain @ H, gain, -H, jnp.eye(d))
    else:
        var, status = _projection(moments), jnp.int32(Status.OK)
        C, D, H, _ = var.dynamics()
        # Without the VAR's own feedback, its companion form only stores the lags.
        whitening = Dynamics(C - D @ H, D, -H, jnp.eye(d))
        both = whitening._replace(H=jnp.vstack([jnp.zeros_like(H), -H]), M=jnp.vstack([jnp.eye(d)] * 2))
        dynamics, Sigma = _in_series(observable_dynamics(truth), both), var.Sigma
    (mean, stationary), variances = _long_run_mean(truth), jnp.diag(moments[0])
    root = weight_root(weights, variances)
    source = source_for(Residuals(jnp.eye(d), Sigma), root, cost)
    status = first_failure(truth.validity(), require(stationary, Status.NOT_STATIONARY), status)
    if not isinstance(weights, Whitened):
        return _Data(dynamics, mean, variances, root, root, None, source), status
    C, D, H, M = whitening
    root, on_constant = factorize(Sigma).whiten.T, M + H @ lapack.solve(jnp.eye(len(C)) - C, D)
    on_constant = jnp.where(is_stable(C * UNIT_RADIUS), on_constant, jnp.nan)
    return _Data(dynamics, mean, variances, root, on_constant.T @ root, whitening, source), status


def _projection(moments: Float[Array, "lags+1 d d"]) -> VARFit:
    """The VAR that least squares tends to, by the Yule-Walker equations."""
    count, d, _ = moments.shape
    delay = np.arange(count) - np.arange(count)[:, None]
    blocks = jnp.where(delay[:, :, None, None] >= 0, moments[abs(delay)], moments[abs(delay)].mT)
    joint = blocks.transpose(0, 2, 1, 3).reshape(count * d, count * d)
    slopes = factorize(joint[d:, d:]).inverse() @ joint[d:, :d] if count > 1 else jnp.zeros((0, d))
    return VARFit(jnp.zeros((1, d)), joint[:d, :d] - joint[:d, d:] @ slopes, slopes)


def _in_series(first: Dynamics, second: Dynamics) -> Dynamics:
    """The outputs of `second` when those of `first` are its shocks."""
    C = jnp.block([[first.C, jnp.zeros((len(first.C), len(second.C)))], [second.D @ first.H, second.C]])
    D, H = jnp.vstack([first.D, second.D @ first.M]), jnp.hstack([second.M @ first.H, second.H])
    return Dynamics(C, D, H, second.M @ first.M)


def _long_run_mean(system: StateSpace) -> tuple[Float[Array, " d"], Bool[Array, ""]]:
    """The observables' mean once the start is forgotten, and whether they are stationary."""
    stationary, n = observable_dynamics(system).long_run().stationary.all(), len(system.C)
    if system.drift is None and system.initial is None:
        return system.mu, stationary
    drift, initial = (jnp.zeros(n) if part is None else part for part in (system.drift, system.initial))
    affine = jnp.eye(n + 1).at[:n].set(jnp.column_stack([system.C, drift]))
    limit = (settled_power(affine) @ jnp.append(initial, 1.0))[:n]
    growth = system.A @ (drift + system.C @ limit - limit)
    settled = jnp.abs(growth) <= 1e-6 * jnp.abs(system.A) @ (jnp.abs(drift) + jnp.abs(initial)).max().repeat(
        n
    )
    return system.mu + system.A @ limit, stationary & settled.all()
