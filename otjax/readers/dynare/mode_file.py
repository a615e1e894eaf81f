"""The posterior mode that Dynare saved for a file's `mode_file` option."""

from ...definition.model import Model, origin_of
from ...errors import DataError
from ..formats.matlab_variables import read_variables
from ..matlab.faults import Fault
from ..matlab.values import plain, text


def saved_mode(model: Model) -> dict[str, float]:
    """Its values of the estimated parameters; none if there is no such file, or it lacks their names."""
    origin = origin_of(model)
    if origin is None or origin.data_file is None or not origin.data_file.mode_name:
        return {}
    folder = origin.data_file.folder
    try:
        saved = read_variables(folder.read(folder.require(origin.data_file.mode_name, ".mat", "")))
        names = [text(one).strip() for one in saved["parameter_names"].items]
        values = dict(zip(names, plain(saved["xparam1"]).ravel().tolist(), strict=True))
    except Fault, DataError, KeyError, AttributeError, ValueError:
        return {}
    # Dynare names a shock's s.d. after the shock, and a correlation "corr e, u".
    keys = {
        name: origin.file_names.parameters.get(name, name).removeprefix("stderr ")
        for name in model.parameter_names
    }
    values = {name.replace(",", ""): value for name, value in values.items()}
    return {name: values[key] for name, key in keys.items() if key in values}
