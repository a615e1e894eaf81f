"""MATLAB's functions, as far as model and data files use them."""

from ..folder import Folder
from ..interpreter import Interpreter
from . import (
    arrays,
    containers,
    elementwise,
    files,
    integrals,
    language,
    matrices,
    reductions,
    solvers,
    strings,
)

BUILTINS = {
    name: function
    for module in (
        arrays,
        containers,
        elementwise,
        files,
        integrals,
        language,
        matrices,
        reductions,
        solvers,
        strings,
    )
    for name, function in module.FUNCTIONS.items()
}


def interpreter_in(folder: Folder) -> Interpreter:
    return Interpreter(folder, BUILTINS)
