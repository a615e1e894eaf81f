"""A confidence set on a grid, which may be empty, unbounded or in pieces."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import ndimage

from ..definition.parameter import Parameter
from ..display.summary import Summary
from ..errors import listed

_TREATMENTS = {
    "profile": "moved to their best fit at each point, within their bounds and without priors",
    "fixed": "held at the given values, which the set takes to be true",
    "none": "none",
}


class ConfidenceSet:
    """The result of `confidence_set`.

    Attributes:
        parameter_names: The one or two parameters.
        tests: By grid point, the `statistic`, the `p_value` (NaN where no solution was found), and
            whether the search over the other parameters `converged`.
        intervals: The set's projection on each parameter, a row a piece. An end is the nearest value
            that was rejected or, if none was, the parameter's bound, which may be infinite.
        pieces: The number of connected parts.
    """

    def __init__(
        self,
        title: str,
        parameters: Sequence[Parameter],
        tests: pd.DataFrame,
        alpha: float,
        others: str,
        method: str,
        notes: Sequence[str],
    ) -> None:
        self.parameter_names, self.alpha, self.others = tuple(one.name for one in parameters), alpha, others
        self.tests = tests if len(parameters) > 1 else tests.set_axis(tests.index.get_level_values(0))
        self._title, self._method, self._notes = title, method, tuple(notes)
        axes = [tests.index.unique(name).to_numpy() for name in self.parameter_names]
        kept = (tests["p_value"] > alpha).to_numpy().reshape([len(axis) for axis in axes])
        self.pieces = int(ndimage.label(kept, np.ones((3,) * kept.ndim))[1])
        rows: list[tuple] = []
        self._open_ends: list[str] = []
        for position, (parameter, axis) in enumerate(zip(parameters, axes, strict=True)):
            inside = np.moveaxis(kept, position, 0).reshape(len(axis), -1).any(axis=1)
            fence = np.r_[parameter.range[0], axis, parameter.range[1]]
            changes = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
            rows += [(parameter.name, fence[first], fence[last + 1]) for first, last in changes]
            self._open_ends += [
                f"{parameter.name} {side} to {axis[end]:.4g}"
                for side, end in (("down", 0), ("up", -1))
                if inside[end]
            ]
        self.intervals = pd.DataFrame(rows, columns=["parameter", "lower", "upper"]).set_index("parameter")

    @property
    def empty(self) -> bool:
        """Whether every point was rejected."""
        return self.pieces == 0

    @property
    def disjoint(self) -> bool:
        return self.pieces > 1

    @property
    def unbounded(self) -> bool:
        """Whether the set reaches an end of the grid, so that the data do not limit it on that side."""
        return bool(self._open_ends)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self._shape_notes(), *self._notes)

    def summary(self) -> Summary:
        names = listed(self.parameter_names)
        return Summary(
            f"{self._title}: {100 * (1 - self.alpha):g}% Anderson-Rubin set for {names}",
            {
                "Test": self._method,
                "Other parameters": _TREATMENTS[self.others],
                "Points tested": str(len(self.tests)),
            },
            {} if self.empty else {"Intervals": self.intervals.rename_axis(None)},
            self.warnings,
        )

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _shape_notes(self) -> Iterator[str]:
        p_values = self.tests["p_value"]
        if self.empty:
            held = ", the values at which the others are held" if self.others == "fixed" else ""
            yield (
                f"The set is empty: every point is rejected (the largest p-value is {p_values.max():.3g}). "
                f"That is evidence against the model{held} or the range searched, and no sign of precision."
            )
        if self.disjoint:
            yield f"The set is disjoint: on this grid it has {self.pieces} pieces."
        if self.unbounded:
            yield (
                f"The set is unbounded by the data: the test accepts {listed(self._open_ends)}, where "
                "the grid ends. The intervals run on to the parameters' bounds."
            )
        if unsolved := int(p_values.isna().sum()):
            cure = (
                " Other values of the rest might give one: try other params."
                if self.others == "profile"
                else ""
            )
            yield f"{unsolved} points are left out because no unique solution was found there.{cure}"
        if stalled := int((~self.tests["converged"] & (p_values <= self.alpha)).sum()):
            yield (
                f"At {stalled} rejected points the search over the other parameters did not converge, "
                "so the set may be too small. Try other params."
            )
