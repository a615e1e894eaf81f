"""Failure as data: the codes that array-level functions return beside their results."""

import enum

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int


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


def require(condition: ArrayLike, otherwise: Status) -> Int[Array, ""]:
    """`OK` where the condition holds."""
    return jnp.where(condition, Status.OK.value, otherwise.value).astype(jnp.int32)


def first_failure(*statuses: ArrayLike) -> Int[Array, ""]:
    """The first status that is not `OK`: later failures are only its consequences."""
    result = jnp.asarray(statuses[-1], jnp.int32)
    for status in reversed(statuses[:-1]):
        result = jnp.where(status != Status.OK.value, jnp.asarray(status, jnp.int32), result)
    return result
