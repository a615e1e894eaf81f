"""Numbers as text."""

import math
from typing import Any


def number_text(value: Any) -> str:
    """Four decimals, or three digits where those would hide the number. NaN is blank."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return ""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e7 else f"{value:.2e}"
