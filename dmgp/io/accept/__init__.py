"""Internal: the last steps that all readers share, from raw rows or edges to a checked graph."""
