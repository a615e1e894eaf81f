"""Every variable's level after a sequence of surprises: what `Model.respond` takes, and computes."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from ..errors import DataError, ModelError, warn
from ..runtime.arguments import check_known
from ..runtime.compilation import compiled_hot
from ..runtime.status import first_failure
from ..sample.dates import future_index
from ..statespace.dynamics import state_dynamics
from .array_model import ArrayModel
from .info import ModelInfo

#: Dynare's number of periods, for a file that gives none.
PERIODS = 100


def files_surprises(info: ModelInfo) -> Mapping[str, tuple[float, ...]]:
    own = info.surprises
    if own.problem or not own.paths:
        cause = own.problem or f"{info.name} has no shocks(surprise) block before its solver or estimation."
        raise ModelError(f"{cause}\nGive the shocks yourself.")
    if own.note:
        warn(own.note)
    return own.paths


def surprise_table(shocks: Any, names: Sequence[str]) -> tuple[Float[np.ndarray, "time m"], pd.Index | None]:
    """A column for every shock, with zeros for those left out; and the table's dates, if it has any."""
    if isinstance(shocks, pd.Series) and shocks.name is not None:
        shocks = shocks.to_frame()
    if not isinstance(shocks, Mapping | pd.DataFrame):
        raise DataError(
            f"The shocks must be a table with a column a shock, as in {{'{names[0]}': [0, -1.5]}}, not "
            f"{type(shocks).__name__}."
        )
    columns = list(shocks.items())
    check_known("shock", [name for name, _ in columns], names)
    if len(dict(columns)) < len(columns):
        raise DataError("The shocks have two columns with the same name. Keep one.")
    paths = {name: _path(name, column) for name, column in columns}
    values = np.zeros((max(map(len, paths.values()), default=0), len(names)))
    for name, path in paths.items():
        values[: len(path), names.index(name)] = path
    return values, _dates([column.index for _, column in columns if isinstance(column, pd.Series)])


def path_index(dates: pd.Index | None, periods: int) -> pd.Index:
    if dates is None:
        return pd.RangeIndex(1, periods + 1, name="period")
    return (
        dates[:periods] if periods <= len(dates) else dates.append(future_index(dates, periods - len(dates)))
    )


def _path(name: Any, column: Any) -> np.ndarray:
    try:
        path = np.atleast_1d(np.asarray(column, float))
    except TypeError, ValueError:
        path = np.array([np.nan])
    if path.ndim > 1 or not np.isfinite(path).all():
        raise DataError(
            f"The shock '{name}' must be finite numbers, one a period, with 0 where there is none."
        )
    return path


def _dates(indexes: list[pd.Index]) -> pd.Index | None:
    """Rows count in order, so labels that say otherwise are refused."""
    if not indexes or not len(index := indexes[0]):
        return None
    if all(other is index or other.equals(index) for other in indexes):
        if index.dtype.kind in "iu" and index[0] in (0, 1) and (np.diff(index) == 1).all():
            return None
        if isinstance(index, pd.PeriodIndex) and (np.diff(index.asi8) == 1).all():  # type: ignore[attr-defined]
            return index
        if isinstance(index, pd.DatetimeIndex) and (index.freq or index.inferred_freq):
            return index
    raise DataError(
        "The shocks need a row for every period from the first, numbered from 0 or 1, or dated without gaps. "
        "Give zeros where there is no surprise."
    )


@compiled_hot
def surprise_path(
    model: ArrayModel, shocks: Float[Array, "time m"], constrained: bool
) -> tuple[Float[Array, "time variables"], Array]:
    builder, params = model.builder, model.params(model.start)
    system: Any = builder.in_full(params, True)
    linear = system._linear_form()
    if constrained:
        states, _, status = system.path(shocks)
    else:
        states, status = state_dynamics(linear).run(shocks), linear.validity()
    own, observed = (np.array(places, int) for places in builder.reported(system))
    measured = states @ linear.A[observed].T + shocks @ linear.B[observed].T
    levels, steady = builder.steady_state(params)
    return levels + jnp.hstack([states[:, own], measured]), first_failure(steady, status)
