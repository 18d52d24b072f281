"""Internal: reading graphs from files and arrays, and writing results."""
