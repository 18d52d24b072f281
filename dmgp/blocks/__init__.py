"""Internal: a level's partition: its blocks and their limits, its nodes' ratings and moves."""
