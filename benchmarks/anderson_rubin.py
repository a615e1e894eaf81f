"""The size of the Anderson-Rubin test at 5%: how often it rejects the true parameters.

    python benchmarks/anderson_rubin.py --samples 1000

Each sample has 192 periods and its own replications. The second model is an AR(1) whose shock has
the s.d. a b, so that only the product matters. With --profile only the first parameter is tested, and
the others are fitted, as in `confidence_set`.

The share rejected in 1,000 samples, with a standard error of 0.007:

    model              199 replications  large-sample limit
    Lubik-Schorfheide  0.046             0.049
    the product a * b  0.051             0.056
"""

import argparse

import equinox as eqx
import jax
import numpy as np

import otjax
from otjax import Parameter
from otjax.estimation.loss import Estimator
from otjax.estimation.minimizer import Minimizer
from otjax.execution import run_many
from otjax.inference.anderson_rubin import Tester

PERIODS = 192
PRODUCT = otjax.Model(
    lambda p: otjax.StateSpace([0.0], [[1.0]], None, [[p.rho]], [[p.a * p.b]]),
    [
        Parameter("a", 2.0, lower=0.1, upper=5),
        Parameter("b", 0.5, lower=0.1, upper=5),
        Parameter("rho", 0.5, lower=-0.99, upper=0.99),
    ],
    ["y"],
    info=otjax.ModelInfo("Product"),
)


class NullSample(eqx.Module):
    """The simulated and the large-sample p-value of one sample from the model at its defaults."""

    estimator: Estimator
    minimizer: Minimizer | None
    key: jax.Array
    replications: int = eqx.field(static=True)

    def __call__(self, index: jax.Array) -> list[jax.Array]:
        sample_key, test_key = jax.random.split(jax.random.fold_in(self.key, index))
        theta = self.estimator.model.start
        loss = self.estimator.loss(self.estimator.model(theta).simulate(PERIODS, seed=sample_key))
        if self.minimizer is not None:
            theta = self.minimizer(loss, theta).params
        return [Tester(test_key, count)(loss, theta).p_value for count in (self.replications, 0)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--replications", type=int, default=199)
    parser.add_argument("--profile", action="store_true")
    options = parser.parse_args()
    for model in otjax.models.lubik_schorfheide(), PRODUCT:
        minimizer = Minimizer.of(model, 0) if options.profile else None
        if options.profile:
            model = model.fix(model.defaults.head(1))
        estimator = Estimator.of(model, model.auxiliary, None, "euclidean")
        task = NullSample(estimator, minimizer, jax.random.key(0), options.replications)
        p_values = np.array(run_many(task, options.samples, label=model.info.name))
        simulated, limit = np.mean(p_values <= 0.05, axis=1)
        print(f"{model.info.name}: simulated {simulated:.3f}, large-sample {limit:.3f}, ", end="")
        print(f"{np.isnan(p_values).sum()} failures", flush=True)
    if not options.profile:
        print(otjax.estimate(PRODUCT, PRODUCT.simulate(n=PERIODS)).summary(bootstrap=0))


if __name__ == "__main__":
    main()
