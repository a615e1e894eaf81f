"""Each member: a model, its samples' shape, and an economy that makes it wrong."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import otjax

HERE = Path(__file__).parent
TEST_MODELS = HERE.parents[1] / "tests" / "inference" / "models"


@dataclasses.dataclass(frozen=True)
class Member:
    model: otjax.Model
    #: The model that is fitted, and the one that makes its data, when the first is wrong.
    wrong: tuple[otjax.Model, otjax.Model]
    periods: int = 192
    exclude: Any = None


def lubik_schorfheide() -> Member:
    path = TEST_MODELS / "new_keynesian.mod"
    return Member(
        otjax.models.lubik_schorfheide(), (otjax.read_mod(path), otjax.read_mod(path, defines={"habit": 0.5}))
    )


def smets_wouters() -> Member:
    model = otjax.models.smets_wouters()
    return Member(model, (model.fix({"lambda": 0.001}), model))


def capital() -> Member:
    """As long as 1985Q1 to 2023Q4, without 2020Q2 and 2020Q3."""
    model = otjax.read_mod(TEST_MODELS / "capital.mod")
    return Member(model, (model.fix(hab=0.0), model), 156, "141:142")


def business_cycle() -> Member:
    whole = otjax.read_mod(HERE / "business_cycle.mod")
    model = whole.without_shocks("e_m")
    return Member(model, (model, whole.fix(habit=0.5, labour_shock=1.0)))


def _switched(name: str, order: int = 1, **mechanisms: float) -> Callable[[], Member]:
    def member() -> Member:
        model = otjax.read_mod(HERE / f"{name}.mod", order=order)
        return Member(model, (model, model.fix(mechanisms)))

    return member


PANEL: dict[str, Callable[[], Member]] = {
    "lubik_schorfheide": lubik_schorfheide,
    "smets_wouters": smets_wouters,
    "capital": capital,
    "open_economy": _switched("open_economy", habit=0.5, indexation=0.5),
    "business_cycle": business_cycle,
    "permanent_income": _switched("permanent_income", momentum=0.4),
    "precaution": _switched("precaution", order=2, momentum=0.5),
}
