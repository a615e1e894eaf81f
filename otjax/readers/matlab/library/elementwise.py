"""Functions of each element. Those built from `_op` follow the parameters."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..faults import Unsupported
from ..operators import check_sizes, pairwise, unary
from ..tracked import elementwise, is_tracked
from ..values import as_value, numeric, plain
from .table import Table

FUNCTIONS = Table()
_ROOT_TWO = math.sqrt(2)


def _op(name: str, *values: Any) -> np.ndarray:
    arrays = [numeric(as_value(value)) for value in values]
    check_sizes(*arrays)
    return elementwise(name, *arrays)


def _of_one(name: str) -> Callable[[Any], np.ndarray]:
    """NumPy would write the result into a second argument."""
    return lambda value: _op(name, value)


def _arithmetic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Lets a function use Python's operators on its arguments."""

    def checked(*values: Any) -> Any:
        arrays = [numeric(as_value(value)) for value in values]
        check_sizes(*arrays)
        return function(*arrays)

    return checked


def _continued(name: str, is_real: Callable[[np.ndarray], Any]) -> Callable[[Any], np.ndarray]:
    """Outside its real domain, the function's complex value."""

    def function(value: Any) -> np.ndarray:
        x = numeric(as_value(value))
        return elementwise(
            name, x.astype(complex) if x.dtype == float and not np.all(is_real(x) | np.isnan(x)) else x
        )

    return function


log = _continued("log", lambda x: x >= 0)


def _arc(name: str, x: np.ndarray) -> np.ndarray:
    """Beyond 1, MATLAB takes the other side of the cut than NumPy does."""
    values = _continued(name, lambda x: abs(x) <= 1)(x)
    return np.where(x > 1, values.conj(), values) if values.dtype.kind == "c" else values


def absolute(x: np.ndarray) -> np.ndarray:
    return _op("sign", x) * x if is_tracked(x) else np.abs(x)


def square_root(x: np.ndarray) -> np.ndarray:
    return _op("power", x, 0.5) if is_tracked(x) else np.emath.sqrt(x)


def _is_nan(x: np.ndarray) -> np.ndarray:
    return pairwise("~=", x, x)


def _toward_zero(x: np.ndarray, shift: float = 0.0) -> np.ndarray:
    return _op("sign", x) * _op("floor", absolute(x) + shift)


def _remainder(x: np.ndarray, y: np.ndarray, rounded: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    ratio = plain(x) / plain(y)
    is_whole = np.abs(ratio - np.round(ratio)) <= np.finfo(float).eps * np.abs(ratio)
    return np.where(is_whole, 0.0, x - rounded(ratio) * y)


def _normal_cdf(x: Any, mean: Any = 0.0, sd: Any = 1.0) -> np.ndarray:
    return _op("erfc", _op("divide", mean - x, sd * _ROOT_TWO)) / 2


def _normal_pdf(x: Any, mean: Any = 0.0, sd: Any = 1.0) -> np.ndarray:
    score = _op("divide", x - mean, sd)
    return _op("divide", _op("exp", -score * score / 2), sd * math.sqrt(2 * math.pi))


def _normal_quantile(p: Any, mean: Any = 0.0, sd: Any = 1.0) -> np.ndarray:
    return _op("ndtri", p) * sd + mean


def _of_positive(density: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """A log-normal's distribution or density, which is zero up to zero."""

    def function(x: np.ndarray, *shape: Any) -> np.ndarray:
        outside = _op("less_equal", x, 0.0)
        return _op("select", outside, 0.0, density(_op("select", outside, 1.0, x), *shape))

    return function


def _gamma(x: np.ndarray) -> np.ndarray:
    from scipy.special import gamma  # Slow to import.

    if not is_tracked(x) and ((x < 0) & (np.floor(x) == x)).any():
        raise Unsupported("gamma has a pole here, where MATLAB and Octave differ.")
    return (
        _op("exp", _op("gammaln", _op("select", _op("less", 0.0, x), x, np.nan)))
        if is_tracked(x)
        else gamma(x)
    )


_MATHS: dict[str, Callable[..., Any]] = {
    **{name: _of_one(name) for name in ("exp", "sign", "floor", "erf", "erfc", "gammaln")},
    **{name: _of_one(name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan", "asinh")},
    "atanh": _continued("atanh", lambda x: abs(x) <= 1),
    **{name: functools.partial(_arc, name) for name in ("asin", "acos")},
    "acosh": _continued("acosh", lambda x: x >= 1),
    "log": log,
    "log2": lambda x: log(x) / math.log(2) if is_tracked(x) else np.emath.log2(x),
    "log10": lambda x: log(x) / math.log(10) if is_tracked(x) else np.emath.log10(x),
    "log1p": lambda x: log(1 + x) if is_tracked(x) or (x.real < -1).any() else np.log1p(x),
    "expm1": lambda x: _op("exp", x) - 1 if is_tracked(x) else np.expm1(x),
    "sqrt": square_root,
    "nthroot": lambda x, n: _op("sign", x) * _op("power", absolute(x), _op("divide", 1.0, n)),
    "abs": absolute,
    "hypot": lambda x, y: square_root(x * x + y * y),
    "atan2": lambda y, x: np.arctan2(plain(y), plain(x)),
    "ceil": lambda x: -_op("floor", -x),
    "fix": _toward_zero,
    "round": lambda x, digits=0.0: _toward_zero(x * 10.0**digits, 0.5) / 10.0**digits,
    "mod": lambda x, y: np.where(plain(y) == 0, x, _remainder(x, y, np.floor)),
    "rem": lambda x, y: _remainder(x, y, np.trunc),
    "gamma": _gamma,
    "factorial": lambda x: np.round(_gamma(plain(x) + 1)),
    "erfinv": lambda x: _op("ndtri", (x + 1) / 2) / _ROOT_TWO,
    "erfcinv": lambda x: -_op("ndtri", x / 2) / _ROOT_TWO,
    "normcdf": _normal_cdf,
    "normpdf": _normal_pdf,
    "norminv": _normal_quantile,
    "logncdf": _of_positive(lambda x, *shape: _normal_cdf(log(x), *shape)),
    "lognpdf": _of_positive(lambda x, *shape: _op("divide", _normal_pdf(log(x), *shape), x)),
    "logninv": lambda p, *shape: _op("exp", _normal_quantile(p, *shape)),
    # A formula is NaN where MATLAB's value would be complex.
    "real": lambda x: x if is_tracked(x) else x.real,
    "imag": lambda x: _is_nan(x) if is_tracked(x) else x.imag,
    "conj": lambda x: x if is_tracked(x) else x.conj(),
    "isreal": lambda x: np.prod(numeric(pairwise("==", x, x))) if is_tracked(x) else x.dtype.kind != "c",
    "isnan": _is_nan,
    "isinf": lambda x: _op("equal", absolute(x), np.inf),
    "isfinite": lambda x: _op("less", absolute(x), np.inf),
    "double": lambda x: x,
    "full": lambda x: x,
    "logical": lambda x: unary("~", unary("~", x)),
    "not": lambda x: unary("~", x),
    "xor": lambda x, y: pairwise("~=", numeric(unary("~", x)), numeric(unary("~", y))),
}
_SIGNS = {"plus": "+", "minus": "-", "times": ".*", "rdivide": "./", "power": ".^", "and": "&", "or": "|"}
_MATHS |= {name: functools.partial(pairwise, sign) for name, sign in _SIGNS.items()}
FUNCTIONS.add(**{name: _arithmetic(function) for name, function in _MATHS.items()})
