"""Which single term, added to one equation, would most improve the fit."""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd

from ..definition.added_term import TIMINGS
from ..errors import ModelError, warn
from ..estimation.record import TransportEstimation
from ..inference.bootstrap import Resampling
from ..inference.replicates import QUICK_TOLERANCE, Refit, Replicates, bootstrap_p_values, failure_notes
from ..inference.samples import samples_like
from ..inference.statistics import volatility_inflation
from ..runtime.capabilities import Feature
from ..runtime.seeds import as_key
from ..runtime.wording import setting
from .candidate_terms import Candidates, Term, candidates_of
from .term_search import BestScore, Scores, TermFits, arrays_with_term, scores

_COLUMNS = ["equation", "variable", "timing", "coefficient", "fall", "suggestion", "equivalent"]
_MOST_STEPS = 60
_PARALLEL = 1 - 1e-8
#: A place in the scores.
Place = tuple[int, ...]


def missing_terms(fit: TransportEstimation, refits: int, bootstrap: int, options: Resampling) -> pd.DataFrame:
    """`fit` is the whitened test's."""
    candidates, loss = candidates_of(fit, Feature.MISSING_TERMS), fit.criterion
    if not candidates.lacking.any():
        raise ModelError("No behavioural equation of the model lacks a lag, a lead or a present value.")
    if not fit.converged:
        warn(
            "The whitened fit did not converge, so each term's fall may be too large. Estimate with "
            f"{setting('starts', 16)}."
        )
    model, variables = (
        arrays_with_term(fit.model, loss.model),
        np.flatnonzero(candidates.lacking.any(axis=(1, 2))),
    )
    screened = jax.device_get(scores(loss, model, fit.theta, fit.minimizer.prior_weight, variables))
    groups = _best_groups(candidates, variables, screened, refits)
    # Every search has the same length, so that none compiles again. The row after the terms adds none.
    terms = np.full((refits + 1, 3), -1)
    for row, (variable, timing, equation) in enumerate(group[0] for group in groups):
        terms[row] = variables[variable], timing, equation
    quick = dataclasses.replace(
        fit.minimizer, tolerance=np.array(QUICK_TOLERANCE), max_steps=np.array(_MOST_STEPS)
    )
    if not groups:
        return pd.DataFrame(columns=[*_COLUMNS, "p_value"] if bootstrap else _COLUMNS)
    task: Any = TermFits(loss, model, quick, np.stack([fit.theta, loss.model.start]), terms)
    found = options.run(task, len(groups) + 1, "Trying terms")
    falls = min(fit.optimum.objective, found.objective[-1]) - found.objective[:-1]

    def named(term: Place, coefficient: float | None = None) -> str:
        where, written = (
            candidates.where(term[2]),
            candidates.written(Term(term[2], variables[term[0]], TIMINGS[term[1]])),
        )
        return f"{written} in {where}" if coefficient is None else f"{where}: add {coefficient:.2g}*{written}"

    rows, shown = [], []
    for twins in _twins(np.flatnonzero(falls > 0), falls, [screened.net_effect[one[0]] for one in groups]):
        k = min(twins, key=lambda k: _preference(candidates, variables, groups[k][0]))
        (variable, timing, equation), coefficient, term = terms[k], float(found.coefficient[k]), groups[k][0]
        words = (
            f"{named(term, coefficient)}; the whitened objective falls by {falls[k]:.{int(falls[k] < 10)}f}"
        )
        others = "; ".join(named(other) for twin in twins for other in groups[twin] if other != term)
        place = candidates.equations[equation], candidates.variables[variable], TIMINGS[timing]
        rows.append([*place, coefficient, falls[k], words, others])
        shown.append(screened.fall[term])
    result = pd.DataFrame(rows, columns=_COLUMNS)
    if bootstrap:
        task = Replicates(
            samples_like(loss, fit.paths.shocks, options.volatility == "local"),
            Refit.of(loss, fit.minimizer),
            BestScore(model, fit.minimizer.prior_weight, variables, candidates.lacking[variables]),
            fit.theta,
            as_key(options.seed),
        )
        best = options.run(task, bootstrap, "Searching the model's own samples")
        for note in failure_notes(best, "bootstrap fits"):
            warn(note)
        result["p_value"] = bootstrap_p_values(np.array(shown) / float(volatility_inflation(loss)[0]), best)
    return result.sort_values("fall", ascending=False, kind="stable", ignore_index=True)


def _twins(refits: np.ndarray, falls: np.ndarray, net_effects: list[np.ndarray]) -> list[list[int]]:
    """Terms that differ only by what the parameters can absorb lead to one and the same model."""
    sets: list[list[int]] = []
    for k in refits:
        for twins in sets:
            is_parallel = abs(net_effects[twins[0]] @ net_effects[k]) > _PARALLEL
            if is_parallel and abs(falls[twins[0]] - falls[k]) < 0.5 + 0.02 * falls[k]:
                twins.append(k)
                break
        else:
            sets.append([k])
    return sets


def _best_groups(
    candidates: Candidates, variables: np.ndarray, screened: Scores, most: int
) -> list[list[Place]]:
    """Terms with one and the same effect, the most natural first, for the groups with the best scores."""
    terms = np.argwhere(candidates.lacking[variables] & (screened.fall > 0))
    groups: list[list[Place]] = []
    effects = np.zeros((0, screened.effect.shape[-1]))
    for term in map(tuple, terms[np.argsort(-screened.fall[*terms.T], kind="stable")]):
        if len(same := np.flatnonzero(np.abs(effects @ screened.effect[term]) > _PARALLEL)):
            groups[same[0]].append(term)
        elif len(groups) < most:
            groups.append([term])
            effects = np.vstack([effects, screened.effect[term]])
    return [sorted(group, key=lambda term: _preference(candidates, variables, term)) for group in groups]


def _preference(candidates: Candidates, variables: np.ndarray, term: Place) -> tuple[int, ...]:
    """A variable that the equation has already comes first, and then the model's own order."""
    variable, timing, equation = variables[term[0]], *term[1:]
    return not candidates.familiar[variable, equation], equation, variable, timing
