"""A DSGE model refitted by the likelihood of `lag_likelihood`, as it is or with added terms."""

import dataclasses
import math

import numpy as np
from jaxtyping import Float

from ..errors import ModelError
from ..estimation.criterion import Objective, prior_expansion_at
from ..estimation.record import TransportEstimation
from ..inference.tested_fit import TEST_PRIOR_WEIGHT
from .economy_maker import EconomyMaker
from .lag_likelihood import LAGS, LagLikelihood, Windows
from .linear_economy import Economy, Solution, stacked

_MOST_STEPS = 100
#: A search ends once a step gains less than this, in minus twice the log-likelihood.
_TOLERANCE = 5e-3
#: Searches from several starts go only this far, and the best then goes on.
_ROUGH_TOLERANCE = 0.5
_FEWEST_PERIODS = 20
#: The noise that makes a singular model regular, as a share of the variance of each series' changes.
_NOISE_SHARE = 0.1


@dataclasses.dataclass(frozen=True)
class Point:
    """`values` holds the estimated parameters, and then the sizes of any added terms."""

    values: Float[np.ndarray, " free"]
    objective: float
    solution: Solution
    likelihood: LagLikelihood
    #: The economy's change with each of the values, and with each fixed parameter.
    free: Economy
    fixed: Economy
    #: The prior's slope and curvature, on the scale of the log-likelihood.
    pull: Float[np.ndarray, " free"]
    stiffness: Float[np.ndarray, " free"]

    def loadings(self, changes: Economy) -> np.ndarray:
        return self.likelihood.loadings(self.solution.slopes(changes))


class LikelihoodSearch:
    def __init__(self, fit: TransportEstimation, maker: EconomyMaker) -> None:
        self.maker, series = maker, maker.stationary(np.asarray(fit.sample.values))
        weight = None if fit.minimizer.prior_weight is None else np.array(TEST_PRIOR_WEIGHT)
        self._prior, self._model = Objective(fit.criterion, weight), fit.loss.model
        usable = ~np.isnan(series[max(LAGS, fit.sample.rule.presample) :])
        if (fewest := usable.sum(axis=0).min()) < _FEWEST_PERIODS:
            raise ModelError(
                f"Tests of equations need {_FEWEST_PERIODS} values of each series after the first {LAGS} "
                f"periods, or changes if it is in levels, and one has {fewest}. Give a longer sample."
            )
        changes = np.array([np.diff(one[~np.isnan(one)]).var() for one in series.T])
        self.windows = Windows(
            series, fit.sample.rule.presample, _NOISE_SHARE * changes * fit.traits.singular
        )

    def best(self, starts: list[np.ndarray], terms: Economy | None = None) -> tuple[Point, bool] | None:
        """The lowest end of a search from each start, and whether it settled. Added terms start at zero."""
        added = np.zeros(0 if terms is None else len(terms.mean))
        points = filter(None, (self._point(np.concatenate([start, added]), terms) for start in starts))
        ends = [self._descend(point, terms, _ROUGH_TOLERANCE)[0] for point in points]
        return self._descend(min(ends, key=lambda end: end.objective), terms, _TOLERANCE) if ends else None

    def _descend(self, point: Point, terms: Economy | None, tolerance: float) -> tuple[Point, bool]:
        """Fisher's scoring, damped as by Levenberg and Marquardt."""
        added, damping = (0, len(point.values) - len(self._model.lower)), 1e-2
        lower = np.pad(self._model.lower, added, constant_values=-np.inf)
        upper = np.pad(self._model.upper, added, constant_values=np.inf)
        for _ in range(_MOST_STEPS):
            likelihood, loadings = point.likelihood, point.loadings(point.free)
            root = likelihood.information_root(loadings)
            curvature = root @ root.T + np.diag(point.stiffness)
            gradient = likelihood.scores(loadings, likelihood.surprises).sum(axis=0) + point.pull
            # A prior may vanish at a bound, and a shock of no size has no score, so bounds are only neared.
            room = 0.9 * (lower - point.values), 0.9 * (upper - point.values)
            while True:
                step = _boxed_step(curvature, gradient, damping, room)
                if (trial := self._point(point.values + step, terms)) and trial.objective < point.objective:
                    break
                if (damping := 8 * damping) > 1e6:
                    return point, True
            fall, predicted = point.objective - trial.objective, step @ (2 * gradient - curvature @ step)
            if max(fall, predicted) < tolerance:
                return trial, True
            point, damping = (
                trial,
                max(damping * np.clip(1 - (2 * fall / predicted - 1) ** 3, 1 / 5, 2), 1e-8),
            )
        return point, False

    def _point(self, values: np.ndarray, terms: Economy | None) -> Point | None:
        theta, sizes = np.split(values, [len(self._model.lower)])
        penalties, slopes, curvatures = map(np.asarray, prior_expansion_at(self._prior, theta))
        if not (math.isfinite(penalties.sum()) and (made := self.maker.at(theta))):
            return None
        economy, changes = made
        free, fixed = changes.picked(slice(len(theta))), changes.picked(slice(len(theta), None))
        if terms is not None:
            economy, free = economy.changed(terms, sizes), stacked([free, terms])
        try:
            if (solution := Solution.of(economy, self.maker.observed, LAGS)) is None:
                return None
            likelihood = LagLikelihood(self.windows, solution.moments)
        except np.linalg.LinAlgError:
            return None
        objective = likelihood.deviance + penalties.sum()
        pull, stiffness = (np.pad(part / 2, (0, len(sizes))) for part in (-slopes, curvatures))
        return (
            Point(values, objective, solution, likelihood, free, fixed, pull, stiffness)
            if math.isfinite(objective)
            else None
        )


def unit_scale(curvature: np.ndarray) -> np.ndarray:
    """One over the root of the diagonal, and zero where that is rounding error."""
    size = np.diag(curvature)
    return np.where(size > 1e-16, 1 / np.sqrt(np.maximum(size, 1e-300)), 0.0)


def _boxed_step(curvature: np.ndarray, gradient: np.ndarray, damping: float, room: tuple) -> np.ndarray:
    from scipy.optimize import lsq_linear  # Slow to import, and a plain fit does without it.

    scale = unit_scale(curvature)
    root = np.linalg.cholesky(curvature * scale * scale[:, None] + damping * np.eye(len(scale)))
    limits = tuple(side / np.where(scale > 0, scale, 1.0) for side in room)
    return scale * lsq_linear(root.T, np.linalg.solve(root, gradient * scale), limits, "bvls").x
