"""Read models written in Dynare's language."""

from .reader import parse_mod, read_mod

__all__ = ["parse_mod", "read_mod"]
