"""Linear and pruned state spaces: moments, simulation, and their transport and Kalman filters."""
