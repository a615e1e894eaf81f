"""The models on which the manual's statistical claims are measured."""
