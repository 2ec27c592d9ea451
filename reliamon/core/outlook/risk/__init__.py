"""How near each system is to an outage, and whether its model agrees with its history."""
