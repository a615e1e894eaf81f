"""Which single term, added to one equation, would most improve the likelihood."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..inference.bootstrap import Resampling
from .candidate_terms import Candidates, Term
from .scoring import Scoring

_COLUMNS = ["equation", "variable", "timing", "coefficient", "fall", "suggestion", "equivalent"]
_PARALLEL = 1 - 1e-8
_AT_ONCE = 64


def missing_terms(scoring: Scoring, refits: int, bootstrap: int, options: Resampling) -> pd.DataFrame:
    candidates = scoring.candidates
    if not candidates.lacking.any():
        raise ModelError("No behavioural equation of the model lacks a lag, a lead or a present value.")
    scores, best_by_chance = _scores(scoring, bootstrap, options)
    groups, net_effects = _best_groups(scoring, sorted(scores, key=lambda term: -scores[term]), refits)
    found = [scoring.refitted(group[:1]) for group in groups]
    falls, rows = np.array([fall for _, fall in found]), []
    for twins in _twins(falls, net_effects):
        k = min(twins, key=lambda k: _preference(candidates, groups[k][0]))
        term, coefficient = groups[k][0], float(found[k][0][0])
        words = (
            f"{candidates.where(term.equation)}: add {coefficient:.2g}*{candidates.written(term)}",
            f"the objective falls by {falls[k]:.{int(falls[k] < 10)}f}",
            candidates.meaning(term),
        )
        others = (one for twin in twins for one in groups[twin] if one != term)
        equivalent = "; ".join(
            f"{candidates.written(one)} in {candidates.where(one.equation)}" for one in others
        )
        place = candidates.equations[term.equation], candidates.variables[term.variable], term.timing
        p_value = (1 + np.sum(best_by_chance >= scores[term])) / (1 + bootstrap)
        rows.append([*place, coefficient, falls[k], "; ".join(filter(None, words)), equivalent, p_value])
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "p_value"])
    return (table if bootstrap else table[_COLUMNS]).sort_values(
        "fall", ascending=False, kind="stable", ignore_index=True
    )


def _scores(scoring: Scoring, bootstrap: int, options: Resampling) -> tuple[dict[Term, float], np.ndarray]:
    """Each term's score statistic; and the best of them in each of the model's own samples."""
    likelihood, windows = scoring.point.likelihood, scoring.search.windows
    by_pattern = windows.pattern_of == np.arange(len(windows.counts))[:, None]

    def total(surprises: np.ndarray) -> np.ndarray:
        """In units of their own size, which a change in volatility inflates."""
        return (by_pattern @ surprises).ravel() / np.sqrt(np.mean(surprises**2))

    samples = scoring.own_surprises(bootstrap, options.volatility, options.seed) if bootstrap else ()
    totals = np.array([total(likelihood.surprises), *map(total, samples)])
    scores, best = dict[Term, float](), np.zeros(bootstrap)
    for equation in np.flatnonzero(scoring.candidates.tested).tolist():
        for terms in _batches(scoring.terms_in(equation, scoring.candidates.lacking[:, :, equation])):
            net = scoring.net(scoring.changes(terms))
            new = np.flatnonzero(net.is_new)
            statistics = (totals @ net.loadings.reshape(len(terms), -1)[new].T) ** 2 / np.diag(
                net.information
            )[new]
            scores |= {terms[place]: one for place, one in zip(new, statistics[0], strict=True)}
            best = np.maximum(best, statistics[1:].max(axis=1, initial=0.0))
    return scores, best


def _best_groups(
    scoring: Scoring, ranked: list[Term], most: int
) -> tuple[list[list[Term]], list[np.ndarray]]:
    """Terms with one and the same effect, the most natural first; and those effects net of refitting."""
    groups, effects, net_effects = list[list[Term]](), list[np.ndarray](), list[np.ndarray]()
    # Such terms have the same score, and so stand together.
    for terms in _batches(ranked):
        for term, effect, net_effect in zip(terms, *scoring.effects(terms), strict=True):
            if same := [k for k, other in enumerate(effects) if abs(other @ effect) > _PARALLEL]:
                groups[same[0]].append(term)
            elif len(groups) < most:
                groups.append([term])
                effects.append(effect)
                net_effects.append(net_effect)
        if len(groups) == most and not same:
            break
    return [
        sorted(group, key=lambda term: _preference(scoring.candidates, term)) for group in groups
    ], net_effects


def _twins(falls: np.ndarray, net_effects: list[np.ndarray]) -> list[list[int]]:
    """Terms that differ only by what the parameters can absorb lead to one and the same model."""
    sets: list[list[int]] = []
    for k in np.flatnonzero(falls > 0).tolist():
        for twins in sets:
            is_parallel = abs(net_effects[twins[0]] @ net_effects[k]) > _PARALLEL
            if is_parallel and abs(falls[twins[0]] - falls[k]) < 0.5 + 0.02 * falls[k]:
                twins.append(k)
                break
        else:
            sets.append([k])
    return sets


def _batches(terms: list[Term]) -> Iterator[list[Term]]:
    return (terms[first : first + _AT_ONCE] for first in range(0, len(terms), _AT_ONCE))


def _preference(candidates: Candidates, term: Term) -> tuple[int, ...]:
    """A variable that the equation has already comes first, and then the model's own order."""
    return not candidates.familiar[term.variable, term.equation], *term[:3]
