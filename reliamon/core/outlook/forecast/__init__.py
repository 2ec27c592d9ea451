"""Simulates the rest of a period, to say whether an SLA will hold."""
