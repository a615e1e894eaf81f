"""How a model is defined and solved: `Model`, `Parameter` and the DSGE solver."""
