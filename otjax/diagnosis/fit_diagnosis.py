"""The score tests on one fit, each computed once."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from ..errors import warn
from ..estimation.record import TransportEstimation
from ..inference.bootstrap import Resampling
from ..runtime.capabilities import Feature
from ..runtime.seeds import Seed, seed_words
from ..runtime.threads import single_threaded_blas
from ..runtime.wording import setting
from .candidate_terms import candidates_of
from .equation_tests import EquationTests
from .linear_economy import Economy
from .missing_terms import missing_terms
from .restriction_tests import restriction_tests
from .scoring import Scoring


class FitDiagnosis:
    def __init__(self, fit: TransportEstimation) -> None:
        self._fit, self._computed = fit, dict[tuple, Any]()

    def equations(self, seed: Seed, refitted: int) -> pd.DataFrame:
        with single_threaded_blas:
            return self._equation_tests(seed).table(refitted)

    def restrictions(self, seed: Seed) -> pd.DataFrame:
        return self._restriction_tests(seed)[0].copy()

    def restriction_helps_more(self, seed: Seed) -> bool:
        """Than the worst equation's terms, by refits. A wrong mean, for one, makes equations fail too."""
        change = self._restriction_tests(seed)[1][0]
        rival = self._equation_tests(seed).refitted(0)
        return self._scored(
            ("freed", seed_words(seed)), lambda one: one.refitted(change).worth >= rival.worth
        )

    def missing_terms(self, refits: int, bootstrap: int, options: Resampling) -> pd.DataFrame:
        candidates_of(self._fit, Feature.MISSING_TERMS)  # It refuses under this feature's name.
        key = "terms", refits, bootstrap, options.volatility, seed_words(options.seed)
        return self._scored(key, lambda one: missing_terms(one, refits, bootstrap, options)).copy()

    def _equation_tests(self, seed: Seed) -> EquationTests:
        return self._scored(("equations", seed_words(seed)), lambda one: EquationTests(one, seed))

    def _restriction_tests(self, seed: Seed) -> tuple[pd.DataFrame, list[Economy]]:
        return self._scored(("restrictions", seed_words(seed)), lambda one: restriction_tests(one, seed))

    def _scored(self, key: tuple, compute: Callable[[Scoring], Any]) -> Any:
        with single_threaded_blas:
            if () not in self._computed:
                self._computed[()] = Scoring(self._fit, candidates_of(self._fit, Feature.EQUATION_TESTS))
            if not self._computed[()].settled:
                warn(
                    "The refit behind the tests of equations did not converge, so they may "
                    f"blame too much. Estimate with {setting('starts', 16)}."
                )
            if key not in self._computed:
                self._computed[key] = compute(self._computed[()])
        return self._computed[key]
