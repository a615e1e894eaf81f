"""Choosing a shock's basis from its responses at many values of the parameters.

The poles are those of the linear system that best reproduces all the responses at once: the leading
directions of their Hankel matrix, shifted by a lag. So delays, cycles and slow decay need no cases of
their own. The size is the least at which the measured errors are small.
"""

import itertools
import zlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..definition.parameter import Parameter
from .rational_basis import Basis, project_on
from .response_accuracy import TOLERANCE, accuracy_of, persistence, remainder

#: How far towards the bounds the trial values go. The first that fits within the states is covered.
_REACHES = (1.0, 0.5, 0.25, 0.1, 0.03)
#: A shock may exceed its allowance of states, up to this many, to fit the default values themselves.
MOST_STATES = 200
#: An approximation that uses less than this share of its tolerance has room for a search to move in.
COMFORTABLE = 0.5
_TRIALS, _MOST_BATCHES = 24, 6
#: A basis may miss this share of the trial values, and a further share if no basis would fit those either.
_MOST_MISSED, _MOST_HOPELESS = 0.045, 0.3
_ROUNDING = 1e-12


class _Score(NamedTuple):
    """Lower is better."""

    misses_defaults: bool
    missed: float
    #: Rounded, so that a larger basis must halve it to count as better.
    log_error: float


def trial_values(parameters: Sequence[Parameter], reach: float, batch: int) -> Float[np.ndarray, "trials k"]:
    """A Latin hypercube that is dense near the bounds, where responses change fastest. Batches interleave."""
    shares = np.sin(np.pi / 2 * (np.arange(_TRIALS) + (0.3 + 0.55 * batch) % 1) / _TRIALS) ** 2
    values = np.empty((_TRIALS, len(parameters)))
    for place, one in enumerate(parameters):
        width = 2 * max(abs(one.value), 0.5)
        lower, upper = np.where(np.isfinite(one.range), one.range, (one.value - width, one.value + width))
        drawn = np.random.default_rng([zlib.crc32(one.name.encode()), batch]).permutation(shares)
        values[:, place] = one.value + reach * (lower + drawn * (upper - lower) - one.value)
    return values


def choose_basis(
    at_defaults: Float[np.ndarray, "given 1 d"],
    trials: Callable[[float, int], Float[np.ndarray, "given trials d"]],
    lags: int,
    states: int,
    aim: float,
) -> Basis:
    """From normalised responses, by reach and batch. If no basis serves even the defaults, the nearest.

    `aim` is the error at which more states are not worth having. Enough poles fit any few responses, so
    a basis counts only once it has served a batch that had no part in its choice.
    """

    def serves(basis: Basis, responses: np.ndarray) -> bool:
        missed = np.flatnonzero(_missed(*_measured(basis, responses, lags)))
        if len(missed) > _MOST_HOPELESS * responses.shape[1]:
            return False
        curable = (trial for trial in missed if not _best(responses[:, [trial]], lags, states, aim)[1].missed)
        return next(itertools.islice(curable, int(_MOST_MISSED * responses.shape[1]), None), None) is None

    for reach in _REACHES:
        known, basis = at_defaults, None
        for batch in range(_MOST_BATCHES):
            fresh = trials(reach, batch)
            fresh = fresh[:, (persistence(fresh, lags) <= 1).all(axis=1)]
            is_confirmed = basis is not None and fresh.size > 0 and serves(basis, fresh)
            known = np.concatenate([known, fresh], axis=1)
            basis, score = _best(known, lags, states, aim)
            if score.misses_defaults or not serves(basis, known):
                break
            if is_confirmed:
                return basis
    return _best(at_defaults, lags, max(states, MOST_STATES), aim)[0]


def _best(responses: np.ndarray, lags: int, states: int, aim: float) -> tuple[Basis, _Score]:
    """The first of the responses are those at the defaults."""
    best, least = Basis(1), _Score(True, np.inf, np.inf)
    for basis in _candidates(responses[:lags], states):
        errors, worst = _measured(basis, responses, lags)
        missed = _missed(errors, worst)
        score = _Score(missed[0], missed.mean(), np.floor(np.log2(max(np.median(errors), aim))))
        if errors.max() <= aim and not missed.any():
            return basis, score
        if score < least:
            best, least = basis, score
    return best, least


def _missed(errors: np.ndarray, worst: np.ndarray) -> np.ndarray:
    return (errors > COMFORTABLE * TOLERANCE) | (worst > 1)


def _measured(basis: Basis, responses: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """For each trial value, the largest error, and the largest of all measures."""
    projection = project_on(basis, lags, len(responses))
    coefficients = np.tensordot(projection.weights, responses, 1)
    fitted = np.tensordot(projection.functions, coefficients, 1)
    accuracy = accuracy_of(responses, fitted, np.sum(coefficients**2, axis=0), lags)
    # Without poles the responses would stop short, which is exact only for those that have ended.
    errors = accuracy.error if basis.poles else np.maximum(accuracy.error, remainder(responses, lags) ** 0.5)
    return TOLERANCE * errors.max(axis=1), accuracy.worst().max(axis=1)


def _candidates(responses: np.ndarray, states: int) -> Iterator[Basis]:
    """In rising size. A delay takes no part of the allowance."""
    lags, responses = len(responses), responses.reshape(len(responses), -1)
    moves = np.abs(responses) > _ROUNDING
    head = min(1 + int(moves.argmax(axis=0).max()), MOST_STATES)
    length = 1 + int(np.flatnonzero(moves.any(axis=1)).max(initial=0))
    if length > head + 8:
        directions = _leading_directions(responses[head:], lags)
        count = min(states - 1, length - head - 1, directions.shape[1], len(directions) - 1)
        for size in itertools.takewhile(lambda size: size <= count, _sizes(count)):
            yield Basis(head, _poles(directions[:, :size], lags))
    if length < head + states:
        yield Basis(length)


def _sizes(most: int) -> Iterator[int]:
    size = 1
    while size < most:
        yield size
        size += 1 + size // 16
    yield most


def _leading_directions(responses: np.ndarray, lags: int) -> np.ndarray:
    """The left singular vectors of the Hankel matrix of all the responses."""
    # Geometric decay at any rate that dies out fills the gaps between the trial values.
    rates = np.exp(-np.geomspace(2.0 / lags, 3.0, 24))
    decays = rates ** np.arange(len(responses))[:, None] * np.sqrt(1 - rates**2)
    left, sizes, _ = np.linalg.svd(np.hstack([responses, decays]), full_matrices=False)
    spanning = (left * sizes)[:, sizes > _ROUNDING * sizes[0]][:, :MOST_STATES]
    rows = 2 * len(responses) // 3
    shifts = np.arange(len(responses) - rows + 1)
    shifts = shifts[(shifts < 100) | (shifts % (1 + len(shifts) // 25) == 0)]  # Later ones are much alike.
    hankel = np.hstack([spanning[shift : shift + rows] for shift in shifts])
    return np.linalg.svd(np.transpose(np.linalg.qr(hankel.T, mode="r")), full_matrices=False)[0]


def _poles(directions: np.ndarray, lags: int) -> tuple[complex, ...]:
    """Those too slow to die out within the lags are pulled in."""
    poles = np.linalg.eigvals(np.linalg.lstsq(directions[:-1], directions[1:])[0]).astype(complex)
    poles /= np.maximum(np.abs(poles) / (1 - 1 / lags), 1.0)
    return tuple(sorted(map(complex, poles[poles.imag >= 0]), key=abs))
