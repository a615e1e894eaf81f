"""Shocks gathered into groups, for the decompositions."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..definition.model import Model, builder_of
from ..errors import ModelError, OtjaxError, suggestion
from ..runtime.arguments import check_known
from ..runtime.wording import spelled
from ..sample.columns import as_list

#: Shocks by the name of their group; or the name of a `shock_groups` block.
type Groups = Mapping[str, str | Sequence[str]] | str | None
#: What a historical decomposition has beside the shocks.
OTHER_PARTS = ("initial", "mean", "unexplained")


def membership(model: Model, groups: Groups) -> pd.DataFrame:
    """Ones and zeros, a row a shock and a column a group. As in Dynare, shocks in no group are `others`."""
    shocks = list(model.shocks)
    if groups is None:
        return pd.DataFrame(np.eye(len(shocks)), shocks, shocks)
    if isinstance(groups, str):
        groups = _block(model, groups)
    if not isinstance(groups, Mapping) or not groups:
        raise OtjaxError(
            f"{spelled('groups')} must map names to shocks, as in {{'supply': ['{shocks[0]}']}}, or name a "
            "shock_groups block."
        )
    members = {name: as_list(some) for name, some in groups.items()}
    every = [shock for some in members.values() for shock in some]
    check_known("shock", every, shocks)
    for shock in (shock for shock in every if every.count(shock) > 1):
        raise OtjaxError(
            f"The shock '{shock}' is in {spelled('groups')} twice, so it would count twice. Keep one."
        )
    for name in members.keys() & {*OTHER_PARTS, ""}:
        raise OtjaxError(f"A group of shocks cannot be named '{name}'. Give it another name.")
    if rest := [shock for shock in shocks if shock not in every]:
        members["others"] = [*members.get("others", ()), *rest]
    return pd.DataFrame({name: np.isin(shocks, some) * 1.0 for name, some in members.items()}, shocks)


def _block(model: Model, name: str) -> dict[str, list[str]]:
    blocks = model.info.shock_groups
    if name not in blocks:
        hint = suggestion(name, blocks) if blocks else "Give the groups yourself."
        raise ModelError(f"{model.info.name} has no shock_groups block '{name}'. {hint}")
    removed: Any = getattr(builder_of(model), "removed", ())
    return {group: [one for one in shocks if one not in removed] for group, shocks in blocks[name].items()}
