"""The one kind of model that everything above this layer sees."""

import dataclasses
import functools
import inspect
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float

from ..errors import ModelError, OtjaxError, listed, warn
from ..runtime.arguments import check_choice, check_count, check_flag, check_known, own_copy
from ..runtime.capabilities import Feature, Kind
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed
from ..runtime.status import Status, error_for, is_traced
from ..runtime.wording import either, spelled
from ..sample.intake import SIMULATED, Intake
from ..sample.rule import SampleRule, mark_selected
from ..statespace.cycles import cycle_filter
from ..statespace.piecewise_linear import failed_period
from ..transport.auxiliary import Auxiliary
from ..transport.process import Process, check_observed
from .array_model import ArrayModel, solved
from .builder import Builder, FunctionBuilder, Outline
from .dsge import DSGE
from .equations import Params, nearby_values
from .info import ModelInfo
from .named import trace_build
from .origin import Origin
from .parameter import Parameter, finite_number
from .prior_table import PriorTable
from .sunspots import Sunspot, WithSunspot
from .surprise_paths import PERIODS, files_surprises, path_index, surprise_path, surprise_table
from .unconstrained import from_unconstrained, to_unconstrained
from .variable_dynamics import (
    dynamics_at_start,
    idled_parameters,
    percent_scale,
    variable_moments,
    variable_names,
    variable_responses,
    variance_shares,
)

type ParamsLike = Mapping[str, Any] | pd.Series | None


class Model:
    """A process whose coefficients depend on named parameters. It never changes once made.

    Wherever a method takes `params`, a name left out takes its default value.

    Args:
        build: From a mapping of parameter values to a `StateSpace` or a `ConditionalModel`, written
            with `jax.numpy`.
        parameters: The parameters to estimate.
        observables: The names of the data's columns, in the order of the state space's rows.
        fixed: Values of parameters that are not estimated.
        auxiliary: The auxiliary model that suits this one, if not a VAR(4), `GARCH()` for a
            conditional model, or a `VECM` for observables with a unit root or a trend.
        info: A name, labels and a choice of sample.
        check_data: Called with the observed columns before a fit, to warn of mistaken units.
    """

    def __init__(
        self,
        build: Callable[[Params], Process],
        parameters: Sequence[Parameter],
        observables: Sequence[str],
        *,
        fixed: Mapping[str, float] | None = None,
        auxiliary: Auxiliary | None = None,
        info: ModelInfo | None = None,
        check_data: Callable[[pd.DataFrame], None] | None = None,
    ) -> None:
        self.parameters = tuple(parameters)
        self.observables = (observables,) if isinstance(observables, str) else tuple(observables)
        self.fixed = {name: finite_number(name, value) for name, value in (fixed or {}).items()}
        self._auxiliary = auxiliary
        self._origin: Origin | None = None
        self.info = ModelInfo() if info is None else info
        self.check_data = check_data
        if not callable(build) or not all(isinstance(parameter, Parameter) for parameter in self.parameters):
            raise ModelError(
                "A Model takes a build function, a list of otjax.Parameter, and the observables."
            )
        self.parameter_names = tuple(parameter.name for parameter in self.parameters)
        for kind, names in (
            ("parameter", (*self.parameter_names, *self.fixed)),
            ("observable", self.observables),
        ):
            if repeated := sorted({name for name in names if names.count(name) > 1}):
                raise ModelError(f"The {kind} {listed(repeated)} is given twice. Keep one.")
        if "all" in self.observables:
            raise ModelError("An observable cannot be named 'all', which labels the joint test. Rename it.")
        builder = build if isinstance(build, Builder) else FunctionBuilder(build, self.observables)
        self._builder = builder.suited_to(self.parameters, self.fixed)

    def __repr__(self) -> str:
        estimated, observed = listed(self.parameter_names), listed(self.observables)
        return f"Model({self.info.name!r}, estimating [{estimated}], observing [{observed}])"

    @property
    def defaults(self) -> pd.Series:
        """The default value of every parameter, estimated or fixed."""
        return pd.Series(
            {parameter.name: parameter.value for parameter in self.parameters} | self.fixed, dtype=float
        )

    @functools.cached_property
    def shocks(self) -> tuple[str, ...]:
        return self._outline.shocks

    @functools.cached_property
    def auxiliary(self) -> Auxiliary:
        return self._auxiliary or _auxiliary_for_levels(self._arrays) or self._outline.auxiliary

    @functools.cached_property
    def _with_complex_trends(self) -> Process | None:
        """The process near the default values, if it has repeated or seasonal unit roots there."""
        return _with_complex_trends(self._arrays)

    @property
    def order(self) -> int:
        """2 for a DSGE model that is solved to second order, and otherwise 1."""
        return 2 if Kind.SECOND_ORDER in kinds_of(self) else 1

    @property
    def constraints(self) -> tuple[str, ...]:
        """The names of its occasionally binding constraints."""
        own = self._builder.equations.constraints if isinstance(self._builder, DSGE) else None
        return own.names if own else ()

    def vector(self, params: ParamsLike = None) -> Float[Array, " k"]:
        """The estimated parameters' values in the order of `parameter_names`."""
        return own_copy(arrays_of(self, params).start)

    def to_unconstrained(self, params: ParamsLike | ArrayLike = None) -> Float[Array, " k"]:
        """The estimated parameters, by name or as a vector, in coordinates that have no bounds.

        A value on or beyond a bound is refused. If it is traced, its coordinate is not finite.

        A coordinate is log(value - lower) - log(upper - value), without the term of a bound that is
        infinite. With no bound it is the value.
        """
        return to_unconstrained(self._arrays, self._as_vector(params))

    def from_unconstrained(self, x: ArrayLike) -> Float[Array, " k"]:
        """The vector that a loss takes, within the bounds for every `x`. It undoes `to_unconstrained`."""
        return from_unconstrained(self._arrays, self._arrays.checked_vector(x))

    def state_space(self, params: ParamsLike = None, *, all_variables: bool = False) -> Process:
        """The solved model. A DSGE's states are its lagged and observed variables, or all of them."""
        if all_variables:
            Feature.VARIABLES.require(kinds_of(self))
        arrays = arrays_of(self, params)
        process, status = solved(arrays, arrays.start, all_variables)
        explain_failure(self, status, arrays)
        return process._examined()

    def steady_state(self, params: ParamsLike = None) -> pd.Series:
        """The level of every variable and observable when no shock moves it."""
        Feature.STEADY_STATE.require(kinds_of(self))
        arrays = arrays_of(self, params)
        levels, status = _steady_state(arrays)
        explain_failure(self, status, arrays)
        return pd.Series(np.array(levels), self.variables, name="steady_state")

    def moments(
        self,
        params: ParamsLike = None,
        *,
        hp_filter: float | None = None,
        bandpass_filter: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Each variable's `mean`, `sd` and first `autocorrelation`, at the model's order.

        A variable with a unit root has an infinite s.d., and in a model with a drift no variable has a mean.
        As in Dynare, `hp_filter=1600` or `bandpass_filter=(6, 32)` gives the s.d. and the autocorrelation
        of the filtered series.
        """
        Feature.MOMENTS.require(kinds_of(self))
        warn_of_slack(self)
        cycle = cycle_filter(hp_filter, bandpass_filter)
        if self.info.moments_note and cycle is None:
            warn(self.info.moments_note)
        arrays = arrays_of(self, params)
        shift, sd, autocorrelation, status = variable_moments(arrays)
        explain_failure(self, status, arrays)
        if cycle is not None:
            variance, onward = cycle.autocovariances(dynamics_at_start(arrays), 1).sum(axis=1)
            moves = variance > 1e-26 * variance.max()
            sd, autocorrelation = np.sqrt(variance) * moves, onward / np.where(moves, variance, np.nan)
        drifts = builder_of(self).drifts(solved(arrays, arrays.start, True)[0]._linear_form())
        mean = np.nan if drifts else self.steady_state(params).to_numpy() + np.asarray(shift)
        columns = {"mean": mean, "sd": np.array(sd), "autocorrelation": np.array(autocorrelation)}
        return pd.DataFrame(columns, pd.Index(self.variables, name="variable"))

    @functools.cached_property
    def variables(self) -> tuple[str, ...]:
        """The variables and observables that responses and the steady state report."""
        Feature.VARIABLES.require(kinds_of(self))
        names = [*self.parameter_names, *self.fixed]
        return trace_build(lambda params: variable_names(self._builder, params), names)

    def impulse_responses(
        self, params: ParamsLike = None, *, horizon: int = 20, size: str = "sd", percent: bool = False
    ) -> pd.DataFrame:
        """Deviations from the steady state, from impact, in columns (shock, variable).

        `size="sd"` gives shocks of one s.d., orthogonalised in their order if they are correlated;
        `size="unit"` gives shocks of one unit, each alone. At second order they are generalised responses:
        the expected effect of adding such a shock, at the ergodic mean. `percent=True` gives them in percent
        of the steady state's size, and NaN with a warning for a variable whose steady state is zero.
        """
        Feature.RESPONSES.require(kinds_of(self))
        warn_of_slack(self)
        check_choice("size", size, ("sd", "unit"))
        check_flag("percent", percent)
        arrays = arrays_of(self, params)
        paths, status = variable_responses(
            arrays, arrays.start, check_count("horizon", horizon), size == "unit"
        )
        explain_failure(self, status, arrays)
        if percent:
            Feature.STEADY_STATE.require(kinds_of(self))
            scale = np.asarray(percent_scale(arrays, arrays.start, self.info.in_logs))
            if zero := [name for name, one in zip(self.variables, scale, strict=True) if np.isnan(one)]:
                warn(
                    f"The steady state of {listed(zero)} is zero, so a response in percent of it is NaN. "
                    f"For their own units, leave {spelled('percent')} out."
                )
            paths = paths * scale
        return label_responses(self, paths)

    def variance_decomposition(
        self,
        params: ParamsLike = None,
        *,
        horizon: int | None = None,
        hp_filter: float | None = None,
        bandpass_filter: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Each shock's share, from 0 to 1, of each variable's variance or forecast-error variance.

        `horizon=1` is the impact period. A variable that never moves, or has no finite variance, is NaN.
        `hp_filter` and `bandpass_filter` are those of `moments`.
        """
        Feature.VARIANCE_SHARES.require(kinds_of(self))
        warn_of_slack(self)
        cycle = cycle_filter(hp_filter, bandpass_filter)
        if cycle is not None and horizon is not None:
            raise OtjaxError(
                f"A two-sided filter has no forecast errors. Leave out {spelled('horizon')} or the filter."
            )
        if self.info.moments_note and horizon is None and cycle is None:
            warn(self.info.moments_note)
        arrays = arrays_of(self, params)
        shares, status = variance_shares(arrays, None if horizon is None else check_count("horizon", horizon))
        explain_failure(self, status, arrays)
        if cycle is not None:
            parts = cycle.autocovariances(dynamics_at_start(arrays), 0)[0]
            total = parts.sum(axis=0)
            shares = (parts / np.where(total > 1e-26 * total.max(), total, np.nan)).T
        return pd.DataFrame(
            np.array(shares), pd.Index(self.variables, name="variable"), pd.Index(self.shocks, name="shock")
        )

    def respond(
        self,
        shocks: Any = None,
        *,
        periods: int | None = None,
        constraints: bool = True,
        params: ParamsLike = None,
    ) -> pd.DataFrame:
        """Every variable in levels, a row a period, from the steady state and after these surprises.

        Args:
            shocks: A table or mapping with a column a shock and a row a period, in the shocks' own units.
                By default, the file's `shocks(surprise)`.
            periods: By default the file's `simul_periods`, or else 100, and no fewer than the shocks have.
            constraints: False gives the linear path, on which no constraint ever binds.
        """
        Feature.SURPRISES.require(kinds_of(self))
        check_flag("constraints", constraints)
        values, dates = surprise_table(files_surprises(self.info) if shocks is None else shocks, self.shocks)
        usual = max(self.info.surprises.periods or PERIODS, len(values))
        periods = usual if periods is None else check_count("periods", periods)
        padded, arrays = np.zeros((periods, len(self.shocks))), arrays_of(self, params)
        padded[: len(values)] = values[:periods]
        levels, status = surprise_path(arrays, padded, constraints and bool(self.constraints))
        if (code := Status(int(status))) != Status.OK:
            when = f"in{failed_period(levels)}, " if code.is_of_constraints else ""
            explain_failure(self, code, arrays, when)
        return pd.DataFrame(np.array(levels), path_index(dates, periods), self._variable_labels.copy())

    def simulate(self, params: ParamsLike = None, *, n: int, seed: Seed = 0) -> pd.DataFrame:
        """`n` periods of the observables with Gaussian shocks, within any constraints, for `estimate`."""
        sample = pd.DataFrame(
            np.array(self.state_space(params).simulate(n, seed=seed)), columns=self.observables
        )
        sample.attrs[SIMULATED] = True
        return mark_selected(sample, self.info.sample)

    def read_data(self) -> pd.DataFrame:
        """The observables in the file that a Dynare file's `datafile` names, with every row."""
        return data_file_of(self).read(self.observables)

    def select_sample(self, data: Any) -> pd.DataFrame:
        """What a fit sees: the observables, on the rows and in the form that `info.sample` asks for."""
        return intake_of(self).select(data)

    def log_prior(self, params: ParamsLike | ArrayLike = None) -> float:
        """The log prior density, not renormalised for the bounds, and minus infinity outside them.

        It also takes a vector, and works under `jit` and `grad`.
        """
        density: Any = _log_prior(self._arrays, self._as_vector(params))
        return density if is_traced(density) else float(density)

    def fix(self, mapping: ParamsLike = None, /, **values: float) -> Model:
        """The model with some parameters held at given values instead of estimated."""
        held = self._checked(mapping) | self._checked(values)
        free = [parameter for parameter in self.parameters if parameter.name not in held]
        return self._replace(parameters=free, fixed=self.fixed | held)

    def with_defaults(self, params: ParamsLike) -> Model:
        """The model with other default values. What was estimated still is, and what was fixed stays so."""
        given = self._checked(params)
        moved = [dataclasses.replace(one, value=given.get(one.name, one.value)) for one in self.parameters]
        fixed = {name: given.get(name, value) for name, value in self.fixed.items()}
        return self._replace(parameters=moved, fixed=fixed)

    def with_parameters(self, *parameters: Parameter) -> Model:
        """The model with these parameters estimated, from these defaults, bounds and priors."""
        _check_each("with_parameters", parameters, Parameter, "otjax.Parameter objects")
        self._checked({parameter.name: parameter.value for parameter in parameters})
        by_name = {parameter.name: parameter for parameter in (*self.parameters, *parameters)}
        fixed = {name: value for name, value in self.fixed.items() if name not in by_name}
        return self._replace(parameters=by_name.values(), fixed=fixed)

    def with_sample(
        self,
        *,
        first_obs: int | str | None = None,
        nobs: int | None = None,
        take_logs: bool | None = None,
        presample: int | None = None,
    ) -> Model:
        """The model fitted to `nobs` rows from a row number or date; by default to every row.

        It keeps its `take_logs` and its `presample` unless they are given.
        """
        rule = dataclasses.replace(self.info.sample, first_obs=first_obs, nobs=nobs)
        rule = rule if take_logs is None else dataclasses.replace(rule, take_logs=take_logs)
        rule = rule if presample is None else dataclasses.replace(rule, presample=presample)
        return self._replace(info=dataclasses.replace(self.info, sample=rule))

    def without_shocks(self, *names: str) -> Model:
        """The model without these shocks. Parameters that then move nothing are no longer estimated."""
        if not names:
            return self
        _check_each("without_shocks", names, str, "names")
        check_known("shock", names, self.shocks)
        if set(names) == set(self.shocks):
            raise ModelError("That would remove every shock. Keep at least one.")
        smaller = self._without(*names)
        idle, status = idled_parameters(self._arrays, arrays_of(smaller))
        explain_failure(self, status, self._arrays)
        return smaller.fix(self.defaults[idle])

    def with_sunspots(self, *variables: str) -> Model:
        """The DSGE with these variables' forecast errors free, one for each degree of indeterminacy.

        For a variable x this adds the shock `sunspot_x` with s.d. `sigma_sunspot_x`, and a loading
        `M_x_<shock>` of x's forecast error on each of the model's shocks.
        """
        if not variables:
            return self
        _check_each("with_sunspots", variables, str, "names")
        Feature.SUNSPOTS.require(kinds_of(self))
        assert isinstance(self._builder, DSGE)
        equations, parameters = self._builder.equations, list(self.parameters)
        structural = [shock for shock in self.shocks if shock not in equations.measurement_errors.values()]
        for variable in variables:
            loadings = tuple((shock, f"M_{variable}_{shock}") for shock in structural)
            sunspot = Sunspot(variable, f"sunspot_{variable}", f"sigma_sunspot_{variable}", loadings)
            equations = WithSunspot(equations, sunspot)
            parameters += [Parameter(name, 0.0) for _, name in sunspot.loadings]
            parameters.append(Parameter(sunspot.sd, 0.1, lower=0.0))
        builder = dataclasses.replace(self._builder, equations=equations)
        return self._replace(("with_sunspots", variables), build=builder, parameters=parameters)

    def _without(self, *shocks: str) -> Model:
        return self._replace(
            ("without_shocks", shocks), build=self._builder.without_shocks(frozenset(shocks))
        )

    @functools.cached_property
    def _arrays(self) -> ArrayModel:
        _ = self.shocks  # Tracing the build function once turns its mistakes into clear errors.
        lower, upper = np.reshape([parameter.range for parameter in self.parameters], (-1, 2)).T
        start = np.array([parameter.value for parameter in self.parameters])
        rule = self.info.sample
        # As in Dynare, trends count from the table's first row, or from first_obs if that is a date.
        rows_before = rule.first_obs - 1 if isinstance(rule.first_obs, int) else 0
        vectors: Any = start, lower, upper, np.array([*self.fixed.values()]), np.array(rows_before, float)
        prior, builder = PriorTable.of([parameter.prior for parameter in self.parameters]), self._own_builder
        kinds = self._outline.kinds
        return ArrayModel(
            *builder.split(), self.parameter_names, tuple(self.fixed), prior, kinds, rule.demean, *vectors
        )

    @functools.cached_property
    def _variable_labels(self) -> pd.Index:
        return pd.Index(self.variables)

    @functools.cached_property
    def _own_builder(self) -> Builder:
        return self._builder.allowing_drift(nearby_values(self.defaults.to_dict(), self.parameter_names))

    @property
    def _outline(self) -> Outline:
        return _outline_of(self._builder, tuple(sorted([*self.parameter_names, *self.fixed])))

    def _as_vector(self, params: Any) -> Float[Array, " k"]:
        is_vector = isinstance(params, jax.Array | np.ndarray | list | tuple)
        return self._arrays.checked_vector(params) if is_vector else self.vector(params)

    def _checked(self, params: ParamsLike) -> dict[str, Any]:
        if params is None:
            return {}
        if not isinstance(params, Mapping | pd.Series):
            raise ModelError(
                f"Give parameters as a mapping from names to values, not as {type(params).__name__}."
            )
        check_known("parameter", params.keys(), [*self.parameter_names, *self.fixed])
        return {
            name: value if is_traced(value) else finite_number(name, value) for name, value in params.items()
        }

    def _replace(self, call: tuple[str, tuple[str, ...]] | None = None, **changes: Any) -> Model:
        """`call` is the method that changed the builder, with its arguments."""
        kept = ("parameters", "observables", "fixed", "info", "check_data")
        arguments: dict[str, Any] = {name: getattr(self, name) for name in kept}
        arguments |= {"build": self._builder, "auxiliary": self._auxiliary}
        model, origin = Model(**arguments | changes), self._origin
        model._origin = origin._replace(changes=(*origin.changes, call)) if origin and call else origin
        return model


def origin_of(model: Model) -> Origin | None:
    """None for a model that the user wrote in Python."""
    return model._origin


def data_file_of(model: Model) -> Any:
    if model._origin is None or model._origin.data_file is None:
        raise ModelError(f"{model.info.name} names no datafile. Give the data yourself.")
    return model._origin.data_file


def with_origin(model: Model, origin: Origin) -> Model:
    """Record on a model that was just made how to make it again."""
    model._origin = origin
    return model


def restored(
    model: Model,
    changes: Sequence[tuple[str, Sequence[str]]],
    parameters: Sequence[Parameter],
    fixed: Mapping[str, float],
    rule: SampleRule,
) -> Model:
    """The model after an origin's `changes`, with these parameters and this choice of sample."""
    for method, names in changes:
        model = {"with_sunspots": model.with_sunspots, "without_shocks": model._without}[method](*names)
    return model._replace(
        parameters=parameters, fixed=fixed, info=dataclasses.replace(model.info, sample=rule)
    )


def arrays_of(model: Model, params: ParamsLike = None) -> ArrayModel:
    """The model at the array level, with these values, which may be traced, in place of its defaults."""
    given, arrays = model._checked(params), model._arrays
    return arrays.with_values(given) if given else arrays


def kinds_of(model: Model) -> tuple[Kind, ...]:
    """Those that hold whatever the parameters."""
    return model._outline.kinds


@functools.lru_cache(maxsize=64)
def _outline_of(builder: Builder, names: tuple[str, ...]) -> Outline:
    return builder.outline(names)


def builder_of(model: Model) -> Builder:
    return model._own_builder


def intake_of(model: Model) -> Intake:
    """The way by which a table reaches this model."""
    count, shocks = len(model.observables), len(model.shocks)
    check_observed(count, shocks)
    return Intake(
        model.observables,
        count,
        shocks,
        model.info.sample,
        model.info.name,
        model.check_data,
        bool(model.constraints),
    )


def explain_failure(model: Model, status: Any, arrays: ArrayModel, where: str = "") -> None:
    """Turn the status of a computation at `arrays.start` into an error that explains it."""
    if not is_traced(status) and (code := Status(int(status))) != Status.OK:
        values = arrays.params(jnp.asarray(arrays.start))
        raise error_for(code, f"{model.info.name}: {where}{builder_of(model).explain(values, code)}")


def warn_of_slack(model: Model) -> None:
    if model.constraints:
        cure = either("model.respond, simulations and forecasts", "otjax respond and forecasts")
        warn(
            "Impulse responses, moments, decompositions and the paths over the sample are those of the "
            f"regime in which {listed(model.constraints)} never binds. Only {cure} keep to it."
        )


def label_responses(model: Model, responses: Float[Array, "horizon shocks variables"]) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product([model.shocks, model.variables], names=["shock", "variable"])
    values = np.array(responses).reshape(len(responses), -1)
    return pd.DataFrame(values, pd.RangeIndex(len(values), name="horizon"), columns)


def check_model(model: Any) -> None:
    Feature.TRANSPORT.require(getattr(model, "_kinds", ()))
    if not isinstance(model, Model):
        hint = " Read a file with otjax.read_mod(path)." if isinstance(model, str) else ""
        hint = f" Call it, as in {model.__name__}()." if inspect.isfunction(inspect.unwrap(model)) else hint
        raise ModelError(f"Expected an otjax.Model, not {type(model).__name__}.{hint}")


def _check_each(method: str, items: tuple, kind: type, what: str) -> None:
    for item in items:
        if not isinstance(item, kind):
            raise ModelError(
                f"{method} takes {what}, one an argument, not {item!r}. For a list, write {method}(*items)."
            )


def _auxiliary_for_levels(model: ArrayModel) -> Auxiliary | None:
    """A root that is one only at the default values, such as an estimated persistence, is no unit root."""
    with jax.core.eval_context():  # The model's numbers are known, even while its caller is being traced.
        if (
            solved(model, model.start)[0]._auxiliary_for_levels() is None
            or (process := _nearby(model)) is None
        ):
            return None
        # The directions of growth at so many points span those at all values.
        steps = np.random.default_rng(0).uniform(-1e-2, 1e-2, (8 * process._dimension, len(model.start)))
        return process._auxiliary_for_levels(
            itertools.islice(_solved_nearby(model, steps), process._dimension)
        )


def _with_complex_trends(model: ArrayModel) -> Process | None:
    with jax.core.eval_context():
        at_defaults, status = solved(model, model.start)
        if int(status) == Status.OK and at_defaults._examined() is at_defaults:
            return None
        process = _nearby(model)
        return None if process is None or process._examined() is process else process


def _nearby(model: ArrayModel) -> Process | None:
    return next(_solved_nearby(model, (1e-3, -1e-3)), None)


def _solved_nearby(model: ArrayModel, steps: Iterable[Any]) -> Iterator[Process]:
    """The model at these relative distances from its start, wherever it has a solution."""
    for step in steps:
        start = model.start - step * np.where(model.start == 0, 1.0, model.start)
        process, status = solved(model, start)
        if status == Status.OK:
            yield process


@compiled
def _steady_state(model: ArrayModel) -> tuple[Array, Array]:
    return model.builder.steady_state(model.params(model.start))


_log_prior = compiled(ArrayModel.log_prior)


def starting_model(model: Model, start_params: ParamsLike) -> ArrayModel:
    """The model's arrays with a new start. Values for fixed parameters are ignored: they stay fixed."""
    return eqx.tree_at(lambda arrays: arrays.start, arrays_of(model), model.vector(start_params))


def for_transport(model: Model, arrays: ArrayModel) -> ArrayModel:
    """The model's arrays, marked if the transport filter must allow for its unit roots."""
    return dataclasses.replace(arrays, complex_trends=model._with_complex_trends is not None)


def transport_obstacle(model: Model) -> str:
    """Why the model's unit roots rule out the transport filter; empty if they do not."""
    with jax.core.eval_context():
        process = model._with_complex_trends
        return "" if process is None else process._transport_obstacle()
