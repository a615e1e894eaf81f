"""When a model misses: the runs of periods with the largest gaps."""

import dataclasses

import numpy as np
import pandas as pd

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
        if self.first.isdecimal() and int(self.last) < 1600:  # Undated rows count from 1 in messages.
            first, last = int(self.first) + 1, int(self.last) + 1
            return f"row {first}" if first == last else f"rows {first} to {last}"
        return self.first if self.first == self.last else f"{self.first} to {self.last}"

    @property
    def direction(self) -> str:
        if not self.one_sided:
            return "gaps of both signs"
        size = np.format_float_positional(abs(self.mean_gap), 2, fractional=False, trim="-")
        return f"data {'above' if self.mean_gap > 0 else 'below'} model by {size}"


def episodes(gap: pd.Series) -> tuple[Episode, ...]:
    """The runs in which the squared gap most exceeds twice its mean, largest first.

    There are at most three, and each holds over a tenth of the squared gap. A run in which the gap
    changes sign once is told as two.
    """
    gap = gap.dropna()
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
