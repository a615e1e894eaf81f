"""Auxiliary models, the transport map, and what the transport asks of a solved model."""
