"""Internal: the multilevel cycle, what it starts from, and the schedule of its effort."""
