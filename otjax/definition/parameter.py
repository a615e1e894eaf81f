"""A parameter, and the joint prior of several."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..errors import ModelError
from ..runtime.wording import either


@dataclasses.dataclass(frozen=True)
class Parameter:
    """A parameter to estimate: its default value, its bounds, and a NumPyro distribution as prior.

    The prior is not renormalised for the bounds.
    """

    name: str
    value: float
    _: dataclasses.KW_ONLY
    lower: float = -math.inf
    upper: float = math.inf
    prior: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise ModelError(f"A parameter's name must be a string, not {self.name!r}.")
        object.__setattr__(self, "value", finite_number(self.name, self.value))
        for field, unbounded in ("lower", -math.inf), ("upper", math.inf):
            bound = getattr(self, field)
            absent = bound is None or bound == unbounded
            object.__setattr__(
                self, field, unbounded if absent else finite_number(f"{self.name}.{field}", bound)
            )
        if self.prior is not None and not (hasattr(self.prior, "log_prob") and self.prior.shape() == ()):
            raise ModelError(
                f"The prior of '{self.name}' must be a NumPyro distribution of one number, "
                "such as otjax.priors.normal(0, 1)."
            )
        lower, upper = self.range
        if not lower < upper:
            raise ModelError(
                f"The bounds of '{self.name}', [{self.lower:g}, {self.upper:g}], leave it no room"
                f"{' where its prior is positive' if self.lower < self.upper else ''}. "
                f"Widen them, or hold it at a value with {either('model.fix', '--fix')}."
            )

    @property
    def range(self) -> tuple[float, float]:
        """The bounds, narrowed to the prior's support."""
        lower, upper = support_of(self.prior)
        return max(self.lower, lower), min(self.upper, upper)


def support_of(prior: Any) -> tuple[float, float]:
    ends = getattr(prior, "support", None)
    return float(getattr(ends, "lower_bound", -math.inf)), float(getattr(ends, "upper_bound", math.inf))


def finite_number(name: str, value: Any) -> float:
    try:
        number = float(value)
    except TypeError, ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"'{name}' must be a finite number, not {value!r}.")
    return number


class JointPrior:
    """Independent priors, stacked by family so that the graph does not grow with their number.

    They are constants of a compiled program, and compare by value.
    """

    def __init__(self, priors: Sequence[Any]) -> None:
        groups: dict[Any, list[int]] = {}
        for position, prior in enumerate(priors):
            if prior is not None:
                leaves, structure = jax.tree.flatten(prior)
                groups.setdefault((structure, tuple(map(np.shape, leaves))), []).append(position)
        self.priors = tuple(priors)
        self.members = tuple(map(tuple, groups.values()))
        self.families = tuple(
            jax.tree.map(lambda *leaves: np.stack(leaves), *(self.priors[position] for position in group))
            for group in self.members
        )
        self._key = (
            tuple(groups),
            self.members,
            tuple(leaf.tobytes() for leaf in jax.tree.leaves(self.families)),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, JointPrior) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key[1:])

    def __reduce__(self) -> tuple:
        # NumPyro orders a distribution's leaves differently in each process, so they are stacked anew.
        return JointPrior, (self.priors,)

    def log_densities(self, theta: Float[Array, " k"]) -> Float[Array, " k"]:
        """Each parameter's log prior, zero where it has none."""
        densities = jnp.zeros_like(theta)
        for family, members in zip(self.families, map(np.array, self.members), strict=True):
            densities = densities.at[members].set(
                jax.vmap(lambda prior, x: prior.log_prob(x))(family, theta[members])
            )
        return densities

    def sample(self, key: Array, otherwise: Float[Array, "draws k"]) -> Float[Array, "draws k"]:
        """Draws from the priors, ignoring bounds, and `otherwise` for parameters that have none."""
        draws = otherwise
        for number, (family, members) in enumerate(zip(self.families, self.members, strict=True)):
            keys = jax.random.split(jax.random.fold_in(key, number), len(members))
            drawn = jax.vmap(lambda prior, key: prior.sample(key, (len(otherwise),)), out_axes=1)(
                family, keys
            )
            draws = draws.at[:, np.array(members)].set(drawn)
        return draws
