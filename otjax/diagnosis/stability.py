"""Whether some parameters changed at a given date, while the others are free to."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array, Float, Int

from ..display.summary import Summary
from ..errors import DataError, warn
from ..estimation.loss import Estimator, Loss, LossVariant
from ..estimation.minimizer import Minimizer
from ..estimation.record import TransportEstimation
from ..estimation.sealed_loss import SealedLoss
from ..execution.run import run_many
from ..inference.bootstrap import Resampling
from ..inference.design import less_bias
from ..inference.replicates import (
    QUICK_TOLERANCE,
    Replicate,
    bootstrap_p_values,
    failure_notes,
    usable,
)
from ..inference.tested_fit import recipe_for
from ..optimize.problem import Optimum
from ..runtime.capabilities import Feature
from ..runtime.seeds import as_key
from ..runtime.status import Status, first_failure, raise_on_failure
from ..sample.dates import row_label
from ..sample.intake import Sample
from ..sample.ranges import rows_within
from ..transport.auxiliary_checks import check_description, check_values

#: How many samples measure the estimates' bias. Too little persistence would make the test reject too often.
_PILOTS = 19


@dataclasses.dataclass(frozen=True, repr=False)
class StabilityTest:
    """A test that the `tested` parameters are the same before `date` as from then on.

    Attributes:
        statistic: How far the objective falls when they too may change.
        p_value: Its rank among samples of the model in which they do not.
        before, after: The estimates on each part of the sample alone, made as the fit's were.
    """

    statistic: float
    p_value: float
    before: pd.Series
    after: pd.Series
    date: str
    tested: tuple[str, ...]
    samples: int

    def summary(self) -> Summary:
        table = pd.DataFrame({"before": self.before, "after": self.after})
        facts = {
            "Statistic": f"{self.statistic:.2f}",
            "p-value": f"{self.p_value:.3f}, from {self.samples} bootstrap samples",
        }
        marks = np.where(table.index.isin(self.tested), "yes", "")
        return Summary(f"Stability at {self.date}", facts, {"Estimates": table.assign(tested=marks)}, ())

    def __repr__(self) -> str:
        return self.summary().as_text()


class _TwoPriors(NamedTuple):
    own: Any
    shared: Any

    def log_densities(self, theta: Array) -> Array:
        before, after = jnp.split(theta, 2)
        return jnp.concatenate(
            [
                self.own.log_densities(before) * (1 + self.shared),
                jnp.where(self.shared, 0.0, self.own.log_densities(after)),
            ]
        )


class _Space(NamedTuple):
    """What the optimiser asks of a model."""

    prior: _TwoPriors
    lower: Array
    upper: Array


class _BothParts(LossVariant):
    """Both parts' losses, of their parameters side by side. A `shared` one has the first part's value."""

    _loss: Loss
    after: Loss
    shared: Any
    model: Any

    def __init__(self, before: Loss, after: Loss, shared: Array) -> None:
        self._loss, self.after, self.shared, own = before, after, shared, before.model
        self.model = _Space(_TwoPriors(own.prior, shared), jnp.tile(own.lower, 2), jnp.tile(own.upper, 2))

    def each(self, theta: Array) -> tuple[Array, Array]:
        before, after = jnp.split(theta, 2)
        return before, jnp.where(self.shared, before, after)

    def terms(self, theta: Array) -> tuple[Float[Array, " terms"], Int[Array, ""]]:
        (first, status), (second, later) = (
            loss.terms(own) for loss, own in zip((self._loss, self.after), self.each(theta), strict=True)
        )
        return jnp.concatenate([first, second]), first_failure(status, later)


class _Splits(eqx.Module):
    """Fits the data, or if it `simulates`, the model's own samples. `theta` holds both parts' parameters."""

    estimators: tuple[Estimator, Estimator]
    data: tuple[Any, Any]
    minimizer: Minimizer
    tested: Any
    theta: Any
    key: Array
    simulates: Any

    def __call__(self, index: Array) -> Replicate:
        keys, losses = jax.random.split(jax.random.fold_in(self.key, index)), []
        for estimator, data, theta, key in zip(
            self.estimators, self.data, jnp.split(self.theta, 2), keys, strict=True
        ):
            own = estimator.model(theta).simulate(len(data), seed=key)
            losses.append(estimator.loss(jnp.where(self.simulates, own, data)))

        def fitted(start: Array, shared: Array) -> tuple[Array, Optimum]:
            both = _BothParts(losses[0], losses[1], shared)
            found = self.minimizer(both, start)
            end = jnp.concatenate(both.each(found.params))
            return end, found._replace(params=end)

        # The free fit starts from the held one, so it can only be better. One loop compiles the search once.
        _, found = lax.scan(fitted, self.theta, jnp.stack([self.tested, jnp.zeros_like(self.tested)]))
        return Replicate(
            found.params[0], found.objective[:1] - found.objective[1:], first_failure(*found.status)
        )


def stability_test(
    fit: TransportEstimation, date: Any, tested: Sequence[str], bootstrap: int, options: Resampling
) -> StabilityTest:
    """By the whitened test's loss where there is one, since that is free of each part's scale."""
    Feature.STABILITY.require(fit.kinds)
    index, names = fit.sample.table.index, fit.model.parameter_names
    cut = int(rows_within(index, (date, None), "date")[0])
    if cut == 0:
        raise DataError(f"date is {date!r}, which leaves no period before it. Choose one inside the sample.")
    parts = [_part(fit, slice(cut), f"Before {date}"), _part(fit, slice(cut, len(index)), f"From {date} on")]
    before, after = (
        pd.Series(np.array(theta), names, name=name)
        for name, (_, _, theta) in zip(("before", "after"), parts, strict=True)
    )
    recipe = (
        None if Feature.WHITENED.lacking(fit.kinds) else recipe_for("whitened", fit.estimator, fit.minimizer)
    )
    estimator, minimizer = recipe or (fit.estimator, fit.minimizer)
    task = _Splits(
        tuple(dataclasses.replace(own, weights=estimator.weights) for own, _, _ in parts),  # type: ignore[arg-type]
        tuple(values for _, values, _ in parts),  # type: ignore[arg-type]
        dataclasses.replace(minimizer, tolerance=np.array(QUICK_TOLERANCE)),
        np.isin(names, list(tested)),
        np.tile(fit.theta, 2),
        as_key(options.seed),
        np.array(False),
    )
    seen = run_many(task, 1, progress=False)
    if not usable(seen)[0]:
        raise_on_failure(seen.status[0], "The two parts cannot be fitted")
    if seen.status[0] != Status.OK:
        warn("A search on the two parts did not converge, so the stability test's statistic is inexact.")
    pilot_key, key = jax.random.split(task.key)
    task = dataclasses.replace(task, theta=seen.params[0], key=pilot_key, simulates=np.array(True))
    if usable(pilots := run_many(task, _PILOTS, client=options.client, progress=False)).any():
        mean = pilots.params[usable(pilots)].mean(axis=0)
        source = less_bias(fit.loss.model, task.theta.reshape(2, -1), mean.reshape(2, -1))
        task = dataclasses.replace(task, theta=np.ravel(source))
    task = dataclasses.replace(task, key=key)
    refits = options.run(task, bootstrap, "Stability test")
    for note in failure_notes(refits, "bootstrap fits"):
        warn(note)
    p_value = float(bootstrap_p_values(seen.evidence[0], refits)[0])
    return StabilityTest(
        float(seen.evidence[0, 0]),
        p_value,
        before,
        after,
        str(index[cut]) if index.dtype.kind in "iu" else row_label(index, cut),
        tuple(tested),
        int(usable(refits).sum()),
    )


def _part(fit: TransportEstimation, rows: slice, when: str) -> tuple[Estimator, np.ndarray, Array]:
    """How a part is fitted, its values, and its own estimates."""
    whole, first = fit.sample, rows.start or 0
    rule = dataclasses.replace(whole.rule, presample=max(whole.rule.presample - first, 0))
    sample = Sample(whole.table.iloc[rows], whole.least_rank, rule, whole.excluded[rows], None)
    try:
        check_values(~np.isnan(sample.values), fit.model.observables, fit.loss.auxiliary)
        estimator = dataclasses.replace(fit.estimator, mask=sample.mask).later(first)
        loss = SealedLoss.of(estimator, sample.values)
        check_description(sample, estimator.auxiliary, loss.unsealed().description)
    except DataError as error:
        raise DataError(f"{when}: {error}") from None
    found = fit.minimizer(loss, fit.theta)
    if not found.converged:
        warn(f"{when}, the search did not converge, so those estimates are not reliable.")
    return estimator, np.asarray(sample.values), found.params
