"""One verdict at 5% from all of a fit's tests: where the model fails, and what to try."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

import pandas as pd

from ..analysis.episodes import Episode, episodes
from ..errors import listed
from ..inference.p_value_text import p_text
from ..inference.stopping import LEVEL, STAGES, in_doubt
from ..inference.tested_fit import TEST_NAMES, WHAT_TESTS_WEIGH
from ..runtime.wording import either, setting
from .faults import Faults, failing
from .fit_result import FitResult

#: With fewer bootstrap samples no p-value can be as small as `LEVEL`.
FEWEST_SAMPLES = 19


@dataclasses.dataclass(frozen=True)
class Finding:
    """The result for one series, or for `all`. `p_values` holds each test that could reject."""

    name: str
    p_values: Mapping[str, float]
    r_squared: float = math.nan
    episodes: tuple[Episode, ...] = ()

    @property
    def rejected_by(self) -> list[str]:
        return [statistic for statistic, p_value in self.p_values.items() if p_value <= LEVEL]

    @property
    def outcome(self) -> str:
        return "rejected" if self.rejected_by else "not rejected" if self.p_values else "not tested"


@dataclasses.dataclass(frozen=True, repr=False)
class Verdict:
    """As text it is three sentences: rejected or not, what is most at fault, and what to try."""

    _joint: Finding
    _findings: tuple[Finding, ...]
    #: Each test's bootstrap samples, with None for the asymptotic test.
    _samples: Mapping[str, int | None]
    _faults: Faults = dataclasses.field(default_factory=Faults)
    #: Why there is no verdict, as a sentence or two; empty if there is one.
    _withheld: str = ""

    @property
    def tests(self) -> pd.DataFrame:
        """A row each for `paper`, `whitened` and `equations`: its own `p_value`, and bootstrap `samples`."""
        p_values = {**self._joint.p_values, **self._faults.p_values}
        samples = [self._samples.get(name) or 0 for name in p_values]
        return pd.DataFrame({"p_value": pd.Series(p_values, dtype=float), "samples": samples}).rename_axis(
            "test"
        )

    @property
    def p_value(self) -> float:
        """The smallest of the tests' times their number. NaN where there is no verdict."""
        p_values = self.tests["p_value"]
        return (
            math.nan
            if self._withheld or p_values.empty
            else min(1.0, round(len(p_values) * float(p_values.min()), 15))
        )

    @property
    def rejected(self) -> bool | None:
        """At 5%. None where there is no verdict: no test could run, or the fit itself failed."""
        return None if math.isnan(self.p_value) else self.p_value <= LEVEL

    def __repr__(self) -> str:
        return " ".join(opening(self))


def verdict_on(result: FitResult) -> Verdict:
    samples = {name: test.samples for name, test in result.tests.items()}
    able = [name for name, count in samples.items() if count is None or count >= FEWEST_SAMPLES]

    def p_values(row: str) -> dict[str, float]:
        found = {name: float(result.tests[name].table.loc[row, "p_value"]) for name in able}
        return {name: p_value for name, p_value in found.items() if not math.isnan(p_value)}

    findings = tuple(
        Finding(name, p_values(name), float(result.r_squared[name]), episodes(result.gaps[name]))
        for name in result.gaps
    )
    return Verdict(Finding("all", p_values("all")), findings, samples, result.faults, _why_withheld(result))


def opening(verdict: Verdict) -> list[str]:
    if verdict._withheld:
        return [verdict._withheld]
    worst = min(verdict._findings, key=lambda one: (math.prod(one.p_values.values()), one.r_squared))
    if verdict.rejected is None:
        return ["The model was not tested.", f"Its lowest R² is {worst.r_squared:.2f}, for {worst.name}."]
    first = f"The model is {'' if verdict.rejected else 'not '}rejected (p {p_text(verdict.p_value, '= ')})."
    equations, restrictions = failing(verdict._faults.equations), failing(verdict._faults.restrictions)
    second = f"The series most at fault is {worst.name}" if worst.rejected_by else "No series stands out"
    if verdict._faults.equations is not None:
        second += (
            f", and {_named(equations.index[0])} fails most"
            if len(equations)
            else ", and no equation stands out"
        )
    second += "."
    if verdict._faults.restriction_first:
        return [first, second, f"Next, {restrictions['advice'].iloc[0]}."]
    if len(equations):
        terms, note = equations["terms"].iloc[0].removeprefix("+ "), equations["note"].iloc[0]
        terms = f"-{terms[2:]}" if terms.startswith("- ") else terms
        return [first, second, f"Next, add {terms} to its right side{note and f' ({note})'}."]
    if verdict.rejected:
        return [
            first,
            second,
            f"Next, see where it misses, with {either('otjax.plots.gaps(fit)', 'otjax diagnose')}.",
        ]
    return [first, second, "That is no proof that the model is right."]


def details(verdict: Verdict) -> list[str]:
    """How the verdict came about, which series are rejected and when, and what could change it."""
    if verdict._withheld:
        return []
    return [*_method(verdict), *_by_series(verdict), *caveats(verdict)]


def caveats(verdict: Verdict) -> list[str]:
    notes, tests = [], max(len(verdict.tests), 1)
    for statistic, count in verdict._samples.items():
        if count is None:
            notes.append(
                "The asymptotic test over-rejects in short samples. Confirm a rejection with the bootstrap."
            )
        elif (count + 1) * LEVEL < tests:
            why = f", once the verdict allows for its {tests} tests" if count >= FEWEST_SAMPLES else ""
            notes.append(
                f"A bootstrap with {count} samples can never reject the model at 5%{why}. Use 199 or more."
            )
        elif _could_change(verdict, statistic, count):
            notes.append(f"In {TEST_NAMES[statistic]}, more than {count} samples could change the verdict.")
    return list(dict.fromkeys(notes))


def _could_change(verdict: Verdict, statistic: str, count: int) -> bool:
    """Whether this test decides the verdict, and narrowly. One that no sample matched is not narrow."""
    p_values = verdict.tests["p_value"]
    level, own = LEVEL / len(p_values), p_values.get(statistic, 1.0)
    decides = not (p_values.drop(statistic, errors="ignore") <= level).any()
    return decides and own > 1.5 / (count + 1) and bool(in_doubt(own, count, level))


def _method(verdict: Verdict) -> list[str]:
    def described(test: str) -> str:
        if test == "equations":
            return "the equations' tests"
        return f"{_name(verdict, test)}, which {WHAT_TESTS_WEIGH[test]}"

    cited = [f"{described(test)} (p {p_text(p, '= ')})" for test, p in verdict.tests["p_value"].items()]
    if len(cited) < 2:
        return [f"The verdict is that of {one}." for one in cited]
    return [f"The verdict's p-value is {len(cited)} times the smallest of: {'; '.join(cited)}."]


def _by_series(verdict: Verdict) -> list[str]:
    findings, sentences = verdict._findings, []
    clauses = [
        f"{_name(verdict, statistic)} rejects {_joined(names)}"
        for statistic in verdict._joint.p_values
        if len(findings) > 1 and (names := [one.name for one in findings if statistic in one.rejected_by])
    ]
    if clauses:
        sentences.append(f"By series, with no allowance for their number, {'; '.join(clauses)}.")
    if close := _too_close_to_call(verdict):
        more = setting("bootstrap", STAGES[-1])
        sentences.append(f"More samples, as with {more}, could change the result for {_joined(close)}.")
    if when := [
        f"{one.name} in {one.episodes[0].dates}" for one in findings if one.rejected_by and one.episodes
    ]:
        sentences.append(f"The gap is largest for {_joined(when[:3])}.")
    if poor := [one.name for one in findings if one.p_values and not one.rejected_by and one.r_squared < 0.5]:
        sentences.append(f"The model explains under half of {_joined(poor)}, though no test rejects there.")
    return sentences


def _too_close_to_call(verdict: Verdict) -> list[str]:
    """The series whose rows are in doubt, since drawing stops once the verdict itself is not."""
    few = {test: count for test, count in verdict._samples.items() if count and count < STAGES[-1]}
    return [
        one.name
        for one in verdict._findings
        if len(verdict._findings) > 1
        and any(test in few and in_doubt(p_value, few[test]) for test, p_value in one.p_values.items())
    ]


def _why_withheld(result: FitResult) -> str:
    if misfits := result.misfits:
        worst = result.r_squared.idxmin()
        return (
            f"There is no verdict: the model matches {_joined(list(misfits))} far worse than the series' own "
            f"mean does. For {worst}, R² is {result.r_squared[worst]:.3g}, and the likely cause is "
            f"{misfits[worst]}."
        )
    return "" if result.converged else "The optimiser did not converge, so there is no verdict."


def _name(verdict: Verdict, statistic: str) -> str:
    return "the asymptotic test" if verdict._samples[statistic] is None else TEST_NAMES[statistic]


def _named(equation: str | int) -> str:
    return f"the equation '{equation}'" if isinstance(equation, str) else f"equation {equation}"


def _joined(names: Sequence[str]) -> str:
    return f"{listed(names[:-1])} and {names[-1]}" if 1 < len(names) <= 12 else listed(names)
