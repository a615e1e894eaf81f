"""The studies whose checkpoints are stored. Each is the stored one at `change=0`, and another otherwise."""

import jax
import jax.numpy as jnp
import numpy as np
from execution_tasks import Apply

import otjax
from otjax import Parameter, StateSpace
from otjax.execution import Checkpoint, fingerprint, run_many


def dynare_model(change=0, comment=""):
    law = f"model; y = rho*y(-1) + {1 + change}*e; end; {comment}\n"
    return otjax.parse_mod(
        f"var y; varexo e; parameters rho; rho = 0.5; {law} shocks; var e = 1; end; varobs y;"
    )


def python_model(change=0, upper=0.9):
    rho = Parameter("rho", 0.5, lower=-0.9, upper=upper, prior=otjax.priors.normal(0.5, 0.2))
    return otjax.Model(lambda p: StateSpace(change, 1, None, p["rho"], 1.0), [rho], ["y"])


def sample(change=0):
    return (1 + change) * np.sin(np.arange(40.0) ** 2)


def simulating(model):
    return Apply(lambda index: model.state_space().simulate(3, seed=jax.random.key(index)))


def with_state_space(change):
    system = StateSpace(change, 1, None, 0.5, 1)
    return Apply(lambda index: system.simulate(3, seed=jax.random.key(index)))


def with_loss(change):
    loss = otjax.loss_function(otjax.models.moving_average(0), sample(change), lags=1)
    return Apply(lambda index: loss(loss.model.start + index / 10))


def with_fit(change):
    fit = otjax.estimate(otjax.models.moving_average(0), sample(change), lags=1)
    return Apply(lambda index: index * fit.params.to_numpy())


def with_bound(change):
    """The change shows in run 0 alone."""
    model = python_model(upper=0.9 - change / 20)
    return Apply(lambda index: jnp.minimum(1 - index / 2, model.parameters[0].upper))


TASKS = {
    "state_space": with_state_space,
    "dynare": lambda change: simulating(dynare_model(change)),
    "bound": with_bound,
    "loss": with_loss,
    "fit": with_fit,
}


def run(name, path, count, change=0):
    if name == "monte_carlo":
        options = {"n": 60, "lags": 1, "exclude": [3, 10 + change], "weights": "whitened"}
        return otjax.monte_carlo(python_model(), replications=count, checkpoint=path, **options).estimates
    task = TASKS[name](change)
    checkpoint = path and Checkpoint(path, {"task": [f"{name} {fingerprint(task)}"]})
    return run_many(task, count, checkpoint=checkpoint, chunk_size=count)
