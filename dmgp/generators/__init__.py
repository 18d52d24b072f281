"""Internal: synthetic graphs. Each rank makes its share of a graph that is always the same."""
