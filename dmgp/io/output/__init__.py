"""Internal: everything that writes a file. `safe` makes each appear whole or not at all."""
