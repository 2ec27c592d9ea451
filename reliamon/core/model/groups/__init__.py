"""Redundant groups with standby, crews or spares, and the chains that they make."""
