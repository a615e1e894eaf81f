"""Tests of what is no coefficient: fixed parameters, means, correlations of shocks, and absent shocks."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..runtime.seeds import Seed
from .linear_economy import Economy
from .scoring import NetScores, Scoring


class _Restriction(NamedTuple):
    name: str
    change: Economy
    #: What to do if the score is positive, and if it is negative. A variance can only rise.
    up: str
    down: str | None


def restriction_tests(scoring: Scoring, seed: Seed) -> tuple[pd.DataFrame, list[Economy]]:
    """With the change that each row stands for. What the estimated parameters can already do has no row."""
    nets = ((one, scoring.net(one.change)) for one in _restrictions(scoring))
    tested = [(one, net.along(net.information**-0.5)) for one, net in nets if net.is_new[0]]
    two_sided = np.array([one.down is not None for one, _ in tested], bool)

    def p_values(surprises: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        z = np.array([_signed_root(net, surprises) for _, net in tested])
        return z, np.where(two_sided, 2 * ndtr(-np.abs(z)), ndtr(-z))

    z, single = p_values(None)
    adjusted = np.minimum(len(single) * single, 1.0)
    if scoring.fit.traits.singular and tested:
        own = np.array([p_values(one)[1].min() for one in scoring.own_surprises(seed)])
        adjusted = (1 + np.sum(own <= single[:, None], axis=1)) / (1 + len(own))
    advice = [one.up if score > 0 else one.down or "" for (one, _), score in zip(tested, z, strict=True)]
    table = pd.DataFrame(
        {"statistic": np.where(two_sided, z, np.maximum(z, 0)) ** 2, "p_value": adjusted, "advice": advice},
        pd.Index([one.name for one, _ in tested], object, name="restriction"),
    )
    order = np.argsort(single, kind="stable")
    return table.iloc[order], [tested[row][0].change for row in order]


def _signed_root(net: NetScores, surprises: np.ndarray | None) -> float:
    scores, scale = net.totals(surprises)
    return float(scores[0] / np.sqrt(scale))


def _restrictions(scoring: Scoring) -> Iterator[_Restriction]:
    maker, model, economy = scoring.maker, scoring.fit.loss.model, scoring.point.solution.economy
    for place, (name, value) in enumerate(zip(model.fixed_names, model.fixed, strict=True)):
        change = scoring.point.fixed.picked(slice(place, place + 1))
        if all(
            np.isfinite(part).all() for part in change
        ):  # At a kink, as of a root at zero, there is no score.
            yield _Restriction(
                f"{name} = {value:g}",
                change,
                f"estimate {name}, or raise it",
                f"estimate {name}, or lower it",
            )
    for place, name in enumerate(() if model.demean else scoring.fit.model.observables):
        (change := economy.no_changes(1)).mean[0, place] = 1
        what = "trend" if maker.in_changes[place] else "mean"
        up, down = (f"give {name} a {what} of its own, {side} the model's" for side in ("above", "below"))
        yield _Restriction(f"the {what} of {name}", change, up, down)
    for a, b in itertools.combinations(range(len(maker.shocks)), 2):
        if economy.covariance[a, b] == 0 and economy.covariance[a, a] * economy.covariance[b, b] > 0:
            (change := economy.no_changes(1)).covariance[0, (a, b), (b, a)] = 1
            pair = f"{maker.shocks[a]} and {maker.shocks[b]}"
            up, down = (f"let {pair} be {sign} correlated" for sign in ("positively", "negatively"))
            yield _Restriction(f"no correlation of {pair}", change, up, down)
    for place, equation in enumerate(
        np.flatnonzero(scoring.candidates.shockless).tolist(), len(maker.shocks)
    ):
        (change := economy.no_changes(1)).covariance[0, place, place] = 1
        where = scoring.candidates.where(equation)
        yield _Restriction(f"no shock in {where}", change, f"add a shock to {where}", None)
