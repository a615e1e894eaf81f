"""A forecast made to follow given paths, by all shocks or by chosen ones, as surprises or foreseen.

The future is its mean plus L e, for independent standard errors e. Let G be the rows of L that are given, and
U the effects of whatever may move. A miss x is closed by the smallest moves, U_given^+ x. Each error's own
miss is closed too, which leaves L - U U_given^+ G. With U = L this is the conditional normal.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from .outlooks import Effects

#: A move with less effect than this, in s.d. of the forecast, has none but rounding error.
_NO_EFFECT = 1e-8


class Instruments(NamedTuple):
    """What may move to meet a path: these combinations of the standardised shocks, in these periods."""

    system: Any
    directions: Float[np.ndarray, "m chosen"]
    active: Bool[np.ndarray, "periods chosen"]
    #: `Builder.foresight`, if agents learn of all the moves in the first period.
    foresight: Float[np.ndarray, "n n"] | None
    #: Whether later surprises are met by these too, or by all shocks.
    alone: bool

    def effects(self, horizon: int, foreseen: bool) -> Float[np.ndarray, "horizon columns moves"]:
        A, B, C, D = (np.asarray(getattr(self.system, name)) for name in "ABCD")
        dates, chosen = np.nonzero(self.active)
        moves = self.directions[:, chosen]
        pushes = np.zeros((horizon, len(C), len(dates)))
        pushes[dates, :, range(len(dates))] = (D @ moves).T
        for period in reversed(range(horizon - 1)) if foreseen and self.foresight is not None else ():
            pushes[period] += self.foresight @ pushes[period + 1]
        for period in range(1, horizon):
            pushes[period] += C @ pushes[period - 1]
        observed = A @ pushes
        observed[dates, :, range(len(dates))] += (B @ moves).T
        return np.concatenate([observed, pushes], axis=1)


class Course(NamedTuple):
    """A forecast's mean and s.d., that with nothing given, and the standardised shocks between them."""

    mean: Float[np.ndarray, "horizon columns"]
    sd: Float[np.ndarray, "horizon columns"]
    baseline: Float[np.ndarray, "horizon columns"]
    shocks: Float[np.ndarray, "horizon m"]
    #: The squared length of all that moved, and the number of independent conditions.
    distance: float
    conditions: int


def followed(
    ahead: Effects, late_data: np.ndarray, targets: np.ndarray, instruments: Instruments | None
) -> Course:
    """`late_data` are the outlook's first rows, which lie in the sample. NaN marks a free cell."""
    mean, from_start, responses = ahead
    back, rows, count = len(late_data), len(mean), responses.shape[1]
    known = np.vstack([late_data, targets])
    # Shocks after the last given period keep all their variance, and need no column of L.
    span = int(np.flatnonzero(~np.isnan(known).all(axis=1)).max(initial=-1)) + 1
    variances = np.cumsum(np.sum(responses**2, axis=1), axis=0)
    later = np.pad(variances, ((span, 0), (0, 0)))[:rows]
    delayed = (np.pad(responses, ((date, 0), (0, 0), (0, 0)))[:rows] for date in range(span))
    L = np.concatenate([from_start, *delayed], axis=1).transpose(0, 2, 1)
    scale = np.sqrt(variances[-1] + np.sum(from_start[-1] ** 2, axis=0))
    scale = np.maximum(scale, 1e-7 * scale.max())

    def closing(effects: np.ndarray, cells: tuple[np.ndarray, ...]) -> tuple[np.ndarray, int]:
        left, sizes, right = np.linalg.svd(effects[cells] / scale[cells[1], None], full_matrices=False)
        kept = sizes > _NO_EFFECT
        return right[kept].T / sizes[kept] @ left[:, kept].T / scale[cells[1]], int(kept.sum())

    if len((cells := np.nonzero(~np.isnan(late_data)))[0]):
        gain = L @ closing(L, cells)[0]
        mean, L = mean + gain @ (late_data[cells] - mean[cells]), L - gain @ L[cells]
    baseline, L, horizon = mean[back:], L[back:], len(targets)
    mean, shocks, moves, conditions = baseline, np.zeros((horizon, count)), np.zeros(0), 0
    if len((cells := np.nonzero(~np.isnan(targets)))[0]):
        effects = L if instruments is None else instruments.effects(horizon, foreseen=True)
        inverse, conditions = closing(effects, cells)
        moves = inverse @ (targets[cells] - baseline[cells])
        mean = baseline + effects @ moves
        if instruments is None:
            shocks[: span - back] = moves[from_start.shape[1] :].reshape(span, count)[back:]
        else:
            sizes = np.zeros(instruments.active.shape)
            sizes[instruments.active] = moves
            shocks = moves = sizes @ instruments.directions.T
        surprises = instruments.effects(horizon, foreseen=False) if instruments and instruments.alone else L
        L = L - surprises @ closing(surprises, cells)[0] @ L[cells]
    sd = np.sqrt(np.sum(L**2, axis=2) + later[back:])
    return Course(mean, sd, baseline, shocks, float(np.sum(moves**2)), conditions)
