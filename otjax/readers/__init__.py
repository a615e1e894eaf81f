"""Dynare's language and data files."""
