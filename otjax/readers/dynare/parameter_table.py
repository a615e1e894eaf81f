"""Which parameters a file's model has, which are estimated, and their default values."""

import math
from collections.abc import Sequence

from ...definition.parameter import Parameter
from ...errors import ModelError, OtjaxError, listed
from ...runtime.wording import spelled
from ..expressions import Node, names_in, symbol
from .calibration import sd_key
from .estimated import correlation_key
from .names import Names
from .script import Script
from .statements import DISCOUNT


class Parameters:
    """The default value of every parameter, and which are estimated, all by key."""

    def __init__(
        self,
        script: Script,
        names: Names,
        noises: Sequence[str],
        estimated: Sequence[str | Parameter] | None,
        used: set[str],
        computed: set[str],
    ) -> None:
        """`noises` are the shocks and the variables measured with error. `used` are the parameters that
        the equations read, and `computed` those that are set with the steady state.
        """
        self._script, self._names, self._used, self.noises = script, names, used, noises
        self._given: dict[str, Parameter] = {}
        self.keys = [key for key in script.estimated if set(key.split()[1:]) <= set(noises)]
        if estimated is not None:
            self.keys = [
                names.key(item if isinstance(item, str) else item.name, "estimated") for item in estimated
            ]
            self._given = {
                k: p for k, p in zip(self.keys, estimated, strict=True) if isinstance(p, Parameter)
            }
        self._check_estimated(noises, computed)
        self._estimating = script.solved_by is script.estimation

        calibration = script.calibration
        sources = {name: calibration.values.get(name) for name in script.names("parameters")}
        sources = {name: value for name, value in sources.items() if name in used or name not in computed}
        self._sources = sources | {sd_key(name): calibration.values.get(sd_key(name)) for name in noises}
        self.values = {key: self._default(key, v and v.number) for key, v in self._sources.items()}
        #: The correlation of each pair of noises, as an expression.
        self.correlations: dict[tuple[str, str], Node] = {}
        self._add_correlations(noises)
        self._drop_unneeded()

    def _check_estimated(self, noises: Sequence[str], computed: set[str]) -> None:
        script = self._script
        for key in self.keys:
            word, *names = key.split()
            if self.keys.count(key) > 1:
                problem = "is listed twice."
            elif key in computed:
                problem = (
                    "is set with the steady state, so it cannot be estimated. Estimate what it is set from."
                )
            elif not names and script.kinds[word] != "parameters":
                problem = (
                    f"is not a parameter. Its standard deviation is called '{self._names(sd_key(key))}'."
                )
            elif not set(names) <= set(noises):
                problem = "belongs to no shock, and to no observable measured with error."
            else:
                continue
            if key in script.estimated:
                raise script.estimated[key].place.error(f"'{key}' {problem}")
            raise ModelError(f"{spelled('estimated')}: '{self._names(key)}' {problem}")

    def _default(self, key: str, calibrated: float | None) -> float:
        """Dynare's choice among the calibration, the initial value and the prior mean."""
        if key in self._given:
            return float(self._given[key].value)
        unset = calibrated is None
        calibrated = math.nan if calibrated is None else calibrated
        choices = [calibrated]
        if line := self._script.estimated.get(key):
            if not self._estimating:
                choices = [calibrated, line.start, line.prior_mean]
            elif self._script.use_calibration and not (calibrated == 0 and "inv_gamma" in (line.shape or "")):
                choices = [line.start, calibrated, line.prior_mean]
            else:
                choices = [line.start, line.prior_mean, calibrated]
        if not unset and choices[0] is calibrated and math.isnan(calibrated):
            return math.nan
        fallback = 0.0 if unset and " " in key else math.nan
        return next((choice for choice in choices if not math.isnan(choice)), fallback)

    def _add_correlations(self, noises: Sequence[str]) -> None:
        calibration = self._script.calibration
        given = {correlation_key(*pair): comovement for pair, comovement in calibration.pairs.items()}
        listed_pairs = [key for key in (*self._script.estimated, *self.keys) if key.startswith("corr ")]
        for key in dict.fromkeys([*given, *listed_pairs]):
            _, first, second = key.split()
            if first not in noises or second not in noises:
                continue
            sd_keys, calibrated, source = (sd_key(first), sd_key(second)), None, None
            if key in given:
                source, correlation, by_correlation = given[key]
                scale = calibration.sd(first) * calibration.sd(second)
                # Once any size or correlation is estimated, Dynare rebuilds covariances from correlations.
                rebuilt = bool(self._script.estimation and self._estimating) and any(
                    " " in other and calibration.kinds[other.split()[1]] == calibration.kinds[first]
                    for other in self.keys
                )
                if source.gap:
                    calibrated = math.nan
                elif correlation and ((rebuilt and correlation.number) or (by_correlation and not scale)):
                    source, calibrated = correlation, correlation.number
                elif (
                    not by_correlation
                    and source.number
                    and key not in listed_pairs
                    and set(sd_keys) & set(self.keys)
                ):
                    # Dynare holds a calibrated covariance, not its correlation, as the variances move.
                    key = key.replace("corr", "cov", 1)
                    self._sources[key], self.values[key] = source, source.number
                    self.correlations[first, second] = symbol(key) / (symbol(sd_keys[0]) * symbol(sd_keys[1]))
                    continue
                elif abs(source.number) > scale * (1 + 1e-12) and key not in listed_pairs:
                    raise source.place.error("this covariance is larger than the two variances allow.")
                elif (
                    correlation
                    and by_correlation
                    and math.isclose(source.number, correlation.number * scale, rel_tol=1e-15)
                    and self._script.estimation
                    and self._estimating
                ):
                    calibrated = correlation.number
                else:
                    calibrated = max(min(source.number / scale, 1.0), -1.0) if scale else source.number * 0
            self._sources[key], self.values[key] = source, self._default(key, calibrated)
            self.correlations[first, second] = symbol(key)

    def _drop_unneeded(self) -> None:
        """Leave out what has no value or has lost its name, unless the model needs it."""
        taken = {self._names(key) for key in self.values if " " in key}
        for key, value in list(self.values.items()):
            needed = " " in key or key in self._used or key in self.keys
            if needed and math.isnan(value):
                source = self._sources[key]
                if source and source.gap:
                    raise ModelError(f"{source.gap}\nThat leaves '{key}' with no value. Assign it a number.")
                place = self._script.declared_at[key]
                raise place.error(f"the parameter '{key}' has no value. Assign one, as in '{key} = 0.5;'.")
            if not needed and (not math.isfinite(value) or self._names(key) in taken):
                del self.values[key]

    @property
    def inputs(self) -> dict[str, float]:
        """The values that the equations and shocks depend on."""
        return {key: value for key, value in self.values.items() if " " in key or key in self._used}

    def estimated(self) -> list[Parameter]:
        return [self._parameter(key) for key in self.keys]

    def _parameter(self, key: str) -> Parameter:
        name, line = self._names(key), self._script.estimated.get(key)
        if given := self._given.get(key):
            return Parameter(name, given.value, lower=given.lower, upper=given.upper, prior=given.prior)
        word = key.split()[0] if " " in key else ""
        lower, upper = {"stderr": (0.0, math.inf), "corr": (-1.0, 1.0)}.get(word, (-math.inf, math.inf))
        if line is None:
            return Parameter(name, self.values[key], lower=lower, upper=upper)
        (lower, upper), prior = line.bounds(lower, upper), line.prior()
        try:
            return Parameter(name, self.values[key], lower=lower, upper=upper, prior=prior)
        except OtjaxError as error:
            raise line.place.error(str(error)) from None

    def warnings(self) -> list[str]:
        """Where a value may differ from Dynare's, or will not move as its formula suggests."""
        messages = [
            self._script.declared_at[key].describe(f"'{key}' is estimated, but no equation uses it.")
            for key in self.keys
            if " " not in key and key not in self._used
        ]
        planner = self._script.planner
        named = set(names_in([planner.discount])) - {DISCOUNT} if planner else set()
        if planner and (moving := sorted(named & set(self.keys) & self._script.estimated.keys())):
            message = f"planner_discount follows the estimated {listed(moving)}, where Dynare holds it fixed."
            messages.append(planner.place.describe(f"{message} For Dynare's results, give it as a number."))
        for key, value in self.inputs.items():
            if key in self._script.ignored and key not in self.keys:
                message = f"this sets MATLAB's own '{key}', and as in Dynare the model's stays at {value:g}."
                messages.append(self._script.ignored[key].describe(f"{message} Use set_param_value."))
            source = self._sources[key]
            later = self._script.latest.values.get(key) if self._script.estimation else None
            if later and key not in self.keys and later.gap and not self._estimating:
                messages.append(f"{later.gap}\nDynare may so estimate with other values than at stoch_simul.")
            elif later and key not in self.keys and later is not source and later.number != value:
                message = (
                    f"Dynare would estimate with this '{key}'. It stays at {value:g}, as at stoch_simul."
                )
                messages += [later.place.describe(message)] if not self._estimating else []
            parents = [other for other in self.keys if source and other in source.sources]
            if source and parents and key not in self.keys:
                cure = (
                    f"Estimate '{self._names(key)}' instead"
                    if " " in key
                    else f"Make it a local, '#{key} = ...'"
                )
                messages.append(
                    source.place.describe(
                        f"'{key}' is computed once from the estimated {listed(parents)}, and as in Dynare "
                        f"it will not follow during estimation. {cure}."
                    )
                )
        return messages
