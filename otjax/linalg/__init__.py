"""Matrix functions and equations whose derivatives hold to second order, forward and reverse."""

from .quadratic import QuadraticSolution, solve_quadratic
from .riccati import RiccatiSolution, solve_riccati
from .roots import polar_factor, sqrtm
from .stein import is_stable, solve_stein

__all__ = [
    "QuadraticSolution",
    "RiccatiSolution",
    "is_stable",
    "polar_factor",
    "solve_quadratic",
    "solve_riccati",
    "solve_stein",
    "sqrtm",
]
