"""Monte Carlo studies, and the population loss."""
