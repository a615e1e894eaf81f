"""The GARCH auxiliary model, fitted by Gaussian quasi-maximum likelihood in pure JAX."""

import itertools
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from ..linalg import lapack
from ..runtime.arguments import check_count
from ..runtime.capabilities import Kind
from ..runtime.compilation import compiled
from .auxiliary import VAR, Auxiliary, Residuals, VARFit

# Of (omega, alpha, beta), for errors scaled to a unit variance.
_LOWER, _UPPER = np.array([1e-8, 0.0, 0.0]), np.array([np.inf, np.inf, 1.0])
_GRID = list(itertools.product((0.4, 0.8, 0.95, 0.99), (0.03, 0.12, 0.4, 0.9)))
_STARTS = np.array([[1 - total, share * total, (1 - share) * total] for total, share in _GRID])
_MOST_STEPS = 500


class GARCHFit(NamedTuple):
    """h_t = omega + alpha e_{t-1}^2 + beta h_{t-1} for each series' error e, from its sample variance."""

    var: VARFit
    omega: Float[Array, " d"]
    alpha: Float[Array, " d"]
    beta: Float[Array, " d"]
    correlation: Float[Array, "d d"]
    variances: Float[Array, "time d"]


class GARCH(Auxiliary):
    """A VAR by least squares, then a GARCH(1,1) for each of its errors, with constant correlations."""

    lags: int = eqx.field(static=True, default=4, converter=lambda lags: check_count("lags", lags, 0))

    @compiled
    def fit(self, data: Float[Array, "time d"]) -> GARCHFit:
        """The coefficients are NaN for a series whose search did not converge."""
        var = VAR(self.lags).fit(data)
        errors, scale = var.residuals(data).errors, jnp.diag(var.Sigma)
        squares = errors**2 / scale
        omega, alpha, beta = coefficients = lax.map(_maximise, squares.T).T
        variances = scale * _variances(coefficients, squares)
        standardised = errors * lax.rsqrt(variances)
        standardised /= jnp.linalg.norm(standardised, axis=0)
        return GARCHFit(var, scale * omega, alpha, beta, standardised.T @ standardised, variances)

    def residuals(self, data: Float[Array, "time d"]) -> Residuals:
        fit = self.fit(data)
        sd = jnp.sqrt(fit.variances)
        return Residuals(fit.var.residuals(data).errors, sd[:, :, None] * fit.correlation * sd[:, None])

    def coefficient_count(self, series: int) -> int:
        return VAR(self.lags).coefficient_count(series) + 3

    @property
    def _kinds(self) -> tuple[Kind, ...]:
        return Kind.NO_VAR, Kind.CHANGING_COVARIANCE

    def __str__(self) -> str:
        return f"VAR({self.lags}) with GARCH(1,1) errors"


class _Point(NamedTuple):
    coefficients: Float[Array, " 3"]
    deviance: Float[Array, ""]
    gradient: Float[Array, " 3"]
    information: Float[Array, "3 3"]

    @staticmethod
    def at(coefficients: Array, squares: Array) -> _Point:
        slopes, variances = jax.jacfwd(lambda at: (_variances(at, squares),) * 2, has_aux=True)(coefficients)
        slopes /= variances[:, None]
        gradient = (1 - squares / variances) @ slopes
        return _Point(coefficients, _deviance(variances, squares), gradient, slopes.T @ slopes)

    def step(self, damping: Array | float) -> Float[Array, " 3"]:
        """A scoring step in the coefficients that no bound holds."""
        held = (self.coefficients <= _LOWER) & (self.gradient > 0)
        held |= (self.coefficients >= _UPPER) & (self.gradient < 0)
        damped = self.information + damping * jnp.diag(jnp.diag(self.information))
        return -_solve_free(damped, self.gradient, held)

    def remaining_fall(self) -> Float[Array, ""]:
        return -self.gradient @ self.step(1e-9) / 2


def _variances(coefficients: Array, squares: Float[Array, "time *d"]) -> Float[Array, "time *d"]:
    omega, alpha, beta = coefficients

    def step(variance: Array, square: Array) -> tuple[Array, Array]:
        return omega + alpha * square + beta * variance, variance

    return lax.scan(step, jnp.ones_like(omega), squares)[1]


def _deviance(variances: Array, squares: Array) -> Array:
    return jnp.sum(jnp.log(variances) + squares / variances, axis=0)


def _solve_free(matrix: Array, vector: Array, held: Bool[Array, " 3"]) -> Array:
    return lapack.solve(jnp.where(held[:, None] | held, jnp.eye(3), matrix), jnp.where(held, 0.0, vector))


@jax.custom_jvp
def _maximise(squares: Float[Array, " time"]) -> Float[Array, " 3"]:
    """Damped scoring within the bounds, from the best point of a grid."""

    def advance(state: tuple[_Point, Array, Array]) -> tuple[_Point, Array, Array]:
        old, damping, steps = state
        trial = _Point.at(jnp.clip(old.coefficients + old.step(damping), _LOWER, _UPPER), squares)
        move, fall = trial.coefficients - old.coefficients, old.deviance - trial.deviance
        promised = -move @ (old.gradient + old.information @ move / 2)
        best = jax.tree.map(lambda new, kept: jnp.where(fall > 0, new, kept), trial, old)
        trusted = (fall > 0) & (fall > promised / 3)
        return best, jnp.where(trusted, jnp.maximum(damping / 3, 1e-9), damping * 4), steps + 1

    def unfinished(state: tuple[_Point, Array, Array]) -> Array:
        point, damping, steps = state
        return (point.remaining_fall() > 1e-13 * len(squares)) & (damping < 1e9) & (steps < _MOST_STEPS)

    on_grid = _deviance(_variances(jnp.asarray(_STARTS.T), squares), squares[:, None])
    start = _Point.at(jnp.asarray(_STARTS)[jnp.argmin(on_grid)], squares)
    end = lax.while_loop(unfinished, advance, (start, jnp.array(1e-3), jnp.array(0)))[0]
    return jnp.where(end.remaining_fall() < 1e-3, end.coefficients, jnp.nan)


@_maximise.defjvp
def _maximise_jvp(primals: tuple, tangents: tuple) -> tuple:
    best = _maximise(*primals)
    score = jax.grad(lambda at, squares: _deviance(_variances(at, squares), squares))
    pull = jax.jvp(lambda squares: score(best, squares), primals, tangents)[1]
    return best, -_solve_free(jax.jacfwd(score)(best, *primals), pull, (best <= _LOWER) | (best >= _UPPER))
