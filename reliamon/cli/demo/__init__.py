"""A simulated plant, its broker, and the real daemon watching it."""
