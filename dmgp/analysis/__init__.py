"""Internal: measuring graphs and partitions."""
