"""Score tests of changes to a DSGE model, after one refit, with its parameters projected out."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float
from scipy.special import chdtrc, ndtri

from ..estimation.record import TransportEstimation
from ..inference.samples import samples_like
from ..runtime.seeds import Seed, as_key
from .candidate_terms import TIMINGS, Candidates, Term
from .economy_maker import EconomyMaker, no_likelihood
from .lag_likelihood import LagLikelihood
from .likelihood_search import LikelihoodSearch, unit_scale
from .linear_economy import Economy

#: Where less of a change's information than this share is left, the parameters can do the same.
SMALLEST_SHARE = 1e-5
#: The same with no prior. A change with less is the parameters' own, and would only test the prior.
SMALLEST_UNHELD_SHARE = 1e-8
#: A singular model's scores are no chi-squares, and are ranked among those of so many samples.
_OWN_SAMPLES = 199


@dataclasses.dataclass(frozen=True)
class NetScores:
    """Of some changes, each scaled to unit information before the parameters were projected out."""

    likelihood: LagLikelihood
    loadings: Float[np.ndarray, "changes patterns moments"]
    #: The prior's part in the scores, and the information with and without its part.
    pull: Float[np.ndarray, " changes"]
    information: Float[np.ndarray, "changes changes"]
    from_data: Float[np.ndarray, "changes changes"]
    #: The information that would be left if no prior held the parameters.
    unheld: Float[np.ndarray, "changes changes"]

    @property
    def is_new(self) -> Bool[np.ndarray, " changes"]:
        """Which changes do something that the parameters cannot."""
        return (np.diag(self.information) > SMALLEST_SHARE) & (np.diag(self.unheld) > SMALLEST_UNHELD_SHARE)

    def along(self, basis: Float[np.ndarray, "directions changes"]) -> NetScores:
        matrices = (basis @ one @ basis.T for one in (self.information, self.from_data, self.unheld))
        return NetScores(self.likelihood, np.tensordot(basis, self.loadings, 1), basis @ self.pull, *matrices)

    def orthonormal(self) -> NetScores:
        """The directions that the parameters leave, each with unit information."""
        shares, directions = np.linalg.eigh(self.unheld)
        new = directions[:, shares > SMALLEST_UNHELD_SHARE]
        shares, directions = np.linalg.eigh(new.T @ self.information @ new)
        kept = shares > SMALLEST_SHARE
        return self.along((new @ directions[:, kept] / np.sqrt(shares[kept])).T)

    def totals(self, surprises: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        """The scores of the data, or of a sample's surprises; and their mean variance over the model's.

        Without that scale a change in volatility would reject a true model. White's whole matrix loses power.
        """
        scores, squares = self._sums(surprises)
        return scores, squares.sum() / np.trace(self.from_data)

    def each_statistic(self, surprises: np.ndarray | None = None) -> Float[np.ndarray, " changes"]:
        """Of each change alone, on one degree of freedom."""
        scores, squares = self._sums(surprises)
        return scores**2 * np.diag(self.from_data) / (squares * np.diag(self.information))

    def statistic(self, surprises: np.ndarray | None = None) -> float:
        """Chi-square, if the directions are `orthonormal`."""
        scores, scale = self.totals(surprises)
        return float(scores @ scores / scale)

    def _sums(self, surprises: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Over the periods, of the scores and of their squares."""
        likelihood = self.likelihood
        by_period = likelihood.scores(self.loadings, likelihood.surprises if surprises is None else surprises)
        return by_period.sum(axis=0) + self.pull * (surprises is None), np.sum(by_period**2, axis=0)


class Refitted(NamedTuple):
    sizes: np.ndarray
    fall: float
    #: The fall in the objective, less log n for each change.
    worth: float


class Scoring:
    def __init__(self, fit: TransportEstimation, candidates: Candidates) -> None:
        self.fit, self.candidates = fit, candidates
        self.maker = EconomyMaker(
            fit, np.flatnonzero(candidates.shockless), list(candidates.second_lags.values())
        )
        self.search = LikelihoodSearch(fit, self.maker)
        self._starts = [np.asarray(fit.theta), np.asarray(fit.loss.model.start)]
        if (found := self.search.best(self._starts)) is None:
            raise no_likelihood()
        self.point, self.settled = found
        self._own = self.point.loadings(self.point.free)
        self._root = self.point.likelihood.information_root(self._own)
        curvature = self._root @ self._root.T + np.diag(self.point.stiffness)
        scale = unit_scale(curvature)
        self._inverse = (
            np.linalg.pinv(curvature * scale * scale[:, None], 1e-11, True) * scale * scale[:, None]
        )
        _, lengths, axes = np.linalg.svd(
            unit_scale(self._root @ self._root.T)[:, None] * self._root, full_matrices=False
        )
        self._spanned = axes[lengths > 1e-7]

    def net(self, changes: Economy) -> NetScores:
        return self.net_of(self.point.loadings(changes))

    def net_of(self, loadings: np.ndarray) -> NetScores:
        likelihood = self.point.likelihood
        root = likelihood.information_root(loadings)
        scale = unit_scale(root @ root.T)[:, None]
        root = scale * root
        absorbed, unheld = root @ self._root.T @ self._inverse, self.unspanned(root)
        loadings = scale[..., None] * loadings - np.tensordot(absorbed, self._own, 1)
        root = likelihood.information_root(loadings)
        information = root @ root.T + absorbed * self.point.stiffness @ absorbed.T
        return NetScores(
            likelihood, loadings, -absorbed @ self.point.pull, information, root @ root.T, unheld @ unheld.T
        )

    def unspanned(self, root: np.ndarray) -> np.ndarray:
        """What no parameter could do of these rows of an information root, were there no prior."""
        return root - root @ self._spanned.T @ self._spanned

    def terms_in(
        self, equation: int, among: Bool[np.ndarray, "variables timings"] | None = None
    ) -> list[Term]:
        """Lags first; by default each of its variables at each timing. One that wanders enters in changes."""
        wandering, growth, candidates = self.maker.wandering, self.maker.growth, self.candidates
        among = np.tile(candidates.named[:, [equation]], len(TIMINGS)) if among is None else among
        terms = [
            Term(
                equation, variable, TIMINGS[timing], float(growth[variable]) if wandering[variable] else None
            )
            for timing, variable in np.argwhere(among.T).tolist()
        ]
        process = candidates.second_lags.get(equation)
        return terms if process is None or wandering[process] else [*terms, Term(equation, process, -2)]

    def changes(self, terms: Sequence[Term]) -> Economy:
        changes = self.point.solution.economy.no_changes(len(terms))
        for coefficients, term in zip(changes.coefficients, terms, strict=True):
            matrix, column = self.maker.column(term.variable, term.timing)
            coefficients[matrix, term.equation, column] = -1
        return changes

    def refitted(self, changes: Economy) -> Refitted:
        """With these changes, and all parameters, free."""
        # A wrong model's estimates often lie in a corner, from which the right term cannot lead back.
        found = self.search.best([self.point.values, self._starts[1]], changes)
        assert found is not None
        count, fall = len(changes.mean), self.point.objective - found[0].objective
        return Refitted(
            found[0].values[-count:], fall, fall - count * np.log(len(self.search.windows.periods))
        )

    def own_surprises(
        self, seed: Seed, count: int = _OWN_SAMPLES, *, local: bool = True
    ) -> Iterator[np.ndarray]:
        """In samples from the refitted model, with the data's holes and, if `local`, its volatility."""
        if not count:
            return
        fit, windows, theta = self.fit, self.search.windows, jax.device_put(self.point.values)
        samples = samples_like(fit.criterion, fit.paths.shocks, local)
        for key in jax.random.split(as_key(seed), count):
            series = self.maker.stationary(samples.draw(fit.criterion, theta, key).to_numpy())
            yield self.point.likelihood.surprises_of(
                np.where(np.isnan(windows.values), np.nan, windows.cut(series))
            )


def normal_score(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    """A chi-square's p-value as a number of s.d. Where that is rounded to zero, Wilson and Hilferty's."""
    exact, variance = -ndtri(chdtrc(df, statistic)), 2 / (9 * df)
    return np.where(
        exact < np.inf, exact, np.maximum((np.cbrt(statistic / df) - 1 + variance) / np.sqrt(variance), 39)
    )
