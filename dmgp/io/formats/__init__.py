"""Internal: one reader for each format. `dmgp.io.reading` chooses among them."""
