"""What a fit's result says of its equations and restrictions. Only what is significant is advice."""

import dataclasses

import pandas as pd

from ..diagnosis.equation_tests import REFITTED
from ..diagnosis.fit_diagnosis import FitDiagnosis
from ..errors import ModelError
from ..estimation.record import TransportEstimation
from ..inference.p_value_text import p_text
from ..inference.stopping import LEVEL
from ..runtime.capabilities import Kind
from ..runtime.seeds import Seed


@dataclasses.dataclass(frozen=True)
class Faults:
    """The tables of `Fit.equation_tests` and `Fit.restriction_tests`; or why there are none."""

    equations: pd.DataFrame | None = None
    restrictions: pd.DataFrame | None = None
    why_not: str = ""
    #: Whether to free the worst restriction before changing any equation.
    restriction_first: bool = False

    @property
    def p_values(self) -> dict[str, float]:
        """What the verdict takes from these: the worst equation's, if they were tested."""
        return {} if self.equations is None else {"equations": self.equations["p_value"].min()}

    def facts(self) -> dict[str, str]:
        facts = {"Equations": f"not tested. {self.why_not}"} if self.why_not else {}
        for name, table in ("Equations", self.equations), ("Restrictions", self.restrictions):
            if table is not None and len(table):
                count = int((table["p_value"] <= LEVEL).sum())
                least = p_text(table["p_value"].min(), "= ")
                fail = "fail" if count > 1 else "fails"
                facts[name] = f"{count or 'none'} of {len(table)} {fail} at 5% (smallest p {least})"
        return facts

    def advice(self) -> list[str]:
        """A line for each of the worst few that fail, or one that says that nothing does."""
        equations = [
            f"Equation {one.Index!r} fails (p {p_text(one.p_value, '= ')}): {one.text}. "
            f"Add to its right side: {one.terms}{one.note and f' ({one.note})'}"
            for one in failing(self.equations).itertuples()
        ]
        restrictions = [
            f"The restriction '{one.Index}' fails (p {p_text(one.p_value, '= ')}): {one.advice}."
            for one in failing(self.restrictions).itertuples()
        ]
        lines = restrictions + equations if self.restriction_first else equations + restrictions
        return lines or ["Nothing is significant at 5%: no equation and no restriction fails."]

    def tables(self, every_equation: bool = False) -> dict[str, pd.DataFrame]:
        """The worst few of those that fail; or `every_equation`, without terms."""
        tables = {}
        if every_equation and self.equations is not None:
            tables["Tests of the equations"] = self.equations.drop(columns=["terms", "note"]).rename_axis(
                None
            )
        elif len(equations := failing(self.equations)):
            shown = equations.drop(columns="note") if (equations["note"] == "").all() else equations
            tables["Equations that fail, with terms for the right side"] = shown.rename_axis(None)
        if len(restrictions := failing(self.restrictions)):
            tables["Restrictions that fail"] = restrictions.rename_axis(None)
        return tables


def failing(table: pd.DataFrame | None) -> pd.DataFrame:
    return pd.DataFrame() if table is None else table[table["p_value"] <= LEVEL].head(REFITTED)


def tested_faults(diagnosis: FitDiagnosis, seed: Seed) -> Faults:
    """Only equations that fail are refitted with their terms."""
    count, restrictions = len(failing(diagnosis.equations(seed, 0))), diagnosis.restrictions(seed)
    first = len(failing(restrictions)) > 0 and (not count or diagnosis.restriction_helps_more(seed))
    return Faults(diagnosis.equations(seed, count), restrictions, restriction_first=bool(first))


def faults_of(diagnosis: FitDiagnosis, fit: TransportEstimation, seed: Seed) -> Faults:
    if Kind.NO_EQUATIONS in fit.kinds or not fit.searched:
        return Faults()
    try:
        return tested_faults(diagnosis, seed)
    except ModelError as error:
        return Faults(why_not=str(error))
