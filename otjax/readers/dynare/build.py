"""Put a file's steady state, derivatives and shocks together as one compiled object."""

import dataclasses
import functools
import itertools

import numpy as np

from ...definition.equations import DRIFT_ADVICE, nearby_values
from ...errors import ModelError, SolutionError
from ...runtime.wording import setting
from ..expressions import JUMPS, ONE, ZERO, Node, apply, names_in, number, substitute, symbol, walk
from .balanced_path import balanced_path, growth_key
from .calibration import Calibration, sd_key
from .compiled_equations import ModEquations, Outputs
from .equation_system import FirstOrder, System, build_system, check_functions, first_order
from .names import Names
from .negative_logs import with_real_logs
from .parameter_table import Parameters
from .program import compile_program, evaluated
from .regime_equations import compile_constraints
from .script import Script
from .second_derivatives import in_logs, second_derivatives
from .steady import SteadyState, by_solving, completed
from .steady_formulas import levels_by_file, own_formulas
from .tolerance import allowed, is_doubtful, term_sizes

_WRONG_BLOCK = (
    "steady_state_model does not solve the model",
    "Correct the block, or remove it and give starting values in initval.",
)
_WRONG_FILE = ("the steady-state file does not solve the model", "Check the parameters and that file.")
_NOT_FOUND = (
    "no steady state was found",
    "Check the parameters, give initval values nearer the solution, or write a steady_state_model block.",
)


def initial_levels(script: Script, system: System, calibration: Calibration) -> dict[str, Node]:
    """What `initval` gives the variables and shocks, and zero where it is silent."""
    levels = dict.fromkeys([*system.variables, *script.names("varexo"), *script.names("varexo_det")], ZERO)
    overwritten = {name for _, names, _ in script.steady_block or () for name in names}
    overwritten -= set(script.planner.instruments if script.planner else ())
    for name, value in calibration.levels.items():
        if name in overwritten or name not in levels:
            continue
        if value.known:
            levels[name] = number(value.number)
        elif script.kinds[name] != "var":
            raise ModelError(f"{value.gap}\nThat leaves the level of '{name}' with no value.")
        elif not script.steady_file:
            script.warnings.append(f"{value.gap}\nThe initial value of '{name}' is taken as 0.")
    for name, expression in system.expectations.items():
        params = {key: number(value.number) for key, value in calibration.values.items()}
        start = substitute([expression], params | levels)[0]
        levels[name] = start if start.op == "number" and np.isfinite(start.value) else ZERO
    return levels


def parameter_roles(script: Script, system: System, block: SteadyState | None) -> tuple[set[str], set[str]]:
    """The parameters whose values the model reads, and those that are set with the steady state."""
    declared = set(script.names("parameters"))
    read = set(names_in(row.residual for row in system.dynamic + system.static))
    read.update(names_in(one.residual for one in system.versions))
    read.update(names_in(side for one in script.constraints for side in (one.bind, one.relax)))
    read.update(names_in(slope for _, slope in script.observation_trends.values()))
    if block is None:
        return read & declared, set()
    computed = declared & block.levels.keys()
    needed = [level for name, level in block.levels.items() if name in read or name not in computed]
    needed += [*block.checks.values(), *(root.residual for root in block.roots.values())]
    return (read - computed).union(names_in(needed)) & declared, computed


def steady_state(
    script: Script,
    system: System,
    initial: dict[str, Node],
    block: SteadyState | None,
    params: dict[str, float],
) -> SteadyState:
    if block is None:
        return by_solving(system, initial, params)
    instruments = script.planner.instruments if script.planner else []
    return completed(block, system, {name: initial[name] for name in instruments}, params)


def levels_so_far(script: Script) -> dict[str, float]:
    """What `steady` would leave in the variables and parameters, at this point of the file."""
    calibration, count = script.latest, len(script.warnings)
    params = {
        name: one.number if (one := calibration.values.get(name)) else np.nan
        for name in script.names("parameters")
    }
    try:
        system = build_system(script)
        initial = initial_levels(script, system, calibration)
    finally:
        del script.warnings[count:]
    if script.steady_file and not script.planner:
        return levels_by_file(script, initial, params)
    block = own_formulas(script, system, initial, lambda: params)
    for name in sorted(parameter_roles(script, system, block)[0] & calibration.values.keys()):
        if gap := calibration.values[name].gap:
            raise ModelError(gap)
    steady = steady_state(script, system, initial, block, params)
    if not steady.found:
        raise SolutionError(f"{script.file}: {_NOT_FOUND[0]} at its steady command. {_NOT_FOUND[1]}")
    names = [name for name in steady.levels if script.kinds.get(name) in ("var", "parameters")]
    point = params | dict(zip(steady.unknowns, steady.root, strict=True))
    return dict(zip(names, evaluated([steady.levels[name] for name in names], point).tolist(), strict=True))


def build_equations(
    script: Script,
    system: System,
    initial: dict[str, Node],
    block: SteadyState | None,
    names: Names,
    parameters: Parameters,
    *,
    loglinear: bool,
    order: int,
) -> ModEquations:
    """Compile around the steady state, or around a drift, and check at the default values."""
    steady = steady_state(script, system, initial, block, parameters.inputs)
    compiled = functools.partial(_compile, script, names, parameters, loglinear=loglinear, order=order)
    equations = compiled(system, steady)
    problem = equations.problem(equations.defaults, steady.root, steady.found)
    if problem and (real := with_real_logs(system, steady, parameters.inputs)):
        system, steady = real, steady_state(script, real, initial, block, parameters.inputs)
        equations = compiled(system, steady)
        problem = equations.problem(equations.defaults, steady.root, steady.found)
    unit_root = equations.has_unit_root()
    # With [static] equations, or a block that is not checked, Dynare runs and leaves a drift out.
    left_out = system.static != system.dynamic or (block is not None and not script.check_steady_state)
    if (unit_root or problem) and not (
        left_out or order == 2 or loglinear or script.planner or script.constraints or (block and block.roots)
    ):
        on_path, path = balanced_path(system, initial, block, parameters.inputs)
        path.checks = steady.checks
        drifting = compiled(on_path, path)
        if not drifting.problem(drifting.defaults, path.root, path.found):
            nearby = nearby_values(parameters.inputs, parameters.keys)
            if drifting.grows({names(key): value for key, value in nearby.items()}) and problem:
                equations, steady, problem = drifting, path, None
            else:
                equations = dataclasses.replace(equations, drifting=drifting)
    if problem:
        advice = "With occbin_constraints no variable may drift." if script.constraints else DRIFT_ADVICE
        raise SolutionError(f"{script.file}: {problem}{f' {advice}' if unit_root else ''}")
    if equations.constraints:
        equations.constraints.check(np.concatenate([equations.defaults, steady.root]), system.versions)
    point = parameters.inputs | dict(zip(steady.unknowns, steady.root, strict=True))
    _warn_of_arbitrary_choices(script, system, steady, point)
    if not steady.drifts:
        _warn_of_small_units(script, system, steady, point)
    return equations


def _expansion(
    script: Script, system: System, steady: SteadyState, point: dict[str, float], loglinear: bool, order: int
) -> tuple[FirstOrder, dict[str, Node], dict[tuple, Node], dict[tuple, Node]]:
    """The form with one lead and lag, and its levels, slopes and second derivatives at the steady state."""

    def slopes_of(form: FirstOrder, levels: dict[str, Node]) -> dict[tuple, Node]:
        return dict(zip(form.entries, substitute(list(form.entries.values()), levels), strict=True))

    form = first_order(system, script.names("varexo"))
    slopes = slopes_of(form, steady.levels)
    levels = {name: steady.levels[form.carried.get(name, name)] for name in form.variables}
    if loglinear:
        scale = {name: levels[name] for name in script.names("var")}
        if steady.found:
            _check_positive(script, scale, point)
        slopes = {entry: slope * scale.get(entry[1], ONE) for entry, slope in slopes.items()}
        levels |= {name: apply("log", level) for name, level in scale.items()}
    slopes = {entry: slope for entry, slope in slopes.items() if slope is not ZERO}
    if order == 1:
        return form, levels, slopes, {}
    if script.observation_trends:
        raise ModelError(
            f"{script.file}: observation_trends are followed at first order only. Detrend the "
            f"data, or use {setting('order', 1)}."
        )
    if loglinear:  # A helper that carries a log is itself in logs, which the first-order helpers are not.
        system = in_logs(system, script.names("var"))
        form = first_order(system, script.names("varexo"))
        slopes = slopes_of(form, steady.levels | levels)
    return form, levels, slopes, second_derivatives(system, script.names("varexo"), steady.levels | levels)


def _compile(
    script: Script,
    names: Names,
    parameters: Parameters,
    system: System,
    steady: SteadyState,
    *,
    loglinear: bool,
    order: int,
) -> ModEquations:
    inputs, noises = parameters.inputs, parameters.noises
    point = inputs | dict(zip(steady.unknowns, steady.root, strict=True))
    form, levels, slopes, bends = _expansion(script, system, steady, point, loglinear, order)
    index = {name: k for k, name in enumerate(levels)}
    terms = {term: k for k, term in enumerate(dict.fromkeys(one for _, *pair in bends for one in pair))}
    binding = dict(zip(form.binding, substitute(list(form.binding.values()), steady.levels), strict=True))
    appearing = [(name, date) for _, name, date in (*slopes, *binding)]
    appearing += [term for term in terms if term[1] < 0]
    led, lagged = (sorted({index[name] for name, date in appearing if date == side}) for side in (1, -1))
    columns = [(form.variables[k], 1) for k in led] + [(name, 0) for name in form.variables]
    columns += [(form.variables[k], -1) for k in lagged]
    columns += [(name if name not in index else sd_key(name), 0) for name in noises]
    column = {term: k for k, term in enumerate(columns)}
    errors = {names(name): f"{names(name)}_error" for name in noises if name in index}
    variables = names.distinct([*form.variables, *script.names("varexo")])[: len(index)]
    for variable in errors:
        while errors[variable] in map(names, script.kinds):
            errors[variable] += "_"

    residuals = substitute([row.residual for row in system.static], steady.levels)
    excused = _excuse(script, system, steady, residuals, parameters)
    checked = [k for k, residual in enumerate(residuals) if residual is not ZERO and k not in excused]
    checks = {label: check for label, check in steady.checks.items() if check is not ZERO}
    for place, slope in script.observation_trends.values():
        check_functions(slope, place, script)
    growing = [growth_key(form.carried.get(name, name)) for name in index] if steady.drifts else []
    outputs = Outputs(
        levels=levels.values(),
        residuals=[*(residuals[k] for k in checked), *checks.values()],
        slopes=slopes.values(),
        shock_sd=[symbol(sd_key(name)) for name in noises],
        correlations=parameters.correlations.values(),
        trends=substitute([slope for _, slope in script.observation_trends.values()], steady.levels),
        growth=[steady.levels.get(key, ZERO) for key in growing],
        bends=bends.values(),
    )
    places = index | {name: len(index) + k for k, name in enumerate(noises) if name not in index}
    slope_positions = [row * len(columns) + column[name, date] for row, name, date in slopes]
    pair_positions = [noises.index(a) * len(noises) + noises.index(b) for a, b in parameters.correlations]
    bend_positions = np.array([(row, terms[a], terms[b]) for row, a, b in bends], np.int32).reshape(-1, 3)
    block = None if script.steady_file else script.steady_block
    failure = _NOT_FOUND if block is None or script.planner else _WRONG_BLOCK
    constraints = None
    if script.constraints:
        placed = {(row, column[name, date]): slope for (row, name, date), slope in binding.items()}
        constraints = compile_constraints(
            script, system.versions, system.replaced, placed, len(columns), steady.levels, point
        )
    return ModEquations(
        variables=tuple(variables),
        shocks=tuple(errors.get(names(name), names(name)) for name in noises),
        led=tuple(led),
        lagged=tuple(lagged),
        equation_labels=tuple(form.labels),
        helpers=frozenset(variables[len(script.names("var")) :]),
        measurement_errors=errors,
        parameters=tuple(map(names, inputs)),
        defaults=np.array(list(inputs.values())),
        solver=steady.solver,
        root=steady.root,
        program=compile_program(list(itertools.chain(*outputs)), point),
        checked=(*(system.static[k].label for k in checked), *checks),
        checked_rows=np.array(
            [k % len(system.dynamic) for k in checked] + [len(index)] * len(checks), np.int32
        ),
        slope_positions=np.array(slope_positions, np.int32),
        correlation_positions=np.array(pair_positions, np.int32),
        failure=_WRONG_FILE if script.steady_file else failure,
        level_labels={
            names(name): str(place) for place, own, _ in block or () for name in own if name in index
        },
        trending=tuple(index[name] for name in script.observation_trends) or None,
        drifts=steady.drifts,
        dated_terms=tuple((places[name], date) for name, date in terms) if order == 2 else None,
        bend_positions=bend_positions if order == 2 else None,
        constraints=constraints,
    )


def _excuse(
    script: Script, system: System, steady: SteadyState, residuals: list[Node], parameters: Parameters
) -> list[int]:
    """The equations that a file with `nocheck` lets its steady_state_model fail, as a drift must."""
    if script.check_steady_state or (script.steady_block is None and script.steady_file is None):
        return []
    points = [parameters.inputs | dict(zip(steady.unknowns, steady.root, strict=True))]
    points += [] if steady.unknowns else [nearby_values(parameters.inputs, parameters.keys)]
    fails = [np.abs(evaluated(residuals, one)) > allowed(term_sizes(residuals, one)) for one in points]
    excused = np.flatnonzero(np.any(fails, axis=0)).tolist()
    message = "the steady state does not solve this equation. It is used as the file turns the check off."
    script.warnings += [system.static[k].place.describe(message) for k in excused]
    return excused


def _check_positive(script: Script, levels: dict[str, Node], point: dict[str, float]) -> None:
    for name, level in zip(levels, evaluated(list(levels.values()), point), strict=True):
        if level <= 0:
            message = f"loglinear needs a positive steady state, and that of '{name}' is {level:g}."
            raise script.declared_at[name].error(message)


def _warn_of_arbitrary_choices(
    script: Script, system: System, steady: SteadyState, point: dict[str, float]
) -> None:
    for name in steady.open_levels:
        message = (
            "a unit root leaves the steady state open, and Dynare may pick another point. "
            f"Here '{name}' is held at {steady.levels[name].value:g}. "
            "To choose a point, give it exactly in initval or steady_state_model."
        )
        script.warnings.append(script.declared_at.get(name, system.static[0].place).describe(message))
    for row in system.dynamic:
        kinks = [node for node in walk([row.residual]) if node.op in ("maximum", "minimum", *JUMPS)]
        kinks = [node for node in kinks if any(script.kinds.get(n) != "parameters" for n in names_in([node]))]
        gaps = [
            node.args[0] - {"sign": ZERO, "floor": node}.get(node.op, node.args[-1])
            for node in kinks
            if not _is_logic(node)
        ]
        if gaps and (np.abs(evaluated(substitute(gaps, steady.levels), point)) < 1e-12).any():
            message = "the steady state lies on a kink of this equation. The slope taken there is Dynare's."
            script.warnings.append(row.place.describe(message))


def _warn_of_small_units(
    script: Script, system: System, steady: SteadyState, point: dict[str, float]
) -> None:
    levels = dict(zip(steady.levels, evaluated(list(steady.levels.values()), point), strict=True))
    residuals = substitute([row.residual for row in system.static], {})
    values, terms = evaluated(residuals, point | levels), term_sizes(residuals, point | levels)
    for k in np.flatnonzero(is_doubtful(values, terms)):
        message = (
            f"the steady state leaves {values[k]:.3g} in this equation, whose terms are only {terms[k]:.3g}. "
            "Dynare's tolerance lets that pass. Check the steady state, or write the model in larger units."
        )
        script.warnings.append(system.static[k].place.describe(message))


def _is_logic(node: Node) -> bool:
    """Whether it only combines the outcomes of other comparisons, as MATLAB's conditions do."""
    inner = [arg for arg in node.args if arg.op != "number"]
    is_outcome = (arg.op in JUMPS or _is_logic(arg) for arg in inner)
    return node.op in ("equal", "add", "multiply") and all(is_outcome)
