"""Where MATLAB's variables and functions live."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..places import Place
from .faults import Fault
from .syntax import Code, Definition, Unparsed, parse
from .values import Unknown

#: Among the global variables, the value of those that were never declared, once that is in doubt.
UNDECLARED = ""


@dataclasses.dataclass(frozen=True, eq=False)
class Unit:
    """Parsed text, with the place of each of its lines."""

    code: Code
    places: Sequence[Place]

    @staticmethod
    def of(places: Sequence[Place], text: str | None = None) -> Unit:
        try:
            return Unit(parse("\n".join(one.text for one in places) if text is None else text), places)
        except Unparsed as fault:
            fault.place = places[min(fault.line, len(places) - 1)]
            raise

    def place(self, line: int) -> Place:
        return self.places[min(line, len(self.places) - 1)]


class Callee(NamedTuple):
    """One of the user's functions, or without a definition a script."""

    definition: Definition | None
    unit: Unit


@dataclasses.dataclass
class Frame:
    """The variables of one call, or of the base workspace."""

    globals: dict[str, Any]
    variables: dict[str, Any] = dataclasses.field(default_factory=dict)
    global_names: set[str] = dataclasses.field(default_factory=set)
    #: The file whose functions can be called from here.
    unit: Unit | None = None
    #: Why names that were never seen may yet have a value.
    doubt: Fault | None = None

    def get(self, name: str) -> Any:
        return (self.globals if name in self.global_names else self.variables).get(name)

    def set(self, name: str, value: Any) -> None:
        (self.globals if name in self.global_names else self.variables)[name] = value

    def spoil_all(self, fault: Fault) -> None:
        """Dynare's own global variables, whose names end in an underscore, are left as they are."""
        self.variables, self.doubt = dict.fromkeys(self.variables, Unknown(fault)), fault
        self.globals.update({name: Unknown(fault) for name in self.global_names if not name.endswith("_")})


def spoiled(old: Any, field: str | None, fault: Fault) -> Any:
    """A value after an assignment to it, or to one of its fields, that was not run."""
    if field is not None and isinstance(old, dict):
        return type(old)(old | {field: Unknown(fault)})
    return Unknown(fault)
