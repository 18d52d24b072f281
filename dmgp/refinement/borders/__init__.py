"""Internal: straightening the borders between blocks, by sequential searches on their band."""
