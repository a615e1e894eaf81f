"""How far a state space's responses are from the given ones. It serves NumPy's arrays and JAX's alike."""

from typing import Any, NamedTuple

#: The largest error of a response, as a share of its root sum of squares.
TOLERANCE = 1e-3
#: The share of a response's variance that the last third of its lags may hold. A random walk has 1/3.
_MOST_LATE = 0.08
#: A response is permanent if, at its last pace, it would change by less than this share over all the lags.
_LEAST_CHANGE = 0.1
#: The share of its variance by which it may miss the lags that were given but not fitted.
_MOST_UNFITTED = 1e-3
#: So much variance after the last lag passes even where the last lags are zero, as where they change sign.
_IMMATERIAL = 1e-4
#: A response so much smaller than its observable's others is measured on their scale: it may be rounding.
_NEGLIGIBLE = 1e-5


class Accuracy(NamedTuple):
    """Measures for each response, each of which must be at most one."""

    #: How much of the response lies in its last lags.
    persistence: Any
    #: The error over the fitted lags, divided by the tolerance.
    error: Any
    #: The error over the other lags.
    unfitted: Any
    #: What the state space adds after the fitted lags, against what the last third of them holds.
    continuation: Any
    #: The same, as a share of the variance.
    beyond: Any

    def worst(self) -> Any:
        xp = self.error.__array_namespace__()
        return xp.max(xp.stack(self), axis=0)


def normalised(responses: Any, lags: int) -> Any:
    """Of an array (lag, ..., shock), with each response's sum of squares over the fitted lags made one."""
    return responses / response_sizes(responses, lags)


def response_sizes(responses: Any, lags: int) -> Any:
    xp, squares = responses.__array_namespace__(), _squares(responses[:lags])
    least = _NEGLIGIBLE**2 * _squares(responses).sum(axis=-1, keepdims=True)
    squares = xp.maximum(squares, least)
    return xp.sqrt(xp.where(squares == 0, 1.0, squares))


def remainder(responses: Any, lags: int) -> Any:
    """For normalised responses: at most one if they are within the tolerance of zero in the last lags."""
    return _squares(responses[lags - max(lags // 10, 1) : lags]) / TOLERANCE**2


def persistence(responses: Any, lags: int) -> Any:
    """For normalised responses: above one if one has not ended, and comes late or settles off zero."""
    xp, last = responses.__array_namespace__(), responses[lags - max(lags // 5, min(lags, 2)) : lags]
    change = lags**2 * _squares(last[1:] - last[:-1]) + TOLERANCE**4
    lasting = xp.maximum(_late(responses, lags) / _MOST_LATE, _LEAST_CHANGE**2 * _squares(last) / change)
    return xp.maximum(xp.minimum(lasting, remainder(responses, lags)), _squares(responses[lags:]))


def accuracy_of(responses: Any, fitted: Any, variances: Any, lags: int) -> Accuracy:
    """For normalised responses, their counterparts in the state space, and those ones' whole variances."""
    misses, beyond = fitted - responses, variances - _squares(fitted[:lags])
    return Accuracy(
        persistence(responses, lags),
        _squares(misses[:lags]) ** 0.5 / TOLERANCE,
        _squares(misses[lags:]) / _MOST_UNFITTED,
        beyond / (_late(responses, lags) + _IMMATERIAL),
        beyond,
    )


def _late(responses: Any, lags: int) -> Any:
    return _squares(responses[lags - max(lags // 3, 1) : lags])


def _squares(values: Any) -> Any:
    return (values**2).sum(axis=0)
