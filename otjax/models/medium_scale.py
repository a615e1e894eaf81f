"""The medium-scale model of Smets and Wouters (2007), read from the Dynare file beside this one."""

import dataclasses
import functools
from importlib import resources

from ..definition.model import Model, origin_of, with_origin
from ..definition.origin import Origin
from ..readers.dynare import parse_mod

_SHOCK_LETTERS = {"ea": "a", "eb": "b", "eg": "g", "eqs": "i", "em": "r", "epinf": "p", "ew": "w"}

_GREEK = "alpha psi varphi sigma_c lambda phi_p iota_w xi_w iota_p xi_p sigma_l rho mu_w mu_p"
_TEX_NAMES = {
    **{name: f"\\{name}" for name in f"{_GREEK} delta phi_w epsilon_p epsilon_w".split()},
    **{f"{word}_{one}": f"\\{word}_{one}" for word in ("rho", "sigma") for one in _SHOCK_LETTERS.values()},
    **{f"{name}_bar": rf"\bar{{{tex}}}" for name, tex in (("gamma", r"\gamma"), ("pi", r"\pi"), ("l", "l"))},
    **{"rho_ga": r"\rho_{ga}", "r_pi": r"r_\pi", "r_Delta_y": r"r_{\Delta y}"},
    **{name: name for name in ("r_y", "r", "g_y")},
}
_REAL_SIDE = (
    "resources",
    "consumption",
    "investment",
    "value of capital",
    "production",
    "capital services",
    "utilisation",
    "capital",
    "rental rate",
)
_PROCESSES = (
    "productivity",
    "risk premium",
    "spending",
    "investment efficiency",
    "policy shock",
    "price mark-up",
    "wage mark-up",
)
#: The equations' tags, in the file's order.
_TAGS = (
    *_REAL_SIDE,
    *(f"flexible {name}" for name in (*_REAL_SIDE, "prices", "wages")),
    *("real rate", "prices", "wages", "policy rule"),
    *_PROCESSES,
)


@functools.cache
def smets_wouters() -> Model:
    """Seven observables, seven shocks and 36 parameters, with the paper's priors and bounds.

    The paper's singular versions are `.without_shocks("eb")`, then also "ew", then also "epinf".
    """
    text = (resources.files(__package__) / "smets_wouters.mod").read_text(encoding="utf-8")
    rename = {f"stderr_{shock}": f"sigma_{letter}" for shock, letter in _SHOCK_LETTERS.items()}
    model = parse_mod(text, rename=rename, name="Smets-Wouters")
    origin = origin_of(model)
    assert origin is not None
    model.info = dataclasses.replace(model.info, tex_names=_TEX_NAMES)
    file_names = origin.file_names._replace(equations=(*_TAGS, *model.observables))
    return with_origin(model, Origin("smets_wouters", {}, file_names=file_names))
