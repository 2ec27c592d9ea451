"""Events, the timelines that they make, and tallies over a window: accounting rules 1 to 9."""
