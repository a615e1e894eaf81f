"""Data files."""

from .read import read_data

__all__ = ["read_data"]
