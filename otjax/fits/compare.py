"""Comparing fits, as users call it."""

from collections.abc import Mapping
from typing import Any

from ..diagnosis.comparison import Comparison, comparison
from ..errors import OtjaxError
from ..inference.bootstrap import Resampling
from ..inference.tested_fit import TEST_NAMES
from ..runtime.arguments import check_choice, check_count
from ..runtime.seeds import Seed
from .transport_fit import Fit, inference_of


def compare(
    fits: Mapping[str, Fit],
    *,
    statistic: str = "whitened",
    bootstrap: int = 199,
    seed: Seed = 0,
    client: Any = None,
    progress: bool = True,
) -> Comparison:
    """Set fits of the same data side by side, and test each pair for equal fit. Neither need be right.

    Args:
        fits: Results of `estimate`, by name, with the same sample, auxiliary model, weights and cost.
        statistic: The loss to test by: "whitened", which has more power, or "paper".
        bootstrap: How many samples to draw from the data's VAR, and refit every model to; 0 for no test.
        seed, client, progress: As in `estimate`.
    """
    if (
        not isinstance(fits, Mapping)
        or len(fits) < 2
        or not all(isinstance(one, Fit) for one in fits.values())
    ):
        raise OtjaxError(
            'compare takes two or more results of estimate, as in {"plain": fit, "habit": other}.'
        )
    check_choice("statistic", statistic, TEST_NAMES)
    options = Resampling(seed=seed, client=client, progress=progress)
    return comparison(
        {name: inference_of(fit) for name, fit in fits.items()},
        statistic,
        check_count("bootstrap", bootstrap, 0),
        options,
    )
