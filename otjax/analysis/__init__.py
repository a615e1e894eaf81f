"""What a fitted model says: responses, decompositions and forecasts."""
