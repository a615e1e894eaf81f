"""Linear state spaces: innovations form, moments, simulation, Kalman filter and smoother."""
