"""Data files, and the usual preparation of what they hold."""

from .prepare import prepare_data
from .read import read_data

__all__ = ["prepare_data", "read_data"]
