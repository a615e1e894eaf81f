"""A p-value as text that agrees with the verdict."""

from .stopping import LEVEL


def p_text(p_value: float, prefix: str = "") -> str:
    """Three decimals, or as many as keep it on its own side of the level."""
    if p_value < 0.001:
        return "< 0.001"
    digits = next(
        (digits for digits in range(3, 17) if (round(p_value, digits) <= LEVEL) == (p_value <= LEVEL)), 17
    )
    return f"{prefix}{p_value:.{digits}f}"
