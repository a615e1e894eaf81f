"""The medium-scale model of Smets and Wouters (2007), read from the Dynare file beside this one."""

import functools
from importlib import resources

from ..definition.model import Model
from ..readers.dynare import parse_mod

_SHOCK_LETTERS = {"ea": "a", "eb": "b", "eg": "g", "eqs": "i", "em": "r", "epinf": "p", "ew": "w"}


@functools.cache
def smets_wouters() -> Model:
    """Seven observables, seven shocks and 36 parameters, with the paper's priors and bounds.

    The paper's singular versions are `.without_shocks("eb")`, then also "ew", then also "epinf".
    """
    text = (resources.files(__package__) / "smets_wouters.mod").read_text(encoding="utf-8")
    rename = {f"stderr_{shock}": f"sigma_{letter}" for shock, letter in _SHOCK_LETTERS.items()}
    return parse_mod(text, rename=rename, name="Smets-Wouters")
