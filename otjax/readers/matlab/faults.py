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
    """MATLAB would most likely stop here too."""


class SureMistake(Mistake):
    """MATLAB and Octave both stop here. `try` catches nothing else."""


class Raised(SureMistake):
    """The code itself called `error`."""

    #: As the code gave them, where it did.
    message: str
    identifier: str


class Unsupported(Fault):
    """Outside the subset. MATLAB might go on, so `try` does not catch it."""


class Refused(Unsupported):
    """It would reach the system, or write."""


class Absent(Unsupported):
    """There is no such file."""


class Gap(Unsupported):
    """A value of the model's is missing, for a cause that already names its line."""

    def __str__(self) -> str:
        return self.cause


class Unsolved(Unsupported):
    """A solver has no result that it can vouch for. MATLAB's own may have one."""


class Untraceable(Unsupported):
    """It can be computed for given parameters, but not as a formula in them."""


class OverLimit(Fault):
    """Too much time or memory."""
