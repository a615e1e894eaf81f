"""Read models written in Dynare's language. Nothing in a file is ever executed."""

from .reader import parse_mod, read_mod

__all__ = ["parse_mod", "read_mod"]
