"""Monte Carlo, quasi-Bayes and confidence sets."""
