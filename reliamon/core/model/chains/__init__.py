"""Markov chains, which every state-space model becomes."""
