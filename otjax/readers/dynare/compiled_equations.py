"""The compiled equations of a Dynare file."""

import dataclasses
import functools
import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ...definition.constraints import BindingRows
from ...definition.equations import Equations, Linearization, Params, fixed_drift_advice, is_growing
from ...errors import ModelError, listed
from ...runtime.status import Status, first_failure, require
from .newton import SINGULAR, StaticSystem, equilibrate
from .padded_tables import padded_count, padded_positions, padded_program
from .program import Program, assemble
from .regime_equations import ModConstraints
from .tolerance import allowed, terms_of

_MOST_LISTED = 10


class Outputs(NamedTuple):
    """The stretches of a program's results, in order: as expressions, as values or as lengths."""

    levels: Any
    residuals: Any
    slopes: Any
    shock_sd: Any
    correlations: Any
    trends: Any
    #: Each variable's rate of growth, where the equations drift.
    growth: Any
    #: The second derivatives, at second order.
    bends: Any


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModEquations(Equations):
    """Holds only names and tables of numbers. Two objects with the same content are equal."""

    variables: tuple[str, ...]
    shocks: tuple[str, ...]
    led: tuple[int, ...]
    lagged: tuple[int, ...]
    equation_labels: tuple[str, ...]
    helpers: frozenset[str]
    measurement_errors: Mapping[str, str] = dataclasses.field()

    parameters: tuple[str, ...]
    defaults: np.ndarray
    #: Finds the unknowns of the steady state, which equal `root` at the defaults.
    solver: StaticSystem | None
    root: np.ndarray
    #: From parameters and unknowns to the `Outputs`.
    program: Program
    #: The static equations whose residuals are checked.
    checked: tuple[str, ...]
    #: The dynamic equation whose terms set the tolerance of each, or the number of equations for none.
    checked_rows: np.ndarray
    #: The flat position of each slope in [F G H E], and of each correlation in its matrix.
    slope_positions: np.ndarray
    correlation_positions: np.ndarray
    #: What to say, and what to advise, when the steady state fails.
    failure: tuple[str, str]
    #: The line that sets each variable's steady state, where there is one.
    level_labels: Mapping[str, str]
    #: The variables that `observation_trends` gives a slope.
    trending: tuple[int, ...] | None = None
    drifts: bool = False
    dated_terms: tuple[tuple[int, int], ...] | None = None
    #: The equation and the two dated terms of each second derivative, which are the program's last results.
    bend_positions: np.ndarray | None = None
    constraints: ModConstraints | None = None
    #: With a unit root, the same equations for parameter values that give it a drift.
    drifting: "ModEquations | None" = dataclasses.field(default=None, compare=False)

    @functools.cached_property
    def digest(self) -> str:
        """A hash of the content, the same in every process."""
        return hashlib.sha256(repr(_content(self)).encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ModEquations) and self.digest == other.digest

    def __repr__(self) -> str:
        return f"<{len(self.variables)} equations of a Dynare file, {self.digest[:12]}>"

    @property
    def _widths(self) -> tuple[int, ...]:
        return len(self.led), len(self.variables), len(self.lagged), len(self.shocks)

    @property
    def _lengths(self) -> Outputs:
        return Outputs(
            levels=len(self.variables),
            residuals=len(self.checked),
            slopes=len(self.slope_positions),
            shock_sd=len(self.shocks),
            correlations=len(self.correlation_positions),
            trends=len(self.trending or ()),
            growth=len(self.variables) if self.drifts else 0,
            bends=0 if self.bend_positions is None else len(self.bend_positions),
        )

    def evaluate(self, values: Any, root: Any) -> Outputs:
        xp = values.__array_namespace__()
        return Outputs(*xp.split(self.program(xp.concatenate([values, root])), np.cumsum(self._lengths)[:-1]))

    def _solve(self, params: Params) -> tuple[Any, Any, Any]:
        values = jnp.asarray([params[name] for name in self.parameters], float)
        if self.solver is None:
            return values, self.root, True
        return values, *self.solver.solve(values, self.defaults, self.root)

    def linearize(self, params: Params) -> Linearization:
        values, root, found = self._solve(params)
        at = self.evaluate(values, root)
        levels, slopes = at.levels, at.slopes
        matrix = assemble(slopes, self.slope_positions, (len(self.variables), sum(self._widths)))
        F, G, H, E = jnp.split(matrix, np.cumsum(self._widths[:-1]), axis=1)
        correlation = None
        if len(self.correlation_positions):
            half = assemble(at.correlations, self.correlation_positions, (len(self.shocks),) * 2)
            correlation = half + half.T + np.eye(len(self.shocks))
        tolerances = jax.lax.stop_gradient(self._tolerances(matrix, levels))
        solved = found & jnp.isfinite(levels).all() & (jnp.abs(at.residuals) <= tolerances).all()
        status = first_failure(
            require(solved, Status.NO_STEADY_STATE), require(jnp.isfinite(slopes).all(), Status.NOT_FINITE)
        )
        trend, second = at.growth if self.drifts else None, at.bends if self.order == 2 else None
        if self.trending:
            trend = (
                (jnp.zeros_like(levels) if trend is None else trend)
                .at[np.array(self.trending)]
                .add(at.trends)
            )
        return Linearization(F, G, H, E, levels, at.shock_sd, correlation, status, trend, second)

    def binding_rows(self, params: Params) -> BindingRows:
        assert self.constraints is not None
        return self.constraints.rows(jnp.concatenate(self._solve(params)[:2]))

    def _tolerances(self, matrix: Any, levels: Any) -> Any:
        """For the checked equations, from the slopes [F G H E]."""
        xp = levels.__array_namespace__()
        dated = np.array([*self.led, *range(len(self.variables)), *self.lagged])
        terms = terms_of(matrix[:, : len(dated)], levels[dated])
        return allowed(xp.concatenate([terms, xp.zeros(1)])[self.checked_rows])

    def curvature(self, second: Array, directions: Array) -> Array:
        assert self.bend_positions is not None
        rows, left, right = self.bend_positions.T
        products = (second[:, None] * directions[left])[:, :, None] * directions[right][:, None, :]
        return jnp.zeros((len(self.variables), *products.shape[1:])).at[rows].add(products)

    def split(self) -> tuple[Equations, Any]:
        variables, parameters, unknowns = len(self.variables), len(self.parameters), len(self.root)
        positions = padded_positions(self.slope_positions, variables * sum(self._widths))
        wide = self._lengths._replace(residuals=padded_count(len(self.checked) + 1), slopes=len(positions))
        outputs = list(zip(self._lengths, wide, strict=True))
        tables = {
            "defaults": self.defaults,
            "solver": self.solver and self.solver.padded(parameters, unknowns),
            "root": self.root,
            "program": padded_program(self.program, parameters + unknowns, outputs),
            "slope_positions": positions,
            "checked_rows": np.pad(self.checked_rows, (0, wide.residuals - len(self.checked))),
            "correlation_positions": self.correlation_positions,
        } | ({"bend_positions": self.bend_positions} if self.order == 2 else {})
        labels = {"equation_labels": (), "checked": ("",) * wide.residuals, "level_labels": {}}
        blank: dict[str, Any] = labels | dict.fromkeys([*tables, "drifting"])
        return dataclasses.replace(self, **blank), tables

    def joined(self, tables: Any) -> Equations:
        return dataclasses.replace(self, **tables)

    def allowing_drift(self, values: Mapping[str, float]) -> Equations:
        return self.drifting if self.drifting and self.drifting.grows(values) else self

    def grows(self, values: Mapping[str, float]) -> bool:
        """Whether these equations, which allow for a drift, have one at these values."""
        point, root, found = np.array([values[name] for name in self.parameters]), self.root, True
        if self.solver is not None:
            with np.errstate(all="ignore"):
                root, _, found = self.solver.iterate(point, root)
        if self.problem(point, root, found):
            return False
        at = self.evaluate(point, root)
        growing = is_growing(at.growth, at.levels)
        if twice := [self.variables[place] for place in self.trending or () if growing[place]]:
            raise ModelError(
                f"The equations give {listed(twice)} a drift, and observation_trends would count it again. "
                "Keep one of the two."
            )
        return bool(growing.any())

    def has_unit_root(self) -> bool:
        """Whether, at the defaults, some change of the levels moves no equation."""
        slopes, identity = self.evaluate(self.defaults, self.root).slopes, np.eye(len(self.variables))
        matrix = assemble(slopes, self.slope_positions, (len(identity), sum(self._widths)))
        dated = matrix[:, : -len(self.shocks)]
        if not np.isfinite(dated).all():
            return False
        spread = identity[[*self.led, *range(len(identity)), *self.lagged]]
        # Scaling by the terms, and not by their sum, keeps what cancels near zero.
        _, rows, columns = equilibrate(np.abs(dated) @ spread)
        return bool(np.linalg.matrix_rank(dated @ spread / rows / columns, tol=SINGULAR) < len(identity))

    def explain(self, params: Params) -> str:
        values, root, found = self._solve(params)
        if not (found and np.isfinite(root).all()):
            root = self.root  # The residuals here show which equations the new values disturb.
        problem = self.problem(np.asarray(values), np.asarray(root), bool(found))
        if problem and self.drifting:
            return f"{problem} {fixed_drift_advice()}"
        return problem or "the equations cannot be linearised at these parameters."

    def problem(self, values: np.ndarray, root: np.ndarray, found: bool) -> str | None:
        """What is wrong with a candidate steady state or with the derivatives there, if anything."""
        at, (cause, cure) = self.evaluate(values, root), self.failure
        levels, residuals = at.levels, at.residuals
        broken = {name for name, level in zip(self.variables, levels, strict=True) if not np.isfinite(level)}
        sources = [f"{label} (gives {name})" for name, label in self.level_labels.items() if name in broken]
        sizes = np.nan_to_num(np.abs(residuals), nan=np.inf)
        order = np.argsort(-sizes, kind="stable")
        matrix = assemble(at.slopes, self.slope_positions, (len(self.variables), sum(self._widths)))
        with np.errstate(all="ignore"):
            tolerances = self._tolerances(matrix, levels)
        failing = [k for k in order if sizes[k] > tolerances[k]]
        if failing or broken or not found:
            lines = _list([f"{self.checked[k]} (residual {residuals[k]:.3g})" for k in failing or order[:3]])
            if lines:
                lines = f"These equations {'fail' if failing else 'are furthest from holding'}:{lines}\n"
            if sources:
                return f"the steady state is not a finite real number at:{_list(sources)}\n{lines}{cure}"
            unreal = f"It is not a finite real number for {listed(sorted(broken))}. " if broken else ""
            return f"{cause}. {unreal}{lines}{cure}"
        rows = np.unique(self.slope_positions[~np.isfinite(at.slopes)] // sum(self._widths))
        if len(rows):
            return (
                "these equations have no finite derivative at the steady state:"
                f"{_list([self.equation_labels[row] for row in rows])}\n"
                "Look for a division by zero, or a logarithm or power of a value that is not positive."
            )
        return None


def _list(lines: list[str]) -> str:
    rest = [f"and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
    return "".join(f"\n    {line}" for line in lines[:_MOST_LISTED] + rest)


def _content(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return [_content(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    return sorted(value) if isinstance(value, frozenset) else value
