"""Which equation is wrong: each is freed as a whole, and scored by the likelihood."""

import itertools
import math

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from ..errors import ModelError
from ..runtime.seeds import Seed
from .candidate_terms import Term
from .scoring import SMALLEST_SHARE, SMALLEST_UNHELD_SHARE, NetScores, Refitted, Scoring, normal_score

#: So many of the worst equations are refitted with their terms.
REFITTED = 3
#: Of each size, so many of the best sets of terms are tried with one term more.
_SETS_KEPT = 200


class EquationTests:
    """`ranking` is enough for a verdict. `table` adds the terms, which take further refits."""

    def __init__(self, scoring: Scoring, seed: Seed) -> None:
        self._scoring, candidates = scoring, scoring.candidates
        self._terms: dict[int, list[Term]] = {}
        self._refits: dict[int, Refitted] = {}
        groups = {}
        for equation in np.flatnonzero(candidates.tested).tolist():
            terms = scoring.terms_in(equation)
            net = scoring.net(scoring.changes(terms))
            if len((free := net.orthonormal()).pull):
                groups[equation] = free
                self._terms[equation] = [terms[place] for place in _best_set(net, free.totals()[1])]
        if not groups:
            raise ModelError(
                "No equation can be tested: the estimated parameters already free every coefficient."
            )
        df = np.array([len(one.pull) for one in groups.values()])
        statistic = np.array([one.statistic() for one in groups.values()])
        p_value, evidence = np.minimum(len(df) * chdtrc(df, statistic), 1.0), normal_score(statistic, df)
        if scoring.fit.traits.singular:
            samples = scoring.own_surprises(seed)
            own = np.array([[one.statistic(surprises) for one in groups.values()] for surprises in samples])
            p_value = (1 + np.sum(normal_score(own, df).max(axis=1) >= evidence[:, None], axis=1)) / (
                1 + len(own)
            )
        order = np.argsort(-evidence, kind="stable")
        self._order = np.array(list(groups))[order].tolist()
        index = pd.Index([candidates.equations[one] for one in self._order], object, name="equation")
        self.ranking = pd.DataFrame(
            {"statistic": statistic[order], "df": df[order], "p_value": p_value[order]}, index
        )

    def table(self, refitted: int) -> pd.DataFrame:
        """Only the first `refitted` equations' terms have sizes, since a first step is no estimate.

        Nor have those of a refit that could not leave zero.
        """
        candidates = self._scoring.candidates
        terms = [
            self._with_sizes(rank)
            if rank < refitted and self.refitted(rank).sizes.all()
            else ", ".join(map(candidates.written, self._terms[one]))
            for rank, one in enumerate(self._order)
        ]
        notes = ["; ".join(filter(None, map(candidates.meaning, self._terms[one]))) for one in self._order]
        return self.ranking.assign(terms=terms, note=notes, text=list(map(candidates.text, self._order)))

    def refitted(self, rank: int) -> Refitted:
        if rank not in self._refits:
            self._refits[rank] = self._scoring.refitted(self._scoring.changes(self._terms[self._order[rank]]))
        return self._refits[rank]

    def _with_sizes(self, rank: int) -> str:
        terms, sizes = self._terms[self._order[rank]], self.refitted(rank).sizes
        written = map(self._scoring.candidates.written, terms)
        return " ".join(
            f"{'-' if size < 0 else '+'} {abs(size):.3g}*{one}"
            for size, one in zip(sizes, written, strict=True)
        )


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
