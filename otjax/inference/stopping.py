"""When a bootstrap without a given number of samples may stop."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import bdtr, bdtrc

LEVEL = 0.05
#: The counts at which it may stop. At each, 0.05 (count + 1) is whole.
STAGES = (99, 199, 299, 399, 499)
#: A test is settled once a p-value of exactly the level would give so lopsided a count this seldom.
_DOUBT = 0.01


def in_doubt(p_values: Any, samples: int, level: float = LEVEL) -> np.ndarray:
    """Which of a bootstrap's p-values more samples could well move across the level."""
    beyond = np.rint(np.asarray(p_values, float) * (samples + 1)).astype(int) - 1
    return np.minimum(bdtr(beyond, samples, level), bdtrc(beyond - 1, samples, level)) > _DOUBT


def counts_for_verdict(
    tests: Mapping[str, Callable[[int], tuple[float, int]]], others: Sequence[float]
) -> dict[str, int]:
    """How many samples of each test settle a verdict that rests on the smallest of all the p-values.

    A test leads from a count to its p-value and its usable samples. No count changes the `others`.
    """
    stages, level = dict.fromkeys(tests, 0), LEVEL / max(len(tests) + len(others), 1)
    while True:
        found = {name: test(STAGES[stages[name]]) for name, test in tests.items()}
        doubtful = [name for name, (p_value, samples) in found.items() if in_doubt(p_value, samples, level)]
        certain = [*others, *(p_value for name, (p_value, _) in found.items() if name not in doubtful)]
        unfinished = [name for name in doubtful if stages[name] + 1 < len(STAGES)]
        if min(certain, default=1.0) <= level or not unfinished:
            return {name: STAGES[stage] for name, stage in stages.items()}
        stages[min(unfinished, key=lambda name: found[name][0])] += 1
