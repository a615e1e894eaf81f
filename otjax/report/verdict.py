"""Whether the tests reject a fitted model, for which series, and when it misses them."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from ..errors import listed
from ..fits.fit_result import FitResult
from ..inference.bootstrap import LEVEL, in_doubt
from ..inference.p_value_text import p_text
from ..inference.tested_fit import TEST_NAMES, WHAT_TESTS_WEIGH
from .episodes import Episode, episodes

#: With fewer bootstrap samples no p-value can be as small as `LEVEL`.
FEWEST_SAMPLES = 19
#: The verdict mentions a series below this R², even if no test rejects it.
_POOR_R_SQUARED = 0.5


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


@dataclasses.dataclass(frozen=True)
class Verdict:
    """`withheld` says why there is no ordinary verdict, and is empty if there is one.

    `samples` counts each test's bootstrap samples, with None for the asymptotic test.
    """

    joint: Finding
    findings: tuple[Finding, ...]
    samples: Mapping[str, int | None]
    withheld: str = ""

    @property
    def headline(self) -> str:
        if self.withheld:
            return self.withheld
        if not self.joint.p_values:
            worst = min(self.findings, key=lambda finding: finding.r_squared)
            return f"The model was not tested. Its lowest R² is {worst.r_squared:.2f}, for {worst.name}."
        rejecting = self.joint.rejected_by
        others = [statistic for statistic in self.joint.p_values if statistic not in rejecting]
        if rejecting:
            but = f", but not by {self._cited(others)}" if others else ""
            return f"The model is rejected by {self._cited(rejecting, 'and')}{but}."
        if self._by_series():
            return (
                f"Some series are rejected, but all together are not rejected by {self._cited(others, 'or')}."
            )
        return f"The model is not rejected by {self._cited(others, 'or')}."

    @property
    def details(self) -> list[str]:
        """Which series, and when."""
        if self.withheld or not self.joint.p_values:
            return []
        sentences = [f"By series, {'; '.join(clauses)}."] if (clauses := self._by_series()) else []
        worst = [
            f"{one.name} in {one.episodes[0].dates}"
            for one in self.findings
            if one.rejected_by and one.episodes
        ]
        if worst:
            sentences.append(f"The gap is largest for {_joined(worst[:3])}.")
        if poor := [
            one.name for one in self.findings if not one.rejected_by and one.r_squared < _POOR_R_SQUARED
        ]:
            sentences.append(
                f"The model explains under half of {_joined(poor)}, though no test rejects there."
            )
        return sentences

    @property
    def method(self) -> str:
        if None in self.samples.values():
            return "The test is the paper's asymptotic one, at the 5% level."
        tests = ", and ".join(
            f"{TEST_NAMES[statistic]} {WHAT_TESTS_WEIGH[statistic]} ({count} bootstrap samples)"
            for statistic, count in self.samples.items()
        )
        return f"At the 5% level: {tests}." if tests else ""

    @property
    def caveats(self) -> list[str]:
        if self.withheld:
            return []
        if None in self.samples.values():
            return [
                "The asymptotic test over-rejects in short samples. Confirm a rejection with the bootstrap."
            ]
        notes, rows = [], [self.joint, *self.findings] if len(self.findings) > 1 else self.findings
        for statistic, count in self.samples.items():
            if count is None or count < FEWEST_SAMPLES:
                notes.append(f"A bootstrap with {count} samples can never reject at 5%. Use 199 or more.")
            elif close := [one.name for one in rows if in_doubt(one.p_values[statistic], count)]:
                names = _joined(["all series together" if name == "all" else name for name in close])
                notes.append(
                    f"In {TEST_NAMES[statistic]}, more than {count} samples could change the verdict "
                    f"on {names}."
                )
        if not self.joint.rejected_by and self._by_series():
            count = sum(len(one.p_values) for one in self.findings)
            notes.append(f"Among {count} tests of single series, a true model often has one that rejects.")
        elif len(self.joint.p_values) > 1 and LEVEL / 2 < min(self.joint.p_values.values()) <= LEVEL:
            notes.append("One or the other of two tests at 5% rejects a true model up to 10% of the time.")
        return list(dict.fromkeys(notes))

    def __str__(self) -> str:
        if self.withheld:
            return self.withheld
        return " ".join([self.headline, *self.details, self.method, *self.caveats]).strip()

    def _by_series(self) -> list[str]:
        return [
            f"{self._name(statistic)} rejects {_joined(names)}"
            for statistic in self.joint.p_values
            if len(self.findings) > 1
            and (names := [one.name for one in self.findings if statistic in one.rejected_by])
        ]

    def _cited(self, statistics: Sequence[str], word: str = "") -> str:
        return f" {word} ".join(
            f"{self._name(one)} (p {p_text(self.joint.p_values[one], '= ')})" for one in statistics
        )

    def _name(self, statistic: str) -> str:
        return "the asymptotic test" if self.samples[statistic] is None else TEST_NAMES[statistic]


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
    return Verdict(Finding("all", p_values("all")), findings, samples, _why_withheld(result))


def _why_withheld(result: FitResult) -> str:
    if misfits := result.misfits:
        worst = result.r_squared.idxmin()
        return (
            f"There is no verdict: the model matches {_joined(list(misfits))} far worse than the series' own "
            f"mean does. For {worst}, R² is {result.r_squared[worst]:.3g}, and the likely cause is "
            f"{misfits[worst]}."
        )
    return "" if result.converged else "The optimiser did not converge, so there is no verdict."


def _joined(names: Sequence[str]) -> str:
    return f"{listed(names[:-1])} and {names[-1]}" if 1 < len(names) <= 12 else listed(names)
