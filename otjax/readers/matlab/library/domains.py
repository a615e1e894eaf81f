"""The arguments that functions refuse, since MATLAB and Octave differ there or have quirks."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..faults import Unsupported
from ..values import Cell, elements, is_text

_SIZED = "zeros ones NaN nan Inf inf pi true false realmax realmin eye cell"
_TAKING_NO_EMPTY = """
    cov det detrend diag diff expm filter interp1 linspace mean median nanmean norm pinv polyfit rank
    roots std var cond rcond trace eig dot
"""
_TAKING_NO_COMPLEX = """
    acos acosh asin asinh atan atan2 atanh ceil cov dot erf erfc erfcinv erfinv factorial fix floor gamma
    gammaln hypot interp1 ismember median mod nthroot rem round sign
"""
_TAKING_ONLY_FINITE = "cov det inv linspace mod rem interp1 detrend factorial eps"


def _any(test: Callable[[np.ndarray], Any]) -> Callable[[list[Any]], bool]:
    return lambda values: any(test(one) for one in values if isinstance(one, np.ndarray))


def _mixes_cells_and_numbers(values: list[Any]) -> bool:
    cells = [isinstance(one, Cell) for one in values[:2]]
    return any(cells) and not all(
        is_cell or is_text(one) for is_cell, one in zip(cells, values, strict=False)
    )


_RULES: list[tuple[str, str, Callable[[list[Any]], bool]]] = [
    (_TAKING_NO_EMPTY, "an empty array", lambda values: bool(values) and not elements(values[0]).size),
    (_SIZED, "an empty array", _any(lambda x: not x.size)),
    (_TAKING_NO_COMPLEX, "a complex number", _any(lambda x: x.dtype.kind == "c")),
    (_TAKING_ONLY_FINITE, "Inf", _any(lambda x: x.dtype == float and np.isinf(x).any())),
    ("any cov", "NaN", _any(lambda x: x.dtype == float and np.isnan(x).any())),
    (
        f"{_SIZED} tril triu diag repmat reshape linspace",
        "text for a size",
        lambda values: any(map(is_text, values[1:])),
    ),
    ("median", "truth values", _any(lambda x: x.dtype == bool)),
    ("strcmp strcmpi strncmp ismember", "a cell beside a number", _mixes_cells_and_numbers),
    (
        "isfield",
        "a cell but no struct",
        lambda values: not isinstance(values[0], dict) and isinstance(values[1], Cell),
    ),
]
_RULES_OF = {
    name: [rule[1:] for rule in _RULES if name in rule[0].split()]
    for name in " ".join(names for names, _, _ in _RULES).split()
}


def check_domain(name: str, arguments: list[Any]) -> None:
    for what, is_outside in _RULES_OF.get(name, ()):
        if is_outside(arguments):
            raise Unsupported(f"'{name}' is not supported with {what}.")
