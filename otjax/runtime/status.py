"""Failure as data: the codes that array-level functions return beside their results."""

import enum
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int

from ..errors import ModelError, SolutionError
from .wording import either, setting, spelled


class Status(enum.IntEnum):
    """Why a computation gave no answer. The numbers are stable across releases."""

    OK = 0
    NOT_FINITE = 1
    NO_STEADY_STATE = 2
    NO_STABLE_SOLUTION = 3
    MANY_SOLUTIONS = 4
    SINGULAR_EQUATIONS = 5
    INVALID_COVARIANCE = 6
    NO_INNOVATIONS = 7
    NOT_STATIONARY = 8
    NOT_CONVERGED = 9
    OUTSIDE_PRIOR = 10
    SINGULAR_LIKELIHOOD = 11
    COMPLEX_TRENDS = 12
    EXPLOSIVE = 13
    INACCURATE = 14
    REGIMES_CYCLE = 15
    ALWAYS_BINDING = 16
    REGIMES_UNSETTLED = 17
    SINGULAR_REGIME = 18
    UNDEFINED_CONDITION = 19
    #: A simulated sample met one of the five above.
    NO_PATH = 20

    @property
    def is_of_constraints(self) -> bool:
        return Status.REGIMES_CYCLE <= self <= Status.NO_PATH


_MEANING = {
    Status.OK: "nothing is wrong.",
    Status.NOT_FINITE: "the model's coefficients are not all finite. "
    "Look for a division by zero, or a root or logarithm of a negative number.",
    Status.NO_STEADY_STATE: "the model has no steady state. Check the parameters and the starting values.",
    Status.NO_STABLE_SOLUTION: "the model has no stable solution. Check the timing of stocks.",
    Status.MANY_SOLUTIONS: "the model has many stable solutions. Check the policy rule, or allow a sunspot.",
    Status.SINGULAR_EQUATIONS: "the equations do not determine the variables. Look for a redundant one.",
    Status.INVALID_COVARIANCE: "the shocks' variances and correlations do not form a covariance matrix. "
    "Check their values and bounds.",
    Status.NO_INNOVATIONS: "the Kalman recursion has no steady state. "
    "Check that the transition matrix C has no root outside the unit circle, "
    "and that no observable is differenced twice more than it needs.",
    Status.NOT_STATIONARY: "the observables are not stationary: the transition matrix C has a root on or "
    "outside the unit circle. Observe growth rates.",
    Status.NOT_CONVERGED: "the optimiser did not converge.",
    Status.OUTSIDE_PRIOR: "the prior density is zero or infinite. Move the parameters off its edge.",
    Status.SINGULAR_LIKELIHOOD: "the model is stochastically singular: its shocks move fewer combinations of "
    "the observables than there are, so it has no likelihood. The transport estimator needs none.",
    Status.COMPLEX_TRENDS: "an observable has a repeated or seasonal unit root, where transport allows one "
    "root at 1. Observe its differences, or keep the persistence below one.",
    Status.EXPLOSIVE: "the observables are not stationary: the transition matrix C has a root outside the "
    "unit circle, or one too near a repeated unit root to tell them apart. Lower that persistence.",
    Status.INACCURATE: "the state space does not reproduce the responses that define the model. Give more "
    "lags, or make these values the defaults.",
    Status.REGIMES_CYCLE: "the search for the periods in which the constraints bind cycles between guesses, "
    "so there may be no path that keeps to them. Try smaller or less persistent shocks, and check that a "
    "binding equation does not itself make relax true.",
    Status.ALWAYS_BINDING: "a constraint never stops binding within the periods that are checked. Check that "
    "it is slack in the steady state, try smaller shocks, or raise the file's simul_check_ahead_periods.",
    Status.REGIMES_UNSETTLED: "the search for the periods in which the constraints bind did not settle. Try "
    "smaller shocks, or raise the file's simul_maxit.",
    Status.SINGULAR_REGIME: "while a constraint binds, the equations do not determine the variables. Check "
    "the equations tagged bind, and that there are some for when both constraints bind.",
    Status.UNDEFINED_CONDITION: "a bind or relax condition has no value along the path. Look for a root or "
    "logarithm of a negative number, or try smaller shocks.",
    Status.NO_PATH: "no path was found that keeps to the constraints.",
}


def meaning(status: Status) -> str:
    """With the advice that depends on how otjax was called."""
    advice = {
        Status.NOT_STATIONARY: either(" Or give the Kalman filter diffuse=True.", ""),
        Status.NOT_CONVERGED: f" Try {setting('starts', 16)}, other {spelled('start_params')} or more "
        f"{spelled('max_steps')}.",
        Status.SINGULAR_LIKELIHOOD: either(" Use otjax.estimate or otjax.ot_filter.", ""),
    }
    return _MEANING[status] + advice.get(status, "")


def is_traced(tree: Any) -> bool:
    """Whether any array in it stands for values that `jit`, `vmap` or `grad` will supply."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def raise_on_failure(status: Any, subject: str) -> None:
    """Turn a status into an error. Under a JAX transformation it stays data."""
    if not is_traced(status) and (code := Status(int(status))) != Status.OK:
        raise error_for(code, f"{subject}: {meaning(code)}")


def error_for(status: Status, message: str) -> ModelError:
    unsolved = Status.NO_STEADY_STATE <= status <= Status.SINGULAR_EQUATIONS
    return (SolutionError if unsolved or status.is_of_constraints else ModelError)(message)


def require(condition: ArrayLike, otherwise: Status) -> Int[Array, ""]:
    """`OK` where the condition holds."""
    return jnp.where(condition, Status.OK.value, otherwise.value).astype(jnp.int32)


def first_failure(*statuses: ArrayLike) -> Int[Array, ""]:
    """The first status that is not `OK`: later failures are only its consequences."""
    result = jnp.asarray(statuses[-1], jnp.int32)
    for status in reversed(statuses[:-1]):
        result = jnp.where(status != Status.OK.value, jnp.asarray(status, jnp.int32), result)
    return result
