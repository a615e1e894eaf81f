"""What the checkpoints of earlier releases recorded otherwise.

The first release did not record how a Monte Carlo study fits its samples. It and the second took the
fingerprints of models, losses and fits from private fields, so those cannot be computed any more. They have
no ending, or "-layout2". All their other fingerprints are of version 1, and are compared exactly.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.status import Status

_FINGERPRINT = re.compile(r"[0-9a-f]{32}(-layout2|-v\d+|-[0-9a-f]{8})?")
_STATUS_LEAF = 7


class Migration:
    """`identity` is the wanted one, with the saved one's word for whatever cannot be compared."""

    def __init__(self, wanted: dict[str, Any], saved: dict[str, Any]) -> None:
        self.lacks_fit = saved.get("study") == "monte_carlo" and "true_values" in saved and "fit" not in saved
        self.lacks_fingerprint = False
        kept = {name: one for name, one in wanted.items() if not (name == "fit" and self.lacks_fit)}
        self.identity = self._comparable(kept, saved)

    def ran_out_of_steps(self, leaves: Sequence[np.ndarray]) -> Any:
        """Which runs show the settings that the first release left out; False where they were recorded."""
        return self.lacks_fit and leaves[_STATUS_LEAF] == Status.NOT_CONVERGED

    def _comparable(self, wanted: Any, saved: Any) -> Any:
        if isinstance(wanted, dict) and isinstance(saved, dict):
            return {name: self._comparable(one, saved.get(name)) for name, one in wanted.items()}
        if isinstance(wanted, list) and isinstance(saved, list) and len(wanted) == len(saved):
            return list(map(self._comparable, wanted, saved, strict=True))
        if isinstance(wanted, str) and isinstance(saved, str):
            for here, there in zip(_FINGERPRINT.finditer(wanted), _FINGERPRINT.finditer(saved), strict=False):
                # One with no ending holds nothing that any release would digest otherwise.
                if here[1] not in (None, there[1]):
                    wanted, self.lacks_fingerprint = wanted.replace(here[0], there[0], 1), True
        return wanted


def recorded_cells(seen: np.ndarray, counted: Any) -> list[Any]:
    """A study's cells as stored digests take them: in the fields of the second release's mask."""
    missing = int(np.sum(~seen))
    return [seen if missing else None, counted, missing and max(16, 1 << (missing - 1).bit_length()), None]


def has_unbounded_pilots(saved: dict[str, Any] | None) -> bool:
    """Whether a study is on disk whose pilots' correction had no bound. It goes on as it began."""
    return saved is not None and "pilots" not in saved
