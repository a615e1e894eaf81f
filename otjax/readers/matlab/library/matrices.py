"""Linear algebra, polynomials and filters."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..budget import check_shape
from ..faults import Mistake, SureMistake, Unsupported
from ..interpreter import Interpreter
from ..operators import eliminate, solve
from ..tracked import is_tracked, tidy
from ..values import as_value, is_text, numeric, plain, text, whole
from .elementwise import absolute, square_root
from .table import Table

FUNCTIONS = Table()


def _square(value: Any) -> np.ndarray:
    if len(array := numeric(value)) != array.shape[1]:
        raise Mistake("the matrix must be square.")
    return array


def _cubic(name: str, function: Callable[..., Any]) -> None:
    """Add a function of plain finite numbers, whose work is that of factoring a matrix."""

    @FUNCTIONS.full(name)
    def charged(interpreter: Interpreter, wanted: int, value: Any, *options: Any) -> Any:
        short = max(min(plain(value).shape), 1)
        width = whole(options[-1]) + 1 if name == "polyfit" else value.size if name == "roots" else short
        interpreter.budget.spend(max(value.size / short, width) * width**2 * 1e-3)
        if not np.isfinite(plain(value)).all():
            raise Mistake(f"{name} takes no NaN or Inf.")
        return function(wanted, plain(value), *options)


@FUNCTIONS.full("inv")
def _inverse(interpreter: Interpreter, _: int, value: Any) -> np.ndarray:
    return solve(_square(value), np.eye(len(value)), interpreter.budget)


@FUNCTIONS.full("det")
def _determinant(interpreter: Interpreter, _: int, value: Any) -> Any:
    A = _square(value)
    interpreter.budget.spend(len(A) ** 3 * (1 if is_tracked(A) else 1e-4))
    return np.array(eliminate(A, A[:, :0])[1], object) if is_tracked(A) else np.linalg.det(A)


@FUNCTIONS.full("norm")
def _norm(interpreter: Interpreter, _: int, value: Any, kind: Any = None) -> Any:
    array = numeric(value)
    order = 2.0 if kind is None else text(kind).lower() if is_text(kind) else plain(kind).item()
    if isinstance(order, float) and not (order >= 1 or order == -np.inf):
        raise Unsupported("norm is supported for orders from 1.")
    if order == "fro" or (order == 2 and min(array.shape) <= 1):
        return square_root(as_value((absolute(array) * absolute(array)).sum()))
    interpreter.budget.spend(array.size * min(array.shape) * 1e-3)
    return np.linalg.norm(plain(array).ravel() if 1 in array.shape else plain(array), float(order))


@FUNCTIONS.simple("kron")
def _kronecker(a: Any, b: Any) -> np.ndarray:
    check_shape(*a.shape, *b.shape)
    return np.kron(numeric(a), numeric(b))


@FUNCTIONS.full("polyval")
def _polynomial(interpreter: Interpreter, _: int, coefficients: Any, x: Any) -> np.ndarray:
    interpreter.budget.spend(coefficients.size * (1 + x.size / 25))
    total = np.zeros(x.shape)
    for coefficient in numeric(coefficients).flat:
        total = total * numeric(x) + np.array([[coefficient]])
    return tidy(total)


@FUNCTIONS.full("filter")
def _filter(interpreter: Interpreter, _: int, b: Any, a: Any, x: Any) -> np.ndarray:
    from scipy.signal import lfilter  # Slow to import.

    interpreter.budget.spend((b.size + a.size) * x.size * 1e-3)
    return lfilter(plain(b).ravel(), plain(a).ravel(), plain(x), int(len(x) == 1))


@FUNCTIONS.simple("interp1")
def _interpolate(x: Any, y: Any, at: Any) -> np.ndarray:
    order = np.argsort(plain(x).ravel())
    return np.interp(plain(at), x.ravel()[order], plain(y).reshape(x.size)[order], np.nan, np.nan)


def _eigen(wanted: int, A: np.ndarray) -> Any:
    values, vectors = np.linalg.eigh(A) if np.array_equal(A, A.conj().T) else np.linalg.eig(A)
    return values[:, None] if wanted < 2 else (vectors, np.diag(values))


def _cholesky(wanted: int, A: np.ndarray, side: Any = None) -> np.ndarray:
    if wanted > 1:  # MATLAB then reports a failure, and does not stop.
        raise Unsupported("chol is supported with one result.")
    try:
        upper = np.linalg.cholesky(A, upper=True)
    except np.linalg.LinAlgError:
        raise SureMistake("chol needs a positive definite matrix.") from None
    return upper.conj().T if side is not None and text(side) == "lower" else upper


def _exponential(_: int, A: np.ndarray) -> np.ndarray:
    from scipy.linalg import expm

    return expm(A)


def _covariance(value: Any) -> np.ndarray:
    columns = plain(value).T if len(value) == 1 else plain(value)
    check_shape(columns.shape[1], columns.shape[1])
    centred = columns - columns.sum(axis=0) / len(columns)
    return centred.T @ centred / max(len(columns) - 1, 1)


def _fit_polynomial(wanted: int, x: np.ndarray, y: Any, degree: Any) -> np.ndarray:
    check_shape(x.size, whole(degree))
    powers = np.vander(x.ravel(), whole(degree) + 1)
    # Without scaling, the high powers of years or of a long trend would hide the constant.
    sizes = np.linalg.norm(powers, axis=0)
    coefficients, _, rank, _ = np.linalg.lstsq(powers / sizes, plain(y).ravel())
    if rank < len(sizes):
        raise Unsupported("these points do not determine a polynomial of this degree.")
    return coefficients / sizes


_cubic("eig", _eigen)
_cubic("chol", _cholesky)
_cubic("expm", _exponential)
_cubic("polyfit", _fit_polynomial)
_cubic("pinv", lambda _, A: np.linalg.pinv(A, rtol=max(A.shape) * np.finfo(float).eps))
_cubic("cond", lambda _, A: np.linalg.cond(A))
_cubic("rcond", lambda _, A: 1 / np.linalg.cond(_square(A), 1))
_cubic("rank", lambda _, A: np.linalg.matrix_rank(A))
_cubic("roots", lambda _, coefficients: np.roots(coefficients.ravel())[:, None])
FUNCTIONS.add(trace=lambda value: np.array(np.trace(_square(value))), cov=_covariance)
