"""Finds what a broker's devices say about themselves, and writes a configuration that reads it."""
