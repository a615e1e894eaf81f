"""Auxiliary models, the transport map and the transport filters."""
