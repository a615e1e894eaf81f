"""What a model says about itself, beyond its numbers."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..sample.rule import SampleRule


@dataclasses.dataclass(frozen=True)
class Scenario:
    """A file's `conditional_forecast`, with the `conditional_forecast_paths` before it."""

    #: Each variable's values from the first period, with None where it is free.
    paths: Mapping[str, tuple[float | None, ...]]
    #: Its `controlled_varexo`. Empty if no command follows the paths.
    shocks: tuple[str, ...] = ()
    #: Why it cannot be run. That does not keep the model from being read.
    problem: str = ""


@dataclasses.dataclass(frozen=True)
class Surprises:
    """A file's `shocks(surprise)`, as its first `occbin_solver` takes them."""

    #: Each shock's values from the first period.
    paths: Mapping[str, tuple[float, ...]] = dataclasses.field(default_factory=dict)
    #: Its `simul_periods`.
    periods: int | None = None
    #: Why they are not known, and where the response to them departs from Dynare's.
    problem: str = ""
    note: str = ""


@dataclasses.dataclass(frozen=True)
class ModelInfo:
    """A model's name, its labels, and what its file asked for or lost in the reading."""

    name: str = "model"
    long_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    tex_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    sample: SampleRule = SampleRule()
    skipped: tuple[str, ...] = ()
    #: Where the Kalman likelihood departs from what the file asks for.
    likelihood_note: str = ""
    #: Where the model's moments depart from those that the file asks for.
    moments_note: str = ""
    #: The file's `hp_filter` or `bandpass_filter`, as an argument of `moments`.
    moment_filter: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    #: Each `shock_groups` block by its name, which is "default" if it has none.
    shock_groups: Mapping[str, Mapping[str, tuple[str, ...]]] = dataclasses.field(default_factory=dict)
    scenarios: tuple[Scenario, ...] = ()
    #: Whether the variables are the logs of the declared ones, as with Dynare's `loglinear`.
    in_logs: bool = False
    surprises: Surprises = Surprises()
