"""Models, their parameters and the DSGE solver."""
