"""Minimisers within bounds. They know no model."""
