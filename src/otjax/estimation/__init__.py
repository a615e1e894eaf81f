"""The loss, the optimisers, the fit and inference on it."""
