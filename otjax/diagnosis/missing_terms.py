"""Which single term, added to one equation, would most improve the likelihood."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..execution.progress import ProgressReport
from ..inference.bootstrap import Resampling
from .candidate_terms import Candidates, Term
from .scoring import NetScores, Refitted, Scoring

_COLUMNS = ["equation", "variable", "timing", "coefficient", "fall", "suggestion", "equivalent"]
_PARALLEL = 1 - 1e-8
_AT_ONCE = 64
#: Two terms' effects are compared along so many random directions.
_DIRECTIONS = 12


class _Scored(NamedTuple):
    term: Term
    statistic: float
    #: Unit vectors, parallel where two terms move the moments alike: as they are, and net of refitting.
    effect: np.ndarray
    net_effect: np.ndarray


def missing_terms(scoring: Scoring, refits: int, bootstrap: int, options: Resampling) -> pd.DataFrame:
    candidates = scoring.candidates
    if not (candidates.lacking.any() or candidates.second_lags):
        raise ModelError("No behavioural equation of the model lacks a lag, a lead or a present value.")
    scored, best_by_chance = _scores(scoring, bootstrap, options)
    groups, found = _best_groups(candidates, scored, refits), list[Refitted]()
    label = "Trying terms" if options.progress else None
    with contextlib.closing(ProgressReport(label, len(groups), 0)) as report:
        for group in groups:
            found.append(scoring.refitted(scoring.changes([group[0].term])))
            report.update(len(found))
    rows = []
    for twins in _twins(found, [group[0].net_effect for group in groups]):
        k = min(twins, key=lambda k: _preference(candidates, groups[k][0].term))
        term, coefficient, fall = groups[k][0].term, float(found[k].sizes[0]), found[k].fall
        words = (
            f"{candidates.where(term.equation)}: add {coefficient:.2g}*{candidates.written(term)}",
            f"the objective falls by {fall:.{int(fall < 10)}f}",
            candidates.meaning(term),
        )
        others = (one.term for twin in twins for one in groups[twin] if one.term != term)
        equivalent = "; ".join(
            f"{candidates.written(one)} in {candidates.where(one.equation)}" for one in others
        )
        place = candidates.equations[term.equation], candidates.variables[term.variable], term.timing
        p_value = (1 + np.sum(best_by_chance >= groups[k][0].statistic)) / (1 + bootstrap)
        rows.append([*place, coefficient, fall, "; ".join(filter(None, words)), equivalent, p_value])
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "p_value"])
    return (table if bootstrap else table[_COLUMNS]).sort_values(
        "fall", ascending=False, kind="stable", ignore_index=True
    )


def _scores(scoring: Scoring, bootstrap: int, options: Resampling) -> tuple[list[_Scored], np.ndarray]:
    """Each term that does what no parameter can; and the best score in each of the model's own samples."""
    likelihood, scored, nets = scoring.point.likelihood, list[_Scored](), list[NetScores]()
    for terms in _batches(scoring):
        loadings = scoring.point.loadings(scoring.changes(terms))
        net = scoring.net_of(loadings)
        new = np.flatnonzero(net.is_new)
        if len(new):
            nets.append(net.along(np.eye(len(terms))[new]))
            root = likelihood.information_root(loadings)[new]
            directions = np.random.default_rng(0).normal(size=(root.shape[1], _DIRECTIONS))
            effects = (_unit(one @ directions) for one in (root, scoring.unspanned(root)))
            scored += map(
                _Scored, (terms[place] for place in new), nets[-1].each_statistic(), *effects, strict=True
            )
    samples = scoring.own_surprises(options.seed, bootstrap, local=options.volatility == "local")
    best = [max((net.each_statistic(one).max() for net in nets), default=0.0) for one in samples]
    return scored, np.array(best)


def _batches(scoring: Scoring) -> Iterator[list[Term]]:
    candidates = scoring.candidates
    equations = np.flatnonzero(candidates.tested).tolist()
    terms = [term for one in equations for term in scoring.terms_in(one, candidates.lacking[:, :, one])]
    return (terms[first : first + _AT_ONCE] for first in range(0, len(terms), _AT_ONCE))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _best_groups(candidates: Candidates, scored: list[_Scored], most: int) -> list[list[_Scored]]:
    """Terms with one and the same effect, the most natural first, for the groups with the best scores."""
    groups, effects = list[list[_Scored]](), np.zeros((0, _DIRECTIONS))
    for one in sorted(scored, key=lambda one: -one.statistic):
        if len(same := np.flatnonzero(np.abs(effects @ one.effect) > _PARALLEL)):
            groups[same[0]].append(one)
        elif len(groups) < most:
            groups.append([one])
            effects = np.vstack([effects, one.effect])
    return [sorted(group, key=lambda one: _preference(candidates, one.term)) for group in groups]


def _twins(found: list[Refitted], net_effects: list[np.ndarray]) -> list[list[int]]:
    """Terms that differ only by what the parameters can absorb lead to one and the same model."""
    sets: list[list[int]] = []
    for k, one in enumerate(found):
        if one.fall <= 0 or not one.sizes.all():
            continue
        for twins in sets:
            is_parallel = abs(net_effects[twins[0]] @ net_effects[k]) > _PARALLEL
            if is_parallel and abs(found[twins[0]].fall - one.fall) < 0.5 + 0.02 * one.fall:
                twins.append(k)
                break
        else:
            sets.append([k])
    return sets


def _preference(candidates: Candidates, term: Term) -> tuple[int, ...]:
    """A variable that the equation has already comes first, and then the model's own order."""
    return not candidates.familiar[term.variable, term.equation], *term[:3]
