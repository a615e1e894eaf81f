"""Filter, estimate and test misspecified dynamic models by optimal transport.

Importing otjax turns on JAX's 64-bit mode. The public names are listed in `__init__.pyi` and load
on first use, so that the command can answer `--help` without importing JAX.
"""

from .runtime import early_interrupt as _early_interrupt  # noqa: F401

# isort: split
import lazy_loader

from .runtime import source_digest as _source_digest  # noqa: F401  Taken now, before any file can change.
from .runtime.precision import turn_on_double_precision as _turn_on_double_precision

__version__ = "0.1.0"

_turn_on_double_precision()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
