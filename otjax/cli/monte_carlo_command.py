"""`otjax monte-carlo`."""

import argparse
import contextlib
from typing import Any

import pandas as pd

from ..definition.model import Model
from ..errors import OtjaxError
from ..runtime.arguments import import_extra
from ..studies.monte_carlo import monte_carlo
from .inputs import cell_options, is_file, load_model, read_params
from .outputs import Messages, Outcome
from .parser import parse


def run(options: argparse.Namespace, messages: Messages) -> Outcome:
    # The true values may include some that only the truth has.
    model = load_model(options.model, argparse.Namespace(**vars(options) | {"params": []}))
    truth, params = _truth(options), read_params(options.params)
    if truth is None:
        params |= dict(options.fix)
    names = ["n", "replications", "seed", "checkpoint", "shock_df", "std_errors"]
    names += ["lags", "weights", "cost", "prior_weight", "max_steps"]
    testing = ["bootstrap", "statistic", "volatility", "pooled"]
    stretches, n = options.shock_scale, options.n
    with _client(options.scheduler) as client:
        messages.progress(f"Compiling, and fitting {model.info.name} to {options.replications} samples")
        study = monte_carlo(
            model,
            params,
            truth=truth,
            **cell_options(options),
            shock_scale=stretches and [stretches[period * len(stretches) // n] for period in range(n)],
            client=client,
            progress=not options.quiet,
            **{name: getattr(options, name) for name in names + testing},
        )
    document = {
        "model": model.info.name,
        "truth": (truth or model).info.name,
        **{name: getattr(options, name) for name in ("n", "replications", "seed")},
        **{name: getattr(study, name) for name in testing},
        "failures": study.failures,
        "parameters": study.parameter_table(),
        "tests": study.test_table(),
    }
    parts = ("estimates", "plain_std_errors", "robust_std_errors", "statistics", "p_values")
    rows = pd.concat([study.status, *(getattr(study, part).add_prefix(f"{part}.") for part in parts)], axis=1)
    return Outcome(study.summary(), document, rows, lambda plots: plots.monte_carlo(study))


def _truth(options: argparse.Namespace) -> Model | None:
    """The other model as its own file has it: the fitted model's flags do not apply."""
    if options.truth is None and not options.truth_define:
        return None
    name = options.truth or options.model
    plain = parse(["check", "--", name])
    plain.define, plain.observables = options.truth_define, options.observables if is_file(name) else None
    return load_model(name, plain)


def _client(address: str | None) -> contextlib.AbstractContextManager[Any]:
    if address is None:
        return contextlib.nullcontext()
    if not address.strip():
        raise OtjaxError("--scheduler is empty. Give an address such as tcp://HOST:8786, or leave it out.")
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OtjaxError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check that it is running, and that the "
            "address is like tcp://HOST:8786."
        ) from error
