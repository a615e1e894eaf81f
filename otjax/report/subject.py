"""What a report is about, and what the user has asked it to show."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import pandas as pd

from ..analysis.decompositions import chosen_variables
from ..analysis.given_paths import request_of
from ..analysis.shock_groups import Groups, membership
from ..definition.model import Model, kinds_of
from ..fits.fit_result import FitResult
from ..fits.transport_fit import Fit
from ..inference.bootstrap import Resampling
from ..runtime.arguments import check_count, check_flag
from ..runtime.capabilities import Feature
from ..statespace.cycles import cycle_filter
from .labels import Labels, Naming
from .style import Recessions


@dataclasses.dataclass(frozen=True)
class Contents:
    """The options of `write_report` that choose its analyses."""

    variables: Sequence[str] | None = None
    groups: Groups = None
    percent: bool = False
    horizon: int = 12
    given: Any = None
    shocks: Sequence[str] | None = None
    anticipated: bool = False
    hp_filter: float | None = None
    bandpass_filter: tuple[float, float] | None = None
    names: Naming = "long"

    def check(self, model: Model, ahead: pd.Index | None = None) -> None:
        """So that a mistake shows before the long work. `ahead` are the forecast's periods, if known."""
        self.shown(model)
        membership(model, self.groups)
        check_flag("percent", self.percent)
        cycle_filter(self.hp_filter, self.bandpass_filter)
        Labels(self.names, self)
        ahead = pd.RangeIndex(check_count("horizon", self.horizon)) if ahead is None else ahead
        known = model.observables if Feature.VARIABLES.lacking(kinds_of(model)) else model.variables
        request_of(model, kinds_of(model), list(known), ahead, self.given, self.shocks, self.anticipated)

    def shown(self, model: Model) -> list[str]:
        """The observables, and then the other variables that were asked for."""
        return list(dict.fromkeys([*model.observables, *chosen_variables(model, self.variables, ())]))

    def filters(self, model: Model) -> dict[str, Any]:
        """The filter that was asked for, or else the model file's."""
        own = {"hp_filter": self.hp_filter, "bandpass_filter": self.bandpass_filter}
        return own | ({} if any(one is not None for one in own.values()) else dict(model.info.moment_filter))


@dataclasses.dataclass(frozen=True)
class Subject:
    """A fit or a posterior, and what the report has worked out about it."""

    fit: Any
    #: The fit by transport that the tests are of, if there is one.
    twin: Fit | None
    result: FitResult
    bootstrap: int | None
    resampling: Resampling
    recessions: Recessions
    contents: Contents

    @property
    def robust_options(self) -> dict[str, Any] | None:
        """Those with which the fit's methods reuse the refits of robust intervals, if it has them."""
        if self.result.uncertainty.method != "robust":
            return None
        shared = {name: getattr(self.resampling, name) for name in ("seed", "client", "progress")}
        return shared | {"bootstrap": self.bootstrap or 0}

    @property
    def look(self) -> dict[str, Any]:
        """The options of every plot over time."""
        return {"recessions": self.recessions, "names": self.contents.names}
