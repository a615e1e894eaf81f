"""Each member: a model, its samples' shape, and an economy that makes it wrong."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import otjax

HERE = Path(__file__).parent
TEST_MODELS = HERE.parents[1] / "tests" / "inference" / "models"


class Omission(NamedTuple):
    """A model that lacks one mechanism of its `economy`, which belongs in this `equation`."""

    model: otjax.Model
    economy: otjax.Model
    equation: str


@dataclasses.dataclass(frozen=True)
class Member:
    model: otjax.Model
    #: The model that is fitted, and the one that makes its data, when the first is wrong.
    wrong: tuple[otjax.Model, otjax.Model]
    omissions: dict[str, Omission]
    periods: int = 192
    exclude: Any = None


def lubik_schorfheide() -> Member:
    plain, habit, indexed, growth = (
        otjax.read_mod(TEST_MODELS / "new_keynesian.mod", defines=defines)
        for defines in ({}, {"habit": 0.5}, {"index": 0.4}, {"growth": 0.3})
    )
    omissions = {
        "habit": Omission(plain, habit, "euler"),
        "indexation": Omission(plain, indexed, "phillips"),
        "growth in the rule": Omission(plain, growth, "rule"),
    }
    return Member(otjax.models.lubik_schorfheide(), (plain, habit), omissions)


def smets_wouters() -> Member:
    model = otjax.models.smets_wouters()
    omissions = {
        "habit": Omission(model.fix({"lambda": 0.001}), model, "consumption"),
        "growth in the rule": Omission(model.fix(r_Delta_y=0.0), model, "policy rule"),
        "smoothing": Omission(model.fix(rho=0.0), model, "policy rule"),
    }
    return Member(model, omissions["habit"][:2], omissions)


def capital() -> Member:
    """As long as 1985Q1 to 2023Q4, without 2020Q2 and 2020Q3."""
    model = otjax.read_mod(TEST_MODELS / "capital.mod")
    omissions = {
        "habit": Omission(model.fix(hab=0.0), model, "marginal utility"),
        "smoothing": Omission(model.fix(rho_R=0.0), model, "Taylor"),
    }
    return Member(model, omissions["habit"][:2], omissions, 156, "141:142")


def open_economy() -> Member:
    model = otjax.read_mod(HERE / "open_economy.mod")
    omissions = {
        "habit": Omission(model, model.fix(habit=0.5), "demand"),
        "indexation": Omission(model, model.fix(indexation=0.5), "Phillips"),
    }
    return Member(model, (model, model.fix(habit=0.5, indexation=0.5)), omissions)


def business_cycle() -> Member:
    whole = otjax.read_mod(HERE / "business_cycle.mod")
    model = whole.without_shocks("e_m")
    omissions = {
        "habit": Omission(model, model.fix(habit=0.5), "marginal utility"),
        "adjustment costs": Omission(model.fix(adjustment=0.0), model, "Euler"),
    }
    return Member(model, (model, whole.fix(habit=0.5, labour_shock=1.0)), omissions)


def permanent_income() -> Member:
    model = otjax.read_mod(HERE / "permanent_income.mod")
    omissions = {
        "momentum": Omission(model, model.fix(momentum=0.4), "growth"),
        "inertia": Omission(model.fix(inertia=0.0), model, "consumption"),
    }
    return Member(model, omissions["momentum"][:2], omissions)


def precaution() -> Member:
    """Equations are tested at first order, here on data from the second."""
    first, model = (otjax.read_mod(HERE / "precaution.mod", order=order) for order in (1, 2))
    omissions = {
        "momentum": Omission(first, model.fix(momentum=0.5), "endowment"),
        "persistent taste": Omission(first.fix(rho_taste=0.0), model, "taste"),
    }
    return Member(model, (model, model.fix(momentum=0.5)), omissions)


_MEMBERS = (
    lubik_schorfheide,
    smets_wouters,
    capital,
    open_economy,
    business_cycle,
    permanent_income,
    precaution,
)
PANEL: dict[str, Callable[[], Member]] = {member.__name__: member for member in _MEMBERS}
