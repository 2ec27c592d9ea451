"""Monte Carlo runs of any model."""
