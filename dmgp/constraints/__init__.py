"""Internal: ways to meet what a partition must satisfy, at little cost in cut."""
