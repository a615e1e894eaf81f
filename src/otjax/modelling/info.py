"""What a model says about itself, beyond its numbers."""

import dataclasses
from collections.abc import Mapping


@dataclasses.dataclass(frozen=True)
class SampleRule:
    """The rows of a data table that a model is fitted to, as Dynare's `estimation` chooses them.

    `first_obs` is a row number from 1, or a date such as "1966Q1".
    """

    first_obs: int | str | None = None
    nobs: int | None = None
    take_logs: bool = False
    demean: bool = False


@dataclasses.dataclass(frozen=True)
class ModelInfo:
    """A model's name, its labels, and what its file asked for or lost in the reading."""

    name: str = "model"
    long_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    tex_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    sample: SampleRule = SampleRule()
    skipped: tuple[str, ...] = ()
