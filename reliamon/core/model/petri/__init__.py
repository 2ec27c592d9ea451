"""Stochastic Petri nets, and the chains that they make."""
