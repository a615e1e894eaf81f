"""Which series a fitted model fits, which it misses, and when."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..errors import listed
from ..fits.transport_fit import Fit, fitted_of
from ..runtime.seeds import Seed

LEVEL = 0.05
#: With fewer bootstrap samples no p-value can be as small as `LEVEL`.
FEWEST_SAMPLES = 19
#: A series below this R² is not said to fit, even if the test cannot reject.
_POOR_R_SQUARED = 0.5
_LEAST_SHARE = 0.1


@dataclasses.dataclass(frozen=True)
class Episode:
    """A run of periods with a large gap. `share` is of the series' whole squared gap."""

    first: str
    last: str
    share: float
    mean_gap: float
    one_sided: bool

    @property
    def dates(self) -> str:
        return self.first if self.first == self.last else f"{self.first} to {self.last}"

    @property
    def direction(self) -> str:
        if not self.one_sided:
            return "gaps of both signs"
        size = np.format_float_positional(abs(self.mean_gap), 2, fractional=False, trim="-")
        return f"data {'above' if self.mean_gap > 0 else 'below'} model by {size}"


@dataclasses.dataclass(frozen=True)
class Finding:
    """One series' result. `p_value` is None where there is no test that could reject."""

    name: str
    r_squared: float
    p_value: float | None
    episodes: tuple[Episode, ...]

    @property
    def outcome(self) -> str:
        if self.p_value is None:
            return "not tested"
        if self.p_value <= LEVEL:
            return "missed"
        return "fits" if self.r_squared >= _POOR_R_SQUARED else "unclear"


@dataclasses.dataclass(frozen=True)
class Verdict:
    """`samples` counts the bootstrap's usable replicates, and is None for the asymptotic test."""

    findings: tuple[Finding, ...]
    joint_p_value: float | None
    samples: int | None
    caveats: tuple[str, ...]
    converged: bool

    @property
    def headline(self) -> str:
        if not self.converged:
            return "The optimiser did not converge, so there is no verdict."
        if self.joint_p_value is None:
            worst = min(self.findings, key=lambda finding: finding.r_squared)
            return f"The model was not tested. Its lowest R² is {worst.r_squared:.2f}, for {worst.name}."
        fits, missed, unclear = (
            [finding.name for finding in self.findings if finding.outcome == outcome]
            for outcome in ("fits", "missed", "unclear")
        )
        clauses = [f"fits {_joined(fits)}"] if fits else []
        if missed:
            clauses.append(f"misses {_joined(missed)}")
        elif self.joint_p_value <= LEVEL:
            clauses.append("is rejected on all series together")
        sentences = [f"The model {', but '.join(clauses)}."] if clauses else []
        if unclear:
            subject = "It" if clauses else "The model"
            sentences.append(
                f"{subject} explains under half of {_joined(unclear)}, though the test cannot reject there."
            )
        return " ".join(sentences)

    @property
    def method(self) -> str:
        return "asymptotic test" if self.samples is None else f"bootstrap test with {self.samples} samples"

    def __str__(self) -> str:
        if not self.converged or self.joint_p_value is None:
            return self.headline
        worst = [
            f"the gap in {finding.name} is largest in {finding.episodes[0].dates}"
            for finding in self.findings
            if finding.outcome == "missed" and finding.episodes
        ]
        return (
            f"{self.headline[:-1]}{''.join(f'; {where}' for where in worst[:3])} ({self.method}, 5% level)."
        )


def verdict_on(fit: Fit, bootstrap: int, seed: Seed, progress: bool = True) -> Verdict:
    """Judge by the bootstrap test or, with no samples, by the asymptotic one where that applies."""
    p_values, samples = {}, None
    if bootstrap:
        draws = fit.bootstrap(bootstrap, seed=seed, progress=progress)
        samples = len(draws.estimates)
        if samples >= FEWEST_SAMPLES:
            p_values = draws.spec_test()["p_value"].dropna().to_dict()
    elif not fitted_of(fit).traits.uncovered:
        p_values = fit.spec_test()["p_value"].dropna().to_dict()
    gaps, r_squared = fit.filtered.gap, fit.filtered.r_squared
    findings = tuple(
        Finding(name, float(r_squared[name]), p_values.get(name), episodes(gaps[name])) for name in gaps
    )
    return Verdict(
        findings, p_values.get("all"), samples, tuple(_caveats(fit, p_values, samples)), fit.converged
    )


def episodes(gap: pd.Series) -> tuple[Episode, ...]:
    """The runs in which the squared gap most exceeds twice its mean, largest first.

    There are at most three, and each holds over a tenth of the squared gap. A run in which the gap
    changes sign once is told as two.
    """
    squares, found = gap.to_numpy() ** 2, list[Episode]()
    excess = squares - 2 * squares.mean()
    while True:
        totals = np.concatenate([[0.0], np.cumsum(excess)])
        stop = int(np.argmax(totals - np.minimum.accumulate(totals)))
        start = int(np.argmin(totals[: stop + 1]))
        if squares[start:stop].sum() <= _LEAST_SHARE * squares.sum():
            return tuple(sorted(found, key=lambda episode: -episode.share)[:3])
        found += _by_sign(gap.iloc[start:stop], squares.sum())
        excess[start:stop] = -squares.sum()


def _by_sign(run: pd.Series, total: float) -> list[Episode]:
    whole = _episode(run, total)
    if whole.one_sided:
        return [whole]
    sums, sizes = run.cumsum().to_numpy()[:-1], np.arange(1, len(run))
    cut = 1 + int(np.argmax(sums**2 / sizes + (run.sum() - sums) ** 2 / sizes[::-1]))
    halves = [_episode(run.iloc[:cut], total), _episode(run.iloc[cut:], total)]
    return halves if all(half.one_sided and half.share > _LEAST_SHARE for half in halves) else [whole]


def _episode(run: pd.Series, total: float) -> Episode:
    first, last = run.index[[0, -1]].astype(str)
    mean, squares = float(run.mean()), run**2
    return Episode(first, last, float(squares.sum() / total), mean, bool(mean**2 >= squares.mean() / 2))


def _caveats(fit: Fit, p_values: dict[str, float], samples: int | None) -> Iterator[str]:
    if samples is None and (uncovered := fitted_of(fit).traits.uncovered):
        yield f"The asymptotic test does not cover {uncovered}. Use the bootstrap."
    elif samples is None:
        yield "The asymptotic test over-rejects in short samples. Confirm a rejection with the bootstrap."
    elif samples < FEWEST_SAMPLES:
        yield f"A bootstrap with {samples} samples can never reject at 5%. Use 199 or more."
    else:
        margin = 2 * math.sqrt(LEVEL * (1 - LEVEL) / samples)
        tested = [*fit.model.observables, "all"] if len(fit.model.observables) > 1 else fit.model.observables
        if close := [name for name in tested if abs(p_values.get(name, 1.0) - LEVEL) < margin]:
            names = _joined(["all series together" if name == "all" else name for name in close])
            yield f"The p-value for {names} is so near 5% that more samples could change the verdict."


def _joined(names: Sequence[str]) -> str:
    return f"{listed(names[:-1])} and {names[-1]}" if 1 < len(names) <= 12 else listed(names)
