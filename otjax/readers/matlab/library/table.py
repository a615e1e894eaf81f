"""A table of builtins, filled by decorators."""

import functools
from collections.abc import Callable
from typing import Any

from ..interpreter import Builtin
from ..values import Cell, elements, work
from .domains import check_domain

_CALL_STEPS = 3
_INSTANT = """
    size numel length ndims rows columns isempty isscalar isvector isrow iscolumn ischar iscell isstruct
    islogical isnumeric isfield getfield deal feval assignin squeeze fzero fsolve csolve
"""
#: The steps for each element of the arguments, where that is far from one pass over them.
_RATES = {
    **dict.fromkeys(_INSTANT.split(), 0.0),
    **dict.fromkeys(("sort", "median", "max", "min", "erf", "erfc", "normcdf", "logncdf", "interp1"), 0.04),
    **dict.fromkeys(("detrend", "polyfit"), 0.1),
    **dict.fromkeys(("ismember", "strfind", "str2double", "strtrim", "deblank", "upper", "lower"), 0.3),
    **dict.fromkeys(("sprintf", "num2str", "error", "cellstr", "char", "strvcat", "strcat", "strmatch"), 0.5),
    **dict.fromkeys(("num2cell", "cellfun", "arrayfun", "cell2mat"), 2.0),
}


def _steps(name: str, arguments: list[Any]) -> float:
    """What a call is charged before it starts. Most functions take a cell's items one by one."""
    if (rate := _RATES.get(name)) == 0:
        return 0.0
    return sum(
        max(work(one), elements(one).size * max(rate or 0, 2 * isinstance(one, Cell))) for one in arguments
    )


class Table(dict[str, Builtin]):
    def simple(self, names: str) -> Callable[[Callable[..., Any]], Any]:
        """For a function of the arguments alone. It gives one result, or a tuple of them."""

        def add(function: Callable[..., Any]) -> Any:
            self.full(names)(lambda _, __, *arguments: function(*arguments))
            return function

        return add

    def full(self, names: str) -> Callable[[Callable[..., Any]], Any]:
        """For one that first takes the interpreter, and the number of results wanted."""

        def add(function: Callable[..., Any]) -> Any:
            def builtin(name: str, interpreter: Any, arguments: list[Any], wanted: int) -> list[Any]:
                interpreter.budget.spend(_CALL_STEPS + _steps(name, arguments))
                check_domain(name, arguments)
                return _listed(function(interpreter, wanted, *arguments))[: max(wanted, 1)]

            self.update({name: functools.partial(builtin, name) for name in names.split()})
            return function

        return add

    def add(self, **functions: Callable[..., Any]) -> None:
        for name, function in functions.items():
            self.simple(name)(function)


def _listed(result: Any) -> list[Any]:
    return [] if result is None else list(result) if isinstance(result, tuple) else [result]
