"""Failure and repair rates from timelines."""
