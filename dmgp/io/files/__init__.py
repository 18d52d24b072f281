"""Internal: finding the bytes of an input, in a file, a folder or an archive."""
