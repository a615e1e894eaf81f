"""What a model says about itself, beyond its numbers."""

import dataclasses
from collections.abc import Mapping

import pandas as pd

from ..errors import OtjaxError, check_count, check_flag


@dataclasses.dataclass(frozen=True)
class SampleRule:
    """The rows of a data table that a model is fitted to, as Dynare's `estimation` chooses them.

    `first_obs` is a row number from 1, or a date such as "1966Q1". The logs are natural ones.
    """

    first_obs: int | str | None = None
    nobs: int | None = None
    take_logs: bool = False
    demean: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.first_obs, str):
            try:
                pd.Period(self.first_obs).asfreq("D")
            except (ValueError, AttributeError) as error:
                raise OtjaxError(
                    f"first_obs must be a row number, or a date such as '1966Q1', not {self.first_obs!r}."
                ) from error
        elif self.first_obs is not None:
            object.__setattr__(self, "first_obs", check_count("first_obs", self.first_obs))
        if self.nobs is not None:
            object.__setattr__(self, "nobs", check_count("nobs", self.nobs))
        check_flag("take_logs", self.take_logs)
        check_flag("demean", self.demean)


@dataclasses.dataclass(frozen=True)
class ModelInfo:
    """A model's name, its labels, and what its file asked for or lost in the reading."""

    name: str = "model"
    long_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    tex_names: Mapping[str, str] = dataclasses.field(default_factory=dict)
    sample: SampleRule = SampleRule()
    skipped: tuple[str, ...] = ()
