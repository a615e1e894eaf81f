"""The terms that a DSGE model's equations lack, and how to write each in the model's own words."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..definition.dsge import DSGE, linearized
from ..definition.equations import nearby_values
from ..definition.model import builder_of, origin_of
from ..definition.sunspots import WithSunspot
from ..estimation.record import TransportEstimation
from ..runtime.capabilities import Feature, Kind


class Candidates(NamedTuple):
    """`lacking` marks the terms worth trying. Its timings are -1, 0 and 1."""

    lacking: Bool[np.ndarray, "variables timings equations"]
    #: Whether an equation has a variable already, at some other date.
    familiar: Bool[np.ndarray, "variables equations"]
    variables: tuple[str, ...]
    #: Each one's name tag, or else its number from 1.
    equations: list[str | int]
    levels: Float[np.ndarray, " variables"]
    file_names: Any

    def written(self, variable: int, timing: int, equation: int, coefficient: float | None) -> str:
        """Such as "phillips: add 0.35*pi(-1)", for the right side."""
        name, file = self.variables[variable], self.file_names
        shift = timing + bool(file and name in file.predetermined)
        term = f"{name}({shift:+d})" if shift else name
        if file and file.in_logs:
            term = f"log({term}/steady_state({name}))"
        elif abs(self.levels[variable]) > 1e-12:
            term = f"({term} - steady_state({name}))"
        label = self.equations[equation]
        where = label if isinstance(label, str) else f"equation {label}"
        return f"{term} in {where}" if coefficient is None else f"{where}: add {coefficient:.2g}*{term}"


def candidates_of(fit: TransportEstimation) -> Candidates:
    """Identities, which have no parameter and no shock, and measurement equations are left as they are."""
    builder, origin = builder_of(fit.model), origin_of(fit.model)
    file = origin and origin.file_names
    Feature.MISSING_TERMS.require(fit.kinds)
    assert isinstance(builder, DSGE)
    if file and not file.equations:
        raise Feature.MISSING_TERMS.refusal(Kind.PLANNER)
    own = equations = builder.equations
    while isinstance(own, WithSunspot):
        own = own.base
    tags = file.equations if file else [""] * len(own.variables)
    values, identity = fit.model.defaults.to_dict() | fit.params.to_dict(), np.eye(len(equations.variables))

    def slopes(point: dict[str, float]) -> tuple[np.ndarray, Any]:
        linear = linearized(equations, {name: np.array(value) for name, value in point.items()})
        F, G, H = map(np.asarray, linear[:3])
        return np.stack(
            [H @ identity[list(equations.lagged)], G, F @ identity[list(equations.led)]]
        ).transpose(2, 0, 1), linear

    (here, linear), (nearby, _) = slopes(values), slopes(nearby_values(values, values))
    # A term whose coefficient is fixed at zero is lacking, but not one that is merely estimated at zero.
    present = (here != 0) | (np.nan_to_num(slopes(nearby_values(values, fit.params.index))[0]) != 0)
    has_shock, familiar = np.asarray(linear.E).any(axis=1), present.any(axis=1)
    # A measurement equation defines a variable that stands nowhere else, and at no other date.
    measured = (
        (present.sum(axis=(1, 2)) == 1) & present[:, 1].any(axis=1) & ~(familiar & has_shock).any(axis=1)
    )
    behavioural = (has_shock | ~np.isclose(here, nearby, 1e-10, 0).all(axis=(0, 1))) & ~familiar[
        measured
    ].any(axis=0)
    declared = np.arange(len(identity)) < len(tags)
    lacking = ~present & (declared & ~measured)[:, None, None] & (declared & behavioural)
    names: list[str | int] = [tag or number for number, tag in enumerate(tags, 1)]
    return Candidates(lacking, familiar, equations.variables, names, np.asarray(linear.steady_state), file)
