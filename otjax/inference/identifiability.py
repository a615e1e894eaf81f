"""Which parameters, or combinations of them, the data barely move.

The diagnosis is the singular value decomposition of the coupled series' Jacobian, in units that the
user's choice of units cannot change. The series are measured in one-step forecast errors. Each
parameter is measured in a `step`: the move that alone would shift the series by one such error in
every period, but at least half its value and at most the width of its range.
"""

import dataclasses
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array

from ..definition.array_model import ArrayModel
from ..definition.model import Model, ParamsLike, arrays_of, check_model
from ..display.summary import Summary
from ..errors import ModelError, listed
from ..estimation.loss import Loss
from ..estimation.loss_setup import loss_on
from ..estimation.sensitivity import Sensitivity, sensitivity
from ..runtime.arguments import check_count
from ..runtime.compilation import compiled
from ..runtime.seeds import Seed
from ..runtime.wording import either
from ..transport.auxiliary import Auxiliary

#: A direction is weak if a step along it moves the whole sample by less than this many forecast errors.
WEAK = 0.5


@dataclasses.dataclass(frozen=True, repr=False)
class Identification:
    """A local diagnosis: it cannot see a second, distant parameter vector that fits as well.

    Attributes:
        singular_values: By direction, weakest first. Zero is not identified, and below 0.5 is weak.
        directions: A row a direction, of unit length, in steps of each parameter.
        parameters: Each one's `step`, its `effect` alone, and the `own_effect` that the others cannot mimic.
        unidentified: The parameters in a combination that does not move the coupled series at all.
        weakly_identified: The groups of parameters in a combination that barely moves it.
    """

    _name: str
    nobs: int
    singular_values: pd.Series
    directions: pd.DataFrame
    parameters: pd.DataFrame
    unidentified: tuple[str, ...]
    weakly_identified: tuple[tuple[str, ...], ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence or two for each kind of failure, and none if all is well."""
        notes = [unidentified_note(listed(self.unidentified))] if self.unidentified else []
        if self.weakly_identified:
            groups = (
                group[0] if len(group) == 1 else f"a combination of {listed(group, 40)}"
                for group in self.weakly_identified
            )
            notes.append(
                f"Weakly identified: {'; '.join(groups)}. Moving them barely changes the fitted series, "
                "so their estimates lean on the prior or the start, and their standard errors are not "
                f"reliable. Fix one with {either('model.fix, or use otjax.confidence_set', '--fix')}."
            )
        return tuple(notes)

    def summary(self) -> Summary:
        weakest = self.singular_values.head(max(3, int((self.singular_values < WEAK).sum()))).to_frame()
        weakest["mainly"] = [listed(_leaders(self.directions.loc[row]), 6) for row in weakest.index]
        verdict = "see the warnings" if self.warnings else "the data move every combination of parameters"
        return Summary(
            f"{self._name}: identification",
            {"Sample": f"{self.nobs} periods", "Verdict": verdict},
            {f"Weakest directions (below {WEAK} is weak)": weakest, "Parameters": self.parameters},
            self.warnings,
        )

    def __repr__(self) -> str:
        return self.summary().as_text()


def identification(
    model: Model,
    data: Any = None,
    params: ParamsLike = None,
    *,
    n: int = 200,
    seed: Seed = 0,
    lags: int | str | None = None,
    auxiliary: Auxiliary | None = None,
    weights: Any = None,
    cost: str = "weighted",
) -> Identification:
    """Name the parameters, or combinations, that the data barely move near `params`.

    Without `data`, the model's own simulation of `n` periods from `seed` is used. The other options
    are those of `estimate`, but the default cost is the one that is free of the data's units.
    """
    check_model(model)
    if not model.parameter_names:
        raise ModelError(f"{model.info.name}: no parameter is estimated, so there is none to identify.")
    if data is None:
        data = model.simulate(params, n=check_count("n", n), seed=seed)
    else:
        model.state_space(params)  # Explains a point that has no solution.
    loss = loss_on(model, data, lags, auxiliary, weights, cost)[1].with_model(arrays_of(model, params))
    return diagnose(model, loss.unsealed(), sensitivity(loss, loss.model.start))


def diagnose(model: Model, loss: Loss, at: Sensitivity) -> Identification:
    """The diagnosis from a Jacobian that is already at hand."""
    names, n = pd.Index(model.parameter_names), len(loss.data)
    root, whiten, active = map(np.asarray, at.information)
    if not np.isfinite(at.jacobian.to_numpy()).all():
        raise ModelError(
            f"{model.info.name}: the fitted series have no derivative at these parameters, so identification "
            "cannot be judged there. Move them off their bounds, or give other params."
        )
    errors = np.asarray(loss.residuals.errors) @ np.asarray(loss.weighting.root)
    # The factor has lost the exact null directions; a parameter wholly inside them has no effect.
    moves = np.sum(root * whiten.T, axis=1) > 1e-6
    jacobian = root * moves[:, None] * np.sqrt(n / np.mean(errors**2))
    lengths = np.linalg.norm(jacobian, axis=1)
    steps = np.sqrt(n) / np.where(moves, lengths, 1.0)
    # The floor is for the likes of an AR(2) near a unit root: its coefficients look alike only because
    # their sum is so very well determined.
    steps = np.maximum(steps, np.abs(np.asarray(at.theta)) / 2)
    steps = np.minimum(steps, _widths(model, np.asarray(at.theta), steps))
    scaled = jacobian * steps[:, None]

    vectors, values, _ = np.linalg.svd(scaled)
    values = np.where(np.arange(len(values)) < active.sum(), values, 0.0)[::-1]
    vectors = vectors.T[::-1]
    vectors *= np.sign(np.take_along_axis(vectors, np.abs(vectors).argmax(axis=1)[:, None], axis=1))
    rows = pd.RangeIndex(1, len(names) + 1, name="direction")
    directions = pd.DataFrame(vectors, rows, names)

    identified = np.asarray(at.identified)
    own = np.zeros(len(names))
    own[identified] = np.sum((vectors[values > 0][:, identified].T / values[values > 0]) ** 2, axis=1) ** -0.5
    parameters = {"step": np.where(moves, steps, np.nan), "effect": lengths * steps, "own_effect": own}
    unidentified = tuple(names[~identified])
    weak = _merged([_leaders(row) for _, row in directions[(values > 0) & (values < WEAK)].iterrows()])
    return Identification(
        model.info.name,
        n,
        pd.Series(values, rows, name="singular_value"),
        directions,
        pd.DataFrame(parameters, names),
        unidentified,
        tuple(tuple(name for name in names if name in group) for group in weak if group - {*unidentified}),
    )


def unidentified_note(names: str) -> str:
    return (
        f"Not identified: {names}. Some combination of them leaves the fitted series unchanged, so their "
        "estimates come from the prior or the start, and their standard errors are infinite. "
        f"Fix one with {either('model.fix, or use otjax.anderson_rubin', '--fix')}."
    )


def _leaders(direction: pd.Series) -> list[str]:
    """The parameters that make up a direction, largest first."""
    sizes = direction.abs().sort_values(ascending=False, kind="stable")
    return list(sizes.index[sizes >= 0.3 * sizes.iloc[0]])


def _merged(groups: list[list[str]]) -> list[set[str]]:
    """Directions that share a parameter are one group, since any mixture of them is weak too."""
    merged: list[set[str]] = []
    for group in map(set, groups):
        touching = [other for other in merged if other & group]
        merged = [other for other in merged if not other & group] + [group.union(*touching)]
    return merged


def _widths(model: Model, theta: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The distance between the bounds or, where that is infinite, the span of 99.9% of the prior."""
    arrays = arrays_of(model)
    widths = np.array(arrays.upper - arrays.lower)
    by_prior = np.isinf(widths) & [parameter.prior is not None for parameter in model.parameters]
    if by_prior.any():
        reach = np.geomspace(1e-10, 1e6, 1000)
        edges = np.clip(theta + np.outer(np.r_[-reach[::-1], reach], scale), arrays.lower, arrays.upper)
        densities = np.asarray(_log_densities(arrays, (edges[1:] + edges[:-1]) / 2))
        for position in np.flatnonzero(by_prior):
            density = np.where(np.isfinite(densities[:, position]), densities[:, position], -np.inf)
            mass = np.cumsum(np.exp(density - density.max()) * np.diff(edges[:, position]))
            low, high = np.searchsorted(mass, mass[-1] * np.array([0.0005, 0.9995]))
            widths[position] = edges[high + 1, position] - edges[low, position]
    return widths


@compiled
def _log_densities(model: ArrayModel, points: Array) -> Array:
    return jax.vmap(model.prior.log_densities)(points)
