"""Which of a DSGE model's equations can be tested, which terms they could gain, and how to write those."""

import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..definition.dsge import DSGE, linearized
from ..definition.equations import nearby_values
from ..definition.model import builder_of, origin_of
from ..definition.sunspots import WithSunspot
from ..errors import listed
from ..estimation.record import TransportEstimation
from ..runtime.capabilities import Feature, Kind

TIMINGS = (-1, 0, 1)


class Term(NamedTuple):
    """A variable at a timing, on an equation's right side. With a `growth` it is the change, less that."""

    equation: int
    variable: int
    timing: int
    growth: float | None = None


class Candidates(NamedTuple):
    #: The equations that say how agents or shocks behave, and those among them that have no shock.
    tested: Bool[np.ndarray, " equations"]
    shockless: Bool[np.ndarray, " equations"]
    #: The terms that those do not have at the timings -1, 0 and 1.
    lacking: Bool[np.ndarray, "variables timings equations"]
    #: Whether an equation has a variable, at some date.
    familiar: Bool[np.ndarray, "variables equations"]
    #: The same, also where its coefficient is fixed at zero.
    named: Bool[np.ndarray, "variables equations"]
    is_shock_process: Bool[np.ndarray, " variables"]
    #: By equation, the AR(1) process that it defines, if no term in one other equation is its second lag.
    second_lags: dict[int, int]
    variables: tuple[str, ...]
    #: Each one's name tag, or else its number from 1.
    equations: list[str | int]
    levels: Float[np.ndarray, " variables"]
    file_names: Any

    def where(self, equation: int) -> str:
        label = self.equations[equation]
        return label if isinstance(label, str) else f"equation {label}"

    def text(self, equation: int) -> str:
        """As the file has it. Of an equation in Python we know only the variables."""
        if self.file_names:
            return re.sub(r"^\[.*?\]\s*|;$", "", self.file_names.equation_texts[equation])
        return f"in {listed(np.array(self.variables)[self.named[:, equation]])}"

    def written(self, term: Term) -> str:
        """In Dynare's notation, as a deviation from the steady state."""
        name, file = self.variables[term.variable], self.file_names

        def dated(timing: int) -> str:
            shift = timing + bool(file and name in file.predetermined)
            return f"{name}({shift:+d})" if shift else name

        now, in_logs = dated(term.timing), file and file.in_logs
        if term.growth is not None:
            change = (
                f"log({now}/{dated(term.timing - 1)})" if in_logs else f"{now} - {dated(term.timing - 1)}"
            )
            return (
                f"({change} {'+' if term.growth < 0 else '-'} {abs(term.growth):.6g})"
                if abs(term.growth) > 1e-12
                else f"({change})"
            )
        if in_logs:
            return f"log({now}/steady_state({name}))"
        return f"({now} - steady_state({name}))" if abs(self.levels[term.variable]) > 1e-12 else now

    def meaning(self, term: Term) -> str:
        """In words, where a term is one more lag of a shock process; else empty."""
        if term.timing != -2 and not (term.timing == -1 and self.is_shock_process[term.variable]):
            return ""
        return f"{self.written(term)} is one more lag of the shock process {self.variables[term.variable]}"


def candidates_of(fit: TransportEstimation, feature: Feature) -> Candidates:
    """Identities, which have no parameter and no shock, and measurement equations are left as they are."""
    builder, origin = builder_of(fit.model), origin_of(fit.model)
    file = origin and origin.file_names
    feature.require(fit.kinds)
    assert isinstance(builder, DSGE)
    if file and not file.equations:
        raise feature.refusal(Kind.PLANNER)
    own = equations = builder.equations
    while isinstance(own, WithSunspot):
        own = own.base
    tags = file.equations if file else [""] * len(own.variables)
    values, identity = fit.model.defaults.to_dict() | fit.params.to_dict(), np.eye(len(equations.variables))

    def slopes(point: dict[str, float]) -> tuple[np.ndarray, Any]:
        linear = linearized(equations, {name: np.array(value) for name, value in point.items()})
        F, G, H = map(np.asarray, linear[:3])
        dense = np.stack([H @ identity[list(equations.lagged)], G, F @ identity[list(equations.led)]])
        return dense.transpose(2, 0, 1), linear

    (here, linear), (nearby, _) = slopes(values), slopes(nearby_values(values, values))
    # A term whose coefficient is fixed at zero is lacking, but not one that is merely estimated at zero.
    present = (here != 0) | (np.nan_to_num(slopes(nearby_values(values, fit.params.index))[0]) != 0)
    shocked, familiar = np.asarray(linear.E) != 0, present.any(axis=1)
    has_shock = shocked.any(axis=1)
    # A measurement equation defines a variable that stands nowhere else, and at no other date.
    measured = (
        (present.sum(axis=(1, 2)) == 1) & present[:, 1].any(axis=1) & ~(familiar & has_shock).any(axis=1)
    )
    observed = np.isin(equations.variables, builder.observables)
    seen = observed | familiar[:, familiar[measured & observed].any(axis=0)].any(axis=1)
    defines, exogenous, concept = _blocks(present, has_shock, seen)
    declared = np.arange(len(identity)) < len(tags)
    has_parameter = ~np.isclose(here, nearby, 1e-10, 0).all(axis=(0, 1))
    behavioural = declared & (has_shock | has_parameter) & ~familiar[measured].any(axis=0)
    tested = behavioural & ~concept
    is_process = np.isin(np.arange(len(identity)), defines[exogenous]) & ~seen
    live = shocked[:, [name not in builder.removed for name in equations.shocks]].any(axis=1)
    moved = np.isin(np.arange(len(identity)), defines[exogenous & live]) & ~seen
    usable = declared & ~measured
    uses = (familiar & ~concept).sum(axis=1) + observed
    second_lags = {
        equation: int(variable)
        for equation, variable in enumerate(defines)
        if exogenous[equation] and tested[equation] and present[variable, 0, equation]
        if uses[variable] > 2 or seen[variable]
    }
    return Candidates(
        tested,
        tested & ~live & ~familiar[moved].any(axis=0),
        ~present & usable[:, None, None] & tested,
        familiar,
        (familiar | np.nan_to_num(nearby).any(axis=1)) & usable[:, None],
        is_process,
        second_lags,
        equations.variables,
        [tag or number for number, tag in enumerate(tags, 1)],
        np.asarray(linear.steady_state),
        file,
    )


def _blocks(present: np.ndarray, has_shock: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, ...]:
    """By equation: the variable that it settles, and whether it is a shock process's or a concept's.

    A concept, such as the economy with flexible prices, is a simultaneous block that the shocks alone drive
    and that no observable measures. A term in it would mimic one in the equation that it feeds.
    """
    from scipy.sparse import csr_array  # Slow to import, and a plain fit does without it.
    from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching, shortest_path

    uses = np.transpose(present.any(axis=1))
    defines = maximum_bipartite_matching(csr_array(uses), perm_type="column")
    needs = csr_array(uses[:, defines])
    block = connected_components(needs, connection="strong")[1]
    together, rests_on = block[:, None] == block, np.isfinite(shortest_path(needs, unweighted=True))
    is_simple = ~(together @ present[:, 2].any(axis=0)) & (
        (together.sum(axis=1) == 1) | ~(together @ ~has_shock)
    )
    exogenous = ~(rests_on @ ~is_simple)
    is_first = ~((rests_on & ~together) @ ~exogenous)
    return (
        defines,
        exogenous,
        ~exogenous & is_first & (together.sum(axis=1) > 1) & ~(together @ seen[defines]),
    )
