"""Which features each kind of model, sample or fit lacks, and why. Every such refusal is worded here."""

import enum
import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import DataError, ModelError, OtjaxError
from .wording import either, setting, spelled


class Kind(enum.Enum):
    """A model, a sample or a fit may be of several kinds, and lacks what any of them lacks."""

    SECOND_ORDER = "a second-order model"
    NON_LINEAR = "a non-linear model"
    HIDDEN = "a NonlinearModel or a RegimeModel"
    OWN_PROCESS = "a process of your own class"
    LEVELS = "a model with a unit root or a drift"
    TREND = "a model with a trend or a drift"
    DRIFT = "a model whose variables drift"
    CONSTRAINED = "a model with occasionally binding constraints"
    NO_EQUATIONS = "a model that is not given by its equations"
    NO_FILE = "a model that was not read from a Dynare file"
    PLANNER = "a planner's model"
    ADDED_SUNSPOTS = "a model with sunspots that its file lacks"
    MISSING_CELLS = "a sample with missing observations"
    CENSORED = "a sample with observations at a floor"
    TREND_VAR = "an auxiliary VAR with trends"
    NO_VAR = "an auxiliary model that is no VAR"
    CHANGING_COVARIANCE = "an auxiliary model whose covariance varies over time"
    OWN_AUXILIARY = "an auxiliary model of your own class"
    WHITENED = "a fit by the whitened loss"
    CARRIED_OVER = "estimates that were carried over from another sample"


class Feature(enum.Enum):
    """What some kind lacks, as the subject of its refusal."""

    STANDARD_ERRORS = "Large-sample standard errors"
    INTERVALS = "Large-sample intervals"
    BANDS = "Large-sample bands for responses"
    TESTS = "Large-sample tests"
    ANDERSON_RUBIN = "Large-sample Anderson-Rubin tests"
    BOOTSTRAP = "Bootstrap tests and intervals"
    ROBUST = "Intervals that do not assume the model"
    OWN_TEST = "Tests from the estimator's own bootstrap"
    WHITENED = "The whitened loss and test"
    COMPARISONS = "Comparisons of fits"
    STABILITY = "Stability tests"
    EQUATION_TESTS = "Tests of equations and restrictions"
    MISSING_TERMS = "Searches for missing terms"
    WHITENESS = "Tests of whiteness"
    MOMENTS = "Moments"
    BANDPASS = "Band-pass filters of the data"
    DATA_MOMENTS = "Comparisons with the data's moments"
    STEADY_STATE = "Steady states"
    VARIABLES = "Paths and names of all variables"
    RESPONSES = "Impulse responses"
    SURPRISES = "Paths after given surprises"
    WOLD = "Wold responses"
    VARIANCE_SHARES = "Variance decompositions"
    HISTORY = "Historical decompositions"
    COUNTERFACTUALS = "Counterfactuals"
    SHOCK_PROPERTIES = "Comparisons of shock processes"
    FORECASTS = "Forecasts"
    GIVEN_PATHS = "Forecasts along a given path"
    CHOSEN_SHOCKS = "Scenarios with chosen shocks"
    ANTICIPATION = "Anticipated scenarios"
    FROM_DATA = "Forecasts from the data"
    ROLLING_FORECASTS = "Rolling forecasts"
    POPULATION = "Population losses"
    KALMAN = "The Kalman filter and likelihood"
    TRANSPORT = "The exact transport filter and the estimators"
    LINEAR_FILTER = "Linear state spaces"
    PARTICLES = "Particle filters"
    OTHER_AUXILIARIES = "Auxiliary models other than a VAR"
    SUNSPOTS = "Sunspots"
    SECOND_ORDER = "Second-order solutions"
    FEWER_SHOCKS = "Removals of shocks"
    BUILD_FUNCTIONS = "Build functions"
    PREFILTER = "Means removed by prefilter"
    TO_DYNARE = "Estimates written for Dynare"

    def lacking(self, kinds: Iterable[Kind]) -> Kind | None:
        """The first of these kinds that lacks the feature."""
        return next((kind for kind in kinds if (kind, self) in _lacks()), None)

    def require(self, kinds: Iterable[Kind]) -> None:
        if kind := self.lacking(kinds):
            raise self.refusal(kind)

    def refusal(self, kind: Kind) -> OtjaxError:
        (limit,) = (one for one in limits() if one.kind is kind and self in one.features)
        why = f": {limit.why}" if limit.why else ""
        return limit.error(f"{self.value} {limit.verb} {kind.value}{why}. {limit.cure}")


class Limit(NamedTuple):
    kind: Kind
    features: tuple[Feature, ...]
    why: str
    cure: str
    error: type[OtjaxError] = ModelError
    verb: str = "do not cover"


@functools.cache
def _lacks() -> set[tuple[Kind, Feature]]:
    return {(limit.kind, feature) for limit in limits() for feature in limit.features}


def limits() -> Iterator[Limit]:
    """The table. It is a function since a cure names flags while the command runs."""
    F, K = Feature, Kind
    first_order, use_var = f"Use {setting('order', 1)}.", "Use a VAR as the auxiliary model."
    whole, simulate = "Choose a range without them.", "Estimate on a long simulation instead."
    additive = F.VARIANCE_SHARES, F.HISTORY, F.COUNTERFACTUALS, F.WOLD, F.SHOCK_PROPERTIES
    searches = F.EQUATION_TESTS, F.MISSING_TERMS
    no_linear_form = "they need a linear state space"
    by_bootstrap = {
        F.STANDARD_ERRORS: either("fit.bootstrap(499).std_errors()", "--bootstrap 499"),
        F.INTERVALS: either("fit.conf_int(bootstrap=499)", "--bootstrap 499"),
        F.BANDS: either("fit.impulse_responses(bootstrap=499)", "--bootstrap 499"),
        F.TESTS: either("fit.spec_test(bootstrap=499)", "--bootstrap 499"),
        F.ANDERSON_RUBIN: either("replications=999", "--replications 999"),
    }
    for kind in K.NON_LINEAR, K.LEVELS, K.TREND_VAR, K.NO_VAR, K.MISSING_CELLS, K.CONSTRAINED:
        for feature, call in by_bootstrap.items():
            yield Limit(kind, (feature,), "", f"Use the bootstrap: {call}.")
    yield from (
        Limit(
            K.SECOND_ORDER,
            (*additive, F.CHOSEN_SHOCKS, F.ANTICIPATION, *searches),
            "its shocks' effects do not add up",
            first_order,
        ),
        Limit(K.SECOND_ORDER, (F.KALMAN,), "it is not Gaussian", f"{first_order} Or fit it by transport."),
        Limit(K.SECOND_ORDER, (F.ROLLING_FORECASTS,), "they include the Kalman filter's", first_order),
        Limit(K.SECOND_ORDER, (F.SUNSPOTS,), "they are solved at first order only", first_order),
        Limit(K.SECOND_ORDER, (F.POPULATION,), no_linear_form, simulate),
        Limit(K.SECOND_ORDER, (F.BUILD_FUNCTIONS,), "", f"Give its equations, and {setting('order', 2)}."),
        Limit(
            K.NON_LINEAR,
            (*additive, F.RESPONSES, F.MOMENTS, F.STEADY_STATE, F.VARIABLES, F.ROLLING_FORECASTS),
            no_linear_form,
            "Study its simulations instead.",
        ),
        Limit(K.NON_LINEAR, (F.KALMAN,), no_linear_form, "Filter and fit it by transport."),
        Limit(
            K.NON_LINEAR,
            (F.ROBUST,),
            "a VAR's samples lack the non-linearity that it describes",
            f"Use the model's own bootstrap: {by_bootstrap[F.INTERVALS]}.",
        ),
        Limit(K.NON_LINEAR, (F.POPULATION,), no_linear_form, simulate),
        Limit(K.NON_LINEAR, (F.GIVEN_PATHS,), no_linear_form, f"Leave {spelled('given')} out."),
        Limit(K.NON_LINEAR, (F.FROM_DATA,), no_linear_form, f"Use {setting('start', 'model')}."),
        Limit(K.NON_LINEAR, (F.FEWER_SHOCKS,), "it has no shock to remove", "Make its covariance singular."),
        Limit(
            K.OWN_PROCESS, (F.FEWER_SHOCKS, F.FORECASTS), "it does not say how", "Define that in its class."
        ),
        Limit(
            K.HIDDEN,
            (F.TRANSPORT, F.KALMAN, F.POPULATION),
            "it can only be simulated, and filtered by particles",
            either("Use otjax.particle_ot_filter.", "Filter it in Python."),
        ),
        Limit(K.TREND, (F.POPULATION,), "they need stationary series", simulate),
        Limit(
            K.TREND, (F.PARTICLES,), "", "Remove the trend from both model and data, or filter it exactly."
        ),
        Limit(
            K.TREND,
            (F.PREFILTER,),
            "they would depend on the sample's length",
            "Remove prefilter, and estimate a constant in each observable that needs one.",
        ),
        Limit(
            K.DRIFT,
            (F.STEADY_STATE,),
            "it has no steady state",
            either("See state_space(params).mean(periods).", "See its trend in otjax check."),
        ),
        Limit(
            K.NO_EQUATIONS,
            (*searches, F.SUNSPOTS, F.ANTICIPATION),
            "they need a DSGE model",
            f"Write it {either('with otjax.dsge or as', 'as')} a .mod file.",
        ),
        Limit(K.SECOND_ORDER, (F.SURPRISES,), "they are of the first-order solution", first_order),
        Limit(K.NON_LINEAR, (F.SURPRISES,), no_linear_form, "Study its simulations instead."),
        Limit(
            K.CONSTRAINED,
            (F.KALMAN, F.ROLLING_FORECASTS),
            "a linear filter would take the periods at a bound for slack ones, and there is no piecewise one",
            "Fit it by transport, which treats the observations at the bound as missing.",
        ),
        Limit(
            K.CONSTRAINED,
            (F.SECOND_ORDER, F.SUNSPOTS),
            "it is solved piecewise-linearly, around one determinate regime",
            "Remove the constraints for that.",
        ),
        Limit(K.CONSTRAINED, (F.POPULATION,), no_linear_form, simulate),
        Limit(
            K.CONSTRAINED,
            (*searches, F.STABILITY, F.DATA_MOMENTS, F.COUNTERFACTUALS, F.SHOCK_PROPERTIES),
            "they would ignore what the bound does to the other variables",
            f"Fit the slack equations alone, with {spelled('floor')}.",
        ),
        Limit(
            K.CONSTRAINED,
            (F.PREFILTER,),
            "its bound is a level",
            "Remove prefilter, and estimate a constant in each observable that needs one.",
        ),
        Limit(
            K.CENSORED,
            (F.STABILITY,),
            "one part would hold the spell at the floor, which would pass for a change",
            "Choose a range without that spell.",
        ),
        Limit(K.NO_FILE, (F.TO_DYNARE,), "", f"Take them from {either('fit.params', '--json or --csv')}."),
        Limit(
            K.ADDED_SUNSPOTS,
            (F.TO_DYNARE,),
            "Dynare would find it indeterminate",
            "Write the forecast errors into the file as shocks, and fit that.",
        ),
        Limit(
            K.ADDED_SUNSPOTS,
            (F.ANTICIPATION,),
            "nothing says how its forecast errors answer news",
            "Write news shocks into the model, or take the path as surprises.",
        ),
        Limit(
            K.PLANNER,
            searches,
            "a term added to a planner's constraint would change its conditions too",
            "Write the policy as a rule.",
        ),
        Limit(K.MISSING_CELLS, (F.PARTICLES, F.WHITENESS, F.BANDPASS), "", whole, DataError),
        Limit(K.MISSING_CELLS, (F.OTHER_AUXILIARIES,), "", use_var, DataError, "cannot be fitted to"),
        Limit(
            K.NO_VAR,
            (F.WHITENED, F.ROBUST, F.WOLD, F.COMPARISONS, F.ROLLING_FORECASTS),
            "they need the data's VAR",
            use_var,
        ),
        Limit(K.OWN_AUXILIARY, (F.FORECASTS,), "they include the auxiliary model's", use_var),
        Limit(
            K.CHANGING_COVARIANCE,
            (F.LINEAR_FILTER,),
            "a linear state space's is constant",
            f"{use_var} Or write the model as a ConditionalModel, in Python.",
            verb="cannot be filtered with",
        ),
        Limit(
            K.WHITENED,
            (F.OWN_TEST,),
            "its prior would spoil their size",
            either("Use fit.spec_test(statistic='whitened').", "Use the whitened test."),
            OtjaxError,
        ),
        Limit(
            K.CARRIED_OVER,
            (*by_bootstrap, F.BOOTSTRAP, F.ROBUST, F.COMPARISONS, F.STABILITY, *searches),
            "they need this sample's own",
            f"Estimate again, with {either('start_params=fit.params', 'the saved fit as --params')}.",
        ),
    )
