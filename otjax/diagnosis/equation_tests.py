"""Which equation is wrong: each is freed as a whole, and scored by the likelihood."""

import itertools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..errors import ModelError
from ..inference.stopping import LEVEL
from ..runtime.seeds import Seed
from .candidate_terms import Term
from .scoring import SMALLEST_SHARE, SMALLEST_UNHELD_SHARE, NetScores, Refitted, Scoring, normal_score

#: So many of the worst equations are refitted with their terms.
REFITTED = 3
#: Of each size, so many of the best sets of terms are tried with one term more.
_SETS_KEPT = 200
#: A refit confirms a score by this share of the promised fall. Asking for all of it loses power.
_ENOUGH_FOUND = 0.5


class _Freed(NamedTuple):
    """One equation's test, with its best terms and the fall in the objective that their scores promise."""

    scores: NetScores
    terms: list[Term]
    promised: float


class EquationTests:
    """`ranking` is enough for a verdict. `table` adds the terms, which can take further refits."""

    def __init__(self, scoring: Scoring, seed: Seed) -> None:
        self._scoring, self._refits = scoring, dict[int, Refitted]()
        tested = np.flatnonzero(scoring.candidates.tested).tolist()
        self._freed = {equation: one for equation in tested if (one := _freed(scoring, equation))}
        if not self._freed:
            raise ModelError(
                "No equation can be tested: the estimated parameters already free every coefficient."
            )
        groups = [one.scores for one in self._freed.values()]
        self._df, self._by_chance = np.array([len(one.pull) for one in groups]), None
        if scoring.fit.traits.singular:
            own = [[one.statistic(surprises) for one in groups] for surprises in scoring.own_surprises(seed)]
            self._by_chance = normal_score(np.array(own), self._df).max(axis=1)
        statistic = self._confirmed(np.array([one.statistic() for one in groups]))
        order = self._worst_first(statistic)
        self._order = np.array(list(self._freed))[order].tolist()
        self.ranking = pd.DataFrame(
            {
                "statistic": statistic[order],
                "df": self._df[order],
                "p_value": self._p_values(statistic)[order],
            },
            pd.Index([scoring.candidates.equations[one] for one in self._order], object, name="equation"),
        )

    def table(self, refitted: int) -> pd.DataFrame:
        """Only the first `refitted` equations' terms have sizes, since a first step is no estimate.

        Nor have those of a refit that could not leave zero.
        """
        candidates = self._scoring.candidates
        terms = [
            self._with_sizes(rank)
            if rank < refitted and self.refitted(rank).sizes.all()
            else ", ".join(map(candidates.written, self._freed[one].terms))
            for rank, one in enumerate(self._order)
        ]
        notes = [
            "; ".join(filter(None, map(candidates.meaning, self._freed[one].terms))) for one in self._order
        ]
        return self.ranking.assign(terms=terms, note=notes, text=list(map(candidates.text, self._order)))

    def refitted(self, rank: int) -> Refitted:
        return self._refit(self._order[rank])

    def _refit(self, equation: int) -> Refitted:
        if equation not in self._refits:
            self._refits[equation] = self._scoring.refitted(
                self._scoring.changes(self._freed[equation].terms)
            )
        return self._refits[equation]

    def _confirmed(self, statistic: np.ndarray) -> np.ndarray:
        """Far from the truth, a score can promise a fall that no size of the terms brings.

        So the worst few that fail are refitted, and cut in proportion where that finds too little.
        """
        equations = list(self._freed)
        while True:
            fails = self._p_values(statistic) <= LEVEL
            worst = self._worst_first(statistic)[:REFITTED]
            if not (unchecked := [k for k in worst if fails[k] and equations[k] not in self._refits]):
                return statistic
            equation = equations[unchecked[0]]
            found = self._refit(equation).fall / self._freed[equation].promised
            statistic[unchecked[0]] *= np.clip(found / _ENOUGH_FOUND, 0, 1)

    def _worst_first(self, statistic: np.ndarray) -> np.ndarray:
        return np.argsort(-normal_score(statistic, self._df), kind="stable")

    def _p_values(self, statistic: np.ndarray) -> np.ndarray:
        if self._by_chance is None:
            return np.minimum(len(self._df) * chdtrc(self._df, statistic), 1.0)
        beyond = np.sum(self._by_chance >= normal_score(statistic, self._df)[:, None], axis=1)
        return (1 + beyond) / (1 + len(self._by_chance))

    def _with_sizes(self, rank: int) -> str:
        terms, sizes = self._freed[self._order[rank]].terms, self.refitted(rank).sizes
        written = map(self._scoring.candidates.written, terms)
        return " ".join(
            f"{'-' if size < 0 else '+'} {abs(size):.3g}*{one}"
            for size, one in zip(sizes, written, strict=True)
        )


def _freed(scoring: Scoring, equation: int) -> _Freed | None:
    """None if the parameters already free every coefficient."""
    terms = scoring.terms_in(equation)
    net = scoring.net(scoring.changes(terms))
    if not len((free := net.orthonormal()).pull):
        return None
    best = list(_best_set(net, free.totals()[1]))
    scores = net.totals()[0][best]
    promised = scores @ np.linalg.solve(net.information[np.ix_(best, best)], scores)
    return _Freed(free, [terms[place] for place in best], float(promised))


def _best_set(net: NetScores, scale: float) -> tuple[int, ...]:
    """The one, two or three changes with the highest statistic, less log n for each. Ties go to the first."""
    scores, places = net.totals()[0], range(len(net.pull))
    penalty, worth, kept = (
        math.log(len(net.likelihood.surprises)),
        dict[tuple[int, ...], float](),
        list[tuple[int, ...]]([()]),
    )
    for size in 1, 2, 3:
        sets = sorted(
            {tuple(sorted({*one, more})) for one, more in itertools.product(kept, places) if more not in one}
        )
        chosen = np.array(sets, int).reshape(-1, size)
        shares, directions = np.linalg.eigh(net.information[chosen[:, :, None], chosen[:, None]])
        unheld = np.linalg.eigvalsh(net.unheld[chosen[:, :, None], chosen[:, None]])
        apart = (shares[:, 0] > SMALLEST_SHARE / size) & (unheld[:, 0] > SMALLEST_UNHELD_SHARE / size)
        statistics = np.sum(
            (scores[chosen][apart, None] @ directions[apart])[:, 0] ** 2 / shares[apart], axis=1
        )
        found = dict(
            zip(
                itertools.compress(sets, apart), np.round(statistics / scale - size * penalty, 3), strict=True
            )
        )
        worth |= found
        kept = sorted(found, key=lambda one: -worth[one])[:_SETS_KEPT]
    return max(worth, key=lambda one: worth[one], default=(int(np.argmax(np.diag(net.information))),))
