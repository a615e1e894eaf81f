"""A table of builtins, filled by decorators."""

from collections.abc import Callable
from typing import Any

from ..interpreter import Builtin


class Table(dict[str, Builtin]):
    def simple(self, names: str) -> Callable[[Callable[..., Any]], Any]:
        """For a function of the arguments alone. It gives one result, or a tuple of them."""

        def add(function: Callable[..., Any]) -> Any:
            def builtin(_: Any, arguments: list[Any], wanted: int) -> list[Any]:
                return _listed(function(*arguments))[: max(wanted, 1)]

            self.update(dict.fromkeys(names.split(), builtin))
            return function

        return add

    def full(self, names: str) -> Callable[[Callable[..., Any]], Any]:
        """For one that first takes the interpreter, and the number of results wanted."""

        def add(function: Callable[..., Any]) -> Any:
            def builtin(interpreter: Any, arguments: list[Any], wanted: int) -> list[Any]:
                return _listed(function(interpreter, wanted, *arguments))[: max(wanted, 1)]

            self.update(dict.fromkeys(names.split(), builtin))
            return function

        return add

    def add(self, **functions: Callable[..., Any]) -> None:
        for name, function in functions.items():
            self.simple(name)(function)


def _listed(result: Any) -> list[Any]:
    return [] if result is None else list(result) if isinstance(result, tuple) else [result]
