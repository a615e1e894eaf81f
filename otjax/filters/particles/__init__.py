"""The transport filter for non-linear, non-Gaussian models (the paper's Algorithms 2 and 3)."""
