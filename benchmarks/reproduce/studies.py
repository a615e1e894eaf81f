"""The tables that use no data: priors, and the Monte Carlo studies."""

import pandas as pd

import otjax

from ..monte_carlo_tables import PAPER_REPLICATIONS, STUDIES, tables
from .page import Section
from .sources import Sources


def priors(section: Section, sources: Sources, quick: bool) -> None:
    """Bounds and priors."""
    section.text("The paper misprints the upper bound of `rho_gz`, and rounds 0.125, 0.375 and 0.625.")
    models = {
        "determinate": ("Lubik-Schorfheide, determinate", otjax.models.lubik_schorfheide()),
        "indeterminate": (
            "Lubik-Schorfheide, indeterminate",
            otjax.models.lubik_schorfheide(indeterminate=True),
        ),
        "sw": ("Smets-Wouters", otjax.models.smets_wouters()),
    }
    for name, (caption, model) in models.items():
        rows = {p.name: [p.lower, p.upper, p.prior.mean, p.prior.variance**0.5] for p in model.parameters}
        ours = pd.DataFrame(rows, ["lower", "upper", "prior_mean", "prior_sd"]).T.astype(float)
        section.compare(caption, f"priors/{name}", ours, 3)


def lubik_schorfheide(section: Section, sources: Sources, quick: bool) -> None:
    """Monte Carlo: Lubik-Schorfheide."""
    _study(section, "lubik_schorfheide", quick)


def smets_wouters(section: Section, sources: Sources, quick: bool) -> None:
    """Monte Carlo: Smets-Wouters."""
    _study(section, "smets_wouters", quick)


def _study(section: Section, name: str, quick: bool) -> None:
    section.text(
        f"*Data:* simulated, from other draws than the paper's {PAPER_REPLICATIONS} samples. `z` is ours "
        "less the paper's, over their Monte Carlo error. `reject` is how often a 5% t-test rejects the "
        "true value, and `length` the median length of the 95% interval, by kind of standard error."
    )
    for model, n, replications in STUDIES:
        if model == name:
            count = 20 if quick else replications
            parameters, size = tables(name, n, count)
            section.table(f"n = {n}, {count} replications", parameters)
            section.table(f"n = {n}: rejections by the 5% specification test", size, 3)
