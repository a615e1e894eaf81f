"""The small New Keynesian model of Lubik and Schorfheide (2004)."""

import dataclasses
import functools
from typing import Any

from ..definition.dsge import DSGE
from ..definition.info import ModelInfo
from ..definition.model import Model, with_origin
from ..definition.origin import Origin
from ..definition.parameter import Parameter
from ..definition.python_equations import PythonEquations
from ..definition.sunspots import Sunspot, WithSunspot
from ..priors import beta, gamma, inv_gamma, normal
from ..runtime.arguments import check_choice

_OBSERVABLES = ("output", "inflation", "interest_rate")
_SUNSPOT = Sunspot("pi", "sunspot", "sigma_sunspot", (("eps_r", "M_r"), ("eps_g", "M_g"), ("eps_z", "M_z")))
_LONG_NAMES = {
    "output": "output, % from trend",
    "inflation": "inflation, % a year",
    "interest_rate": "interest rate, % a year",
}
_TEX_NAMES = {
    **{name: f"\\{name}" for name in ("kappa", "psi_1", "psi_2", "rho_r", "rho_g", "rho_z")},
    **{f"sigma_{shock}": rf"\sigma_{shock}" for shock in "rgz"},
    **{f"M_{shock}": f"M_{shock}" for shock in "rgz"},
    **{"tau_inv": r"\tau^{-1}", "r_star": "r^*", "pi_star": r"\pi^*", "rho_gz": r"\rho_{gz}"},
    "sigma_sunspot": r"\sigma_\zeta",
}


def lubik_schorfheide(rule: str = "current", indeterminate: bool = False) -> Model:
    """Output, inflation and the interest rate, moved by policy, demand and supply shocks.

    Args:
        rule: Whether the interest rate responds to "current" or "expected" inflation.
        indeterminate: Passive policy, with inflation's forecast error moved by the three shocks
            (`M_r`, `M_g`, `M_z`) and a sunspot (`sigma_sunspot`).
    """
    check_choice("rule", rule, ("current", "expected"))
    return _model(rule, bool(indeterminate))


@functools.cache
def _model(rule: str, indeterminate: bool) -> Model:
    parameters = _passive_parameters() if indeterminate else _active_parameters()
    equations = PythonEquations(
        functools.partial(_equations, rule),
        [parameter.name for parameter in parameters],
        ("y", "pi", "r", "g", "z", *_OBSERVABLES),
        {"eps_r": "sigma_r", "eps_g": "sigma_g", "eps_z": "sigma_z"},
        {("eps_g", "eps_z"): "rho_gz"},
        _steady_state,
    )
    builder = DSGE(WithSunspot(equations, _SUNSPOT) if indeterminate else equations, _OBSERVABLES)
    model = Model(
        builder, parameters, _OBSERVABLES, info=ModelInfo("Lubik-Schorfheide", _LONG_NAMES, _TEX_NAMES)
    )
    return with_origin(model, Origin("lubik_schorfheide", {"rule": rule, "indeterminate": indeterminate}))


def _equations(rule: str, lead: Any, now: Any, lag: Any, shock: Any, p: Any) -> list[Any]:
    discount = (1 + p.r_star / 100) ** -0.25
    target = p.psi_1 * (now.pi if rule == "current" else lead.pi) + p.psi_2 * (now.y - now.z)
    return [
        now.y - (lead.y - (now.r - lead.pi) / p.tau_inv + now.g),
        now.pi - (discount * lead.pi + p.kappa * (now.y - now.z)),
        now.r - (p.rho_r * lag.r + (1 - p.rho_r) * target + shock.eps_r),
        now.g - (p.rho_g * lag.g + shock.eps_g),
        now.z - (p.rho_z * lag.z + shock.eps_z),
        now.output - now.y,
        now.inflation - (p.pi_star + 4 * now.pi),
        now.interest_rate - (p.pi_star + p.r_star + 4 * now.r),
    ]


def _steady_state(p: Any) -> dict[str, Any]:
    return {"inflation": p.pi_star, "interest_rate": p.pi_star + p.r_star}


def _active_parameters() -> list[Parameter]:
    return [
        Parameter("tau_inv", 3.18, lower=1, upper=10, prior=gamma(2, 0.5)),
        Parameter("r_star", 1.87, lower=1, upper=4, prior=gamma(2, 1)),
        Parameter("kappa", 0.5, lower=0.1, upper=1, prior=gamma(0.5, 0.2)),
        Parameter("psi_1", 1.33, lower=1.1, upper=5, prior=gamma(1.1, 0.5)),
        Parameter("psi_2", 0.21, lower=0, upper=0.99, prior=gamma(0.25, 0.13)),
        Parameter("rho_r", 0.76, lower=0.01, upper=0.9, prior=beta(0.5, 0.2)),
        Parameter("rho_g", 0.89, lower=0.01, upper=0.99, prior=beta(0.7, 0.1)),
        Parameter("rho_z", 0.86, lower=0.01, upper=0.99, prior=beta(0.7, 0.1)),
        Parameter("sigma_r", 0.26, lower=0.01, upper=3, prior=inv_gamma(0.31, 0.16)),
        Parameter("sigma_g", 0.13, lower=0.01, upper=3, prior=inv_gamma(0.38, 0.2)),
        Parameter("sigma_z", 0.97, lower=0.01, upper=3, prior=inv_gamma(1, 0.52)),
        Parameter("rho_gz", 0.8, lower=-0.9, upper=0.9, prior=normal(0, 0.4)),
        Parameter("pi_star", 4.01, lower=2, upper=10, prior=gamma(4, 2)),
    ]


def _passive_parameters() -> list[Parameter]:
    """Defaults are the prior means, but for psi_1, whose mean lies outside its bounds."""
    means = [2, 2, 0.5, 0.7, 0.25, 0.5, 0.7, 0.7, 0.31, 0.38, 1, 0, 4]
    bounds: dict[str, Any] = {"psi_1": {"lower": 0.1, "upper": 0.9}, "psi_2": {"lower": 0.01, "upper": 5}}
    return [
        *(
            dataclasses.replace(parameter, value=mean, **bounds.get(parameter.name, {}))
            for parameter, mean in zip(_active_parameters(), means, strict=True)
        ),
        *(Parameter(name, 0, lower=-3, upper=3, prior=normal(0, 1)) for _, name in _SUNSPOT.loadings),
        Parameter(_SUNSPOT.sd, 0.25, lower=0.01, upper=3, prior=inv_gamma(0.25, 0.13)),
    ]
