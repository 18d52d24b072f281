"""Internal: ways to lower the cut of a partition."""
