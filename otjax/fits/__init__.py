"""The user's handles on a fit, and the functions that make them."""
