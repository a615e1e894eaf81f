"""Standard errors, tests, the bootstrap, identification and confidence sets."""
