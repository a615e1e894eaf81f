"""Samplers and posteriors."""
