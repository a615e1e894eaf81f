"""The loss, the likelihood, and the search that minimises either."""
