"""Many runs of one function: on all cores, on accelerators or on Dask, with checkpoints."""

from .checkpoint import Checkpoint
from .identity import fingerprint
from .run import run_many

__all__ = ["Checkpoint", "fingerprint", "run_many"]
