"""Internal: meshes, their dual graphs, and the blocks of their nodes."""
