"""Running a script that sets data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...errors import DataError
from .faults import Fault, Refused
from .folder import Folder
from .library import interpreter_in
from .values import Unknown, is_text, known, text, texts, whole


def run_script(
    path: Path, contents: dict[str, bytes], folders: Sequence[Path]
) -> tuple[dict[str, Any], dict[str, str], str | None]:
    """Its variables, why each other one has no value, and the first date if it gives one."""

    def on_skip(_: Any, fault: Fault) -> None:
        if isinstance(fault, Refused) or interpreter.base.doubt:
            raise DataError(str(fault))

    interpreter = interpreter_in(Folder(path.absolute().parent, folders, contents))
    interpreter.lenient, interpreter.on_skip = True, on_skip
    try:
        unit = interpreter.unit(path.name)
        if not unit.code.body:
            raise DataError("it has no statements of its own. A data file is a script, not a function.")
        interpreter.run(unit)
        variables = interpreter.base.variables | {
            name: interpreter.base.get(name) for name in sorted(interpreter.base.global_names)
        }
        first = known(variables.get("INIT__"))
        first = None if first is None else text(first) if is_text(first) else f"{whole(first)}Y"
        if "NAMES__" in variables:
            variables = {
                name: variables[name] for name in texts(known(variables["NAMES__"])) if name in variables
            }
    except Fault as fault:
        raise DataError(str(fault)) from None
    contents.update(interpreter.folder.contents)
    failures = {name: str(one.fault) for name, one in variables.items() if isinstance(one, Unknown)}
    return {name: one for name, one in variables.items() if name not in failures}, failures, first
