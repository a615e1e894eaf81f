"""What a model says about itself, beyond its numbers."""

import dataclasses
from collections.abc import Mapping

from ..sample.rule import SampleRule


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
