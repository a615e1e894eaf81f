"""Models given by their impulse responses, such as those with heterogeneous agents."""

from .general_equilibrium import equilibrium, lag, lead
from .response_models import approximation

__all__ = ["approximation", "equilibrium", "lag", "lead"]
