"""MATLAB's operators, on plain and tracked arrays."""

from typing import Any

import numpy as np

from .budget import TRACKED_STEPS, Budget, check_shape
from .faults import Mistake, SureMistake, Unsupported, Untraceable
from .tracked import elementwise, is_tracked, tidy, value_of
from .values import elements, like, numeric, plain

_ELEMENTWISE = {"+": "add", "-": "subtract", ".*": "multiply", "./": "divide", ".^": "power"}
_ON_NUMBERS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_COMPARISONS = {"<": "less", "<=": "less_equal", "==": "equal", ">": "less", ">=": "less_equal"}
_LARGEST_TRACKED_SYSTEM = 40


def unary(sign: str, value: Any) -> Any:
    if sign in ("'", ".'"):
        array = elements(value).T
        return like(value, array.conj() if sign == "'" and array.dtype.kind == "c" else array)
    array = numeric(value)
    if sign == "~":
        return elementwise("equal", array, np.zeros((1, 1)))
    return tidy(-array) if sign == "-" else array


def binary(sign: str, left: Any, right: Any, budget: Budget) -> np.ndarray:
    a, b = numeric(left), numeric(right)
    if (
        sign in _ON_NUMBERS
        and a.size == b.size == 1
        and a.dtype == b.dtype == float
        and (sign != "^" or a.item() > 0)
    ):
        return _ON_NUMBERS[sign](a, b)  # Most of a solver's work.
    if sign == "*" and a.size != 1 and b.size != 1:
        if a.shape[1] != len(b):
            raise SureMistake(f"a {_size(a)} matrix cannot multiply a {_size(b)} one.")
        check_shape(len(a), b.shape[1])
        budget.spend(a.size * b.shape[1] * (2 if is_tracked(a) or is_tracked(b) else 1e-4))
        return tidy(a @ b)
    if sign == "/" and b.size != 1:
        return solve(b.T, a.T, budget).T
    if sign == "\\" and a.size != 1:
        return solve(a, b, budget)
    if sign == "^" and (a.size != 1 or b.size != 1):
        return _matrix_power(a, b, budget)
    if a.shape != b.shape and a.size != 1 != b.size:
        try:
            check_sizes(a, b)
        except Mistake as mistake:
            raise SureMistake(mistake.cause) from None
    if is_tracked(a) or is_tracked(b):
        budget.spend(TRACKED_STEPS * (np.broadcast(a, b).size - 1))  # Before the work, which is slow.
    if sign in ("\\", ".\\"):
        sign, a, b = "./", b, a
    return pairwise("." + sign if sign in "*/^" else sign, a, b)


def pairwise(sign: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """An operator that works element by element."""
    check_sizes(a, b)
    if sign in _ELEMENTWISE:
        if sign == ".^" and a.dtype == b.dtype == float and np.any((a < 0) & (b % 1 > 0)):
            a = a.astype(complex)
        return elementwise(_ELEMENTWISE[sign], a, b)
    if sign == "~=":
        return unary("~", pairwise("==", a, b))
    if sign in _COMPARISONS:
        a, b = (a, b) if sign == "==" else (a.real, b.real)
        return elementwise(_COMPARISONS[sign], *((b, a) if ">" in sign else (a, b)))
    neither, nor = numeric(unary("~", a)), numeric(unary("~", b))
    return unary("~", elementwise("add" if sign == "&" else "multiply", neither, nor))


def check_sizes(*arrays: np.ndarray) -> None:
    if any(array.shape != arrays[0].shape for array in arrays):
        try:
            check_shape(*np.broadcast_shapes(*(array.shape for array in arrays)))
        except ValueError:
            raise Mistake(f"arrays of sizes {' and '.join(map(_size, arrays))} do not match.") from None


def colon(first: Any, step: Any, last: Any) -> np.ndarray:
    ends = [plain(one) for one in (first, step, last)]
    if not all(one.size for one in ends):
        return np.zeros((1, 0))
    start, stride, stop = (one.flat[0].real for one in ends)
    span = (stop - start) / stride if stride else -1.0
    if np.isnan(span):
        return np.full((1, 1), np.nan)
    slack = 3 * np.finfo(float).eps * max(abs(start), abs(stop)) / abs(stride or 1)
    count = max(np.floor(span + slack) + 1, 0)
    check_shape(count)
    return (np.minimum if stride > 0 else np.maximum)(start + stride * np.arange(count), stop)[None]


def solve(A: np.ndarray, B: np.ndarray, budget: Budget) -> np.ndarray:
    """A \\ B."""
    if len(A) != len(B):
        raise Mistake(f"a {_size(A)} matrix cannot divide a {_size(B)} one.")
    check_shape(A.shape[1], B.shape[1])
    budget.spend(A.size * (len(A) + B.shape[1]) * (1 if is_tracked(A) or is_tracked(B) else 1e-4))
    square = len(A) == A.shape[1]
    if is_tracked(A) or is_tracked(B):
        return eliminate(A, B)[0] if square else eliminate(tidy(A.T @ A), tidy(A.T @ B))[0]
    if not (np.isfinite(A).all() and np.isfinite(B).all()):
        return np.full((A.shape[1], B.shape[1]), np.nan)
    if square:
        try:
            return tidy(np.linalg.solve(A, B))
        except np.linalg.LinAlgError:
            pass
    solution, _, rank, _ = np.linalg.lstsq(A, B)
    if square or rank < A.shape[1]:
        raise Unsupported("this matrix is singular, and MATLAB and Octave then give different answers.")
    return tidy(solution)


def eliminate(A: np.ndarray, B: np.ndarray) -> tuple[np.ndarray, Any]:
    """A \\ B and det A as formulas, with the pivots that suit the present values."""
    n = len(A)
    if n > _LARGEST_TRACKED_SYSTEM:
        raise Untraceable(
            f"a system of over {_LARGEST_TRACKED_SYSTEM} equations cannot follow the parameters."
        )
    rows, determinant = np.hstack([A, B]).astype(object), 1.0
    for k in range(n):
        best = k + int(np.argmax([abs(value_of(one)) for one in rows[k:, k]]))
        rows[[k, best]] = rows[[best, k]]
        determinant = determinant * rows[k, k] * (1.0 if best == k else -1.0)
        rows[k] = elementwise("divide", rows[k], rows[k, k : k + 1])
        others = np.arange(n) != k
        rows[others] = rows[others] - rows[others, k : k + 1] * rows[k]
    return tidy(rows[:, n:]), determinant


def _matrix_power(A: np.ndarray, exponent: np.ndarray, budget: Budget) -> np.ndarray:
    if (
        len(A) != A.shape[1]
        or exponent.size != 1
        or plain(exponent).item().real % 1
        or exponent.dtype != float
    ):
        raise Unsupported("^ takes a square matrix only to a whole power. For each element, write .^")
    count, result = int(exponent.item()), np.eye(len(A))
    A = solve(A, result, budget) if count < 0 else A
    for digit in f"{abs(count):b}":
        result = binary("*", result, result, budget)
        result = binary("*", result, A, budget) if digit == "1" else result
    return result


def _size(array: np.ndarray) -> str:
    return "x".join(map(str, array.shape))
