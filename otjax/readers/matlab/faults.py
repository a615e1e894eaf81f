"""The ways in which running MATLAB code can stop."""

from ..places import Place


class Fault(Exception):
    """`place` is the innermost statement, once that is known."""

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(cause)
        self.cause, self.place = cause, place

    def __str__(self) -> str:
        return self.place.describe(self.cause) if self.place else self.cause


class Mistake(Fault):
    """MATLAB would stop here too, so `try` catches it."""


class Raised(Mistake):
    """The code itself called `error`."""

    message = ""


class Unsupported(Fault):
    """Outside the subset. MATLAB might go on, so `try` does not catch it."""


class Refused(Unsupported):
    """It would reach the system, or write."""


class Untraceable(Unsupported):
    """It can be computed for given parameters, but not as a formula in them."""


class OverLimit(Fault):
    """Too many steps, or too large an array."""
