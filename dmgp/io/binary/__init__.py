"""Internal: reading a rank's share of the arrays in a binary file."""
